//! The rule that was found for an observed system. It has no size of its own, and becomes [stages](super::stages) on
//! any grid.

mod differences;
mod equations;
mod findings;
mod ground;
mod term;
pub mod transitions;

pub use equations::{Coefficient, Equations, Pace};
pub use findings::{Findings, rounded};
pub use ground::{Ground, Layers};
use serde::{Deserialize, Serialize};
pub use term::{Factor, MOST_ORDER, Term};
pub use transitions::{MOST_CLASSES, Transitions};

use super::{
    Boundary,
    stages::{MOST_AXES, Stages},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Found {
    pub fields: Vec<Quantity>,
    pub inputs: Vec<Quantity>,
    pub axes: Vec<Axis>,
    /// From one frame to the next.
    pub interval: Option<Measure>,
    /// The value that marked cells outside the domain, as NaN does.
    pub nodata: Option<f32>,
    pub law: Law,
}

/// A found rule on one grid.
#[derive(Clone, Debug)]
pub struct Grounded {
    pub found: Found,
    pub ground: Ground,
}

/// A field or an input, as it was observed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Quantity {
    pub name: String,
    pub units: Option<String>,
    /// Its least and its greatest value.
    pub range: [f32; 2],
    /// Whether it differed from cell to cell.
    pub is_map: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    /// Empty if it had none.
    pub name: String,
    /// From one cell to the next. It is negative where the coordinate falls.
    pub spacing: Option<Measure>,
    #[serde(with = "as_text")]
    pub boundary: Boundary,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measure {
    pub size: f64,
    pub units: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Law {
    Equations(Equations),
    Transitions(Transitions),
}

impl Quantity {
    /// That of its largest value, or 1 if all were 0.
    pub fn size(&self) -> f64 {
        let size = self.range[0].abs().max(self.range[1].abs());
        if size > 0.0 { size.into() } else { 1.0 }
    }
}

impl Found {
    pub fn boundary(&self) -> Vec<Boundary> {
        self.axes.iter().map(|axis| axis.boundary).collect()
    }

    /// The fields' names, and then the inputs'. A [`Factor`] counts in this order.
    pub fn names(&self) -> Vec<&str> {
        self.fields.iter().chain(&self.inputs).map(|quantity| quantity.name.as_str()).collect()
    }

    /// Their values, in ascending order. A back end holds a cell's index among them.
    pub fn classes(&self) -> Option<&[f32]> {
        match &self.law {
            Law::Equations(_) => None,
            Law::Transitions(transitions) => Some(&transitions.classes),
        }
    }

    /// What a back end holds in a cell that is outside the domain.
    pub fn held_outside(&self) -> f32 {
        match self.law {
            Law::Equations(_) => 0.0,
            Law::Transitions(_) => transitions::NO_CLASS,
        }
    }

    /// What a back end holds for a value, or for the class that is nearest to it.
    #[cfg(feature = "view")]
    pub fn held_nearest(&self, value: f32) -> f32 {
        let below =
            |classes: &[f32]| classes.windows(2).filter(|pair| pair[0].midpoint(pair[1]) < value).count();
        self.classes().map_or(value, |classes| below(classes) as f32)
    }

    /// Turns what a back end holds into the user's values.
    pub fn show(&self, values: &mut [f32]) {
        let Some(classes) = self.classes() else { return };
        let class = |held: f32| classes.get(held as usize).filter(|_| held >= 0.0).copied();
        values.iter_mut().for_each(|value| *value = class(*value).unwrap_or(f32::NAN));
    }

    /// Several fields lie along a first axis.
    pub fn lattice(&self, grid: &[usize]) -> Vec<usize> {
        (self.fields.len() > 1).then_some(self.fields.len()).into_iter().chain(grid.iter().copied()).collect()
    }

    /// The stages are given the inputs, and then the [`masks`](Self::masks).
    pub fn stages(&self, ground: &Ground) -> Stages {
        match &self.law {
            Law::Equations(equations) => equations.step(ground, &self.boundary(), self.fields.len()),
            Law::Transitions(transitions) => transitions.step(ground, &self.boundary()),
        }
    }

    /// `inside` has 1 in each cell of the domain, and 0 elsewhere.
    pub fn masks(&self, ground: &Ground, inside: &[f32]) -> Vec<Vec<f32>> {
        match &self.law {
            Law::Equations(equations) => equations.masks(ground, inside),
            Law::Transitions(_) => Vec::new(),
        }
    }

    /// Whether one that was read from a file can be stepped.
    pub fn is_sound(&self) -> bool {
        let has_sound_law = match &self.law {
            Law::Equations(equations) => {
                equations.is_sound(self.fields.len(), self.inputs.len(), self.axes.len())
            }
            Law::Transitions(transitions) => {
                self.fields.len() == 1 && transitions.is_sound(self.inputs.len(), self.axes.len())
            }
        };
        has_sound_law && !self.fields.is_empty() && (1..=MOST_AXES).contains(&self.axes.len())
    }
}

mod as_text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use crate::model::Boundary;

    pub fn serialize<S: Serializer>(boundary: &Boundary, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(boundary)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(text: D) -> Result<Boundary, D::Error> {
        String::deserialize(text)?.parse().map_err(D::Error::custom)
    }
}
