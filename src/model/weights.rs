//! The form of a model's weights, with what that form must know.

use serde::{Deserialize, Serialize};

use super::{Factors, Form};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum WeightForm {
    Dense,
    Shared,
    Factored(Factors),
    /// Factored weights with a term for each of so many patterns. They have engines of their own, and never grow.
    Memory(usize),
}

impl WeightForm {
    /// As users name it.
    pub fn form(self) -> Form {
        match self {
            Self::Dense => Form::Dense,
            Self::Shared => Form::Shared,
            Self::Factored(_) | Self::Memory(_) => Form::Factored,
        }
    }

    /// Weights that are not factored have no terms.
    pub fn factors(self) -> Factors {
        match self {
            Self::Dense | Self::Shared => Factors::default(),
            Self::Factored(factors) => factors,
            Self::Memory(patterns) => Factors { rank: patterns, ..Factors::default() },
        }
    }

    pub fn is_memory(self) -> bool {
        matches!(self, Self::Memory(_))
    }

    /// Counts so many more terms, the first of them made while `outside` overrode the fixed boundaries.
    pub fn grow(&mut self, terms: usize, outside: Option<f64>) {
        if let Self::Factored(factors) = self {
            if factors.rank == 0 && terms > 0 {
                factors.first_boundary = outside;
            }
            factors.rank += terms;
        }
    }

    /// The same form at another rank, if it can grow.
    pub fn at_rank(self, rank: usize) -> Self {
        if let Self::Factored(factors) = self { Self::Factored(Factors { rank, ..factors }) } else { self }
    }
}
