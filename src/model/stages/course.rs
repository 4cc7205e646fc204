//! Stages with all that they are given in the steps of a run.

use std::ops::Range;

use caw_base::data::Array;

use super::Stages;

#[derive(Clone, Debug)]
pub struct Course {
    pub stages: Stages,
    /// One for each of [`Stages::given`].
    pub drivers: Vec<Driver>,
}

/// The values of an input.
#[derive(Clone, Debug)]
pub struct Driver {
    pub name: String,
    /// `[entries, cells]`, or `[entries, 1]` if all cells have one value.
    pub values: Array,
    /// Whether it has an entry for each step, and not one for all.
    pub is_series: bool,
}

impl Driver {
    /// With one map for all steps.
    pub fn still(name: &str, map: &[f32]) -> Self {
        let map = if map.iter().all(|&value| value == map[0]) { &map[..1] } else { map };
        Self { name: name.to_owned(), values: Self::table(map.len(), map), is_series: false }
    }

    fn table(width: usize, values: &[f32]) -> Array {
        Array::new(&[values.len() / width, width], values.to_vec()).expect("entries are whole")
    }

    /// With its last entry for all steps.
    pub fn held(&self) -> Self {
        Self::still(&self.name, self.last_entry())
    }

    /// With the entries of these steps alone.
    pub fn during(&self, steps: Range<usize>) -> Self {
        if !self.is_series {
            return self.clone();
        }
        let width = self.values.shape()[1];
        Self {
            values: Self::table(width, &self.values.values()[steps.start * width..steps.end * width]),
            ..self.clone()
        }
    }

    pub fn last_entry(&self) -> &[f32] {
        self.entry(self.entries() - 1)
    }

    pub fn entries(&self) -> usize {
        self.values.shape()[0]
    }

    pub fn is_map(&self) -> bool {
        self.values.shape()[1] > 1
    }

    /// The one that holds during a step.
    pub fn entry(&self, step: usize) -> &[f32] {
        let width = self.values.shape()[1];
        &self.values.values()[if self.is_series { step * width } else { 0 }..][..width]
    }
}

impl Course {
    /// The series that ends first.
    pub fn shortest_series(&self) -> Option<&Driver> {
        self.drivers.iter().filter(|driver| driver.is_series).min_by_key(|driver| driver.entries())
    }
}
