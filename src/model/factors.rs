//! Weights as the sum of their corrections: `w(i,u) = c + sum over j of g_j(i) x_j(u)`.

use serde::{Deserialize, Serialize};

use super::plane::Plane;

/// What factored weights hold besides their planes. Rule files store it under these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Factors {
    /// `c`, which every weight was at the start.
    pub start_weight: f32,
    /// How many corrections, or *terms*, there have been.
    pub rank: usize,
    /// What stood at every fixed boundary during the first of them, if not its own value.
    pub first_boundary: Option<f64>,
}

impl Factors {
    pub fn planes(self) -> impl Iterator<Item = Plane> {
        (0..self.rank).flat_map(|term| [Plane::Gains(term), Plane::Inputs(term)])
    }

    /// What overrode the fixed boundaries of a term's inputs.
    pub fn boundary_of(self, term: usize) -> Option<f64> {
        self.first_boundary.filter(|_| term == 0)
    }
}
