//! Stages with all that they are given in the steps of a run.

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
