//! The arrays of an automaton.

use serde::{Deserialize, Serialize};

/// One array with something for each cell, or the shared weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Plane {
    State,
    Weights,
    Bias,
    Target,
    /// The sum that gives the target, `f^-1(d)`.
    Goal,
    /// Which function of a list each cell uses.
    Choice,
    /// Of factored weights: each cell's gain in one correction.
    Gains(usize),
    /// Of factored weights: the states that the same correction multiplied.
    Inputs(usize),
}

impl Plane {
    /// Numbers the planes from 0, those of factored weights last.
    pub fn index(self) -> usize {
        match self {
            Self::State => 0,
            Self::Weights => 1,
            Self::Bias => 2,
            Self::Target => 3,
            Self::Goal => 4,
            Self::Choice => 5,
            Self::Gains(term) => 6 + 2 * term,
            Self::Inputs(term) => 7 + 2 * term,
        }
    }

    pub fn is_factor(self) -> bool {
        matches!(self, Self::Gains(_) | Self::Inputs(_))
    }
}
