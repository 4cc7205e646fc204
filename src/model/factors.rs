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
    /// The terms are a memory's patterns, which have engines of their own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_memory: bool,
}

impl Factors {
    pub fn planes(self) -> impl Iterator<Item = Plane> {
        (0..self.rank).flat_map(|term| [Plane::Gains(term), Plane::Inputs(term)])
    }

    /// What overrode the fixed boundaries of a term's inputs.
    pub fn boundary_of(self, term: usize) -> Option<f64> {
        self.first_boundary.filter(|_| term == 0)
    }

    /// Counts so many more terms, the first of them made while `outside` overrode the fixed boundaries.
    pub fn grow(&mut self, terms: usize, outside: Option<f64>) {
        if self.rank == 0 && terms > 0 {
            self.first_boundary = outside;
        }
        self.rank += terms;
    }
}
