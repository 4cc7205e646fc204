//! When a kernel applies its corrections.

use crate::engine::Spec;

/// Up to this many weights a cell stay in registers between the sum and the correction.
const HELD_WEIGHTS: usize = 12;
/// Neighbours a turn of the loop that reads each offset from the table.
pub const TABLE_GROUP: usize = 8;
/// lavapipe silently ends a thread's loops after 65,535 turns.
pub const MAX_TURNS: usize = 60_000;

/// How a learning step gets by with one load and one store for each weight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// The weights wait in registers for their correction.
    Held,
    /// The correction is applied during the next step's sum.
    Deferred,
    /// It does not: one cell a thread, one loop to sum and one to correct. The baseline in benchmarks.
    Naive,
    /// There are no single weights: each correction is kept as a term.
    Factored,
}

impl Scheme {
    pub fn best(spec: &Spec) -> Self {
        if spec.model.form().is_factored() {
            Self::Factored
        } else if spec.learner.is_some() && spec.model.neighbors() > HELD_WEIGHTS {
            Self::Deferred
        } else {
            Self::Held
        }
    }

    /// Whether each cell's record holds the gain of its last correction.
    pub fn keeps_gains(self) -> bool {
        matches!(self, Self::Deferred | Self::Factored)
    }

    pub fn max_neighbors(self) -> usize {
        match self {
            Self::Naive => MAX_TURNS / 2,
            Self::Held | Self::Deferred => MAX_TURNS * TABLE_GROUP,
            Self::Factored => usize::MAX,
        }
    }
}
