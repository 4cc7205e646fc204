//! What to prove, and what was found.

use caw_base::{
    data::Array,
    error::{Warning, warnings_in},
    settings::declare,
};
use serde::Serialize;

use crate::rule::Rule;

pub(super) const CELLS_LISTED: usize = 10;

declare! {
    /// What to prove.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// How far from the target a cell may end.
        #[check(tolerance > 0.0 && tolerance.is_finite(), "give a positive distance, such as 0.02")]
        pub tolerance: f64 = 0.02,
        /// The most steps of the proof, and of each trajectory in the search for a failure.
        pub steps: usize = 1000,
        /// Decides the random starts of that search.
        pub seed: u64,
    }
}

/// What was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// From every start, all cells come within the tolerance and stay there.
    Proved,
    /// A start was found from which they never do.
    Refuted,
    /// Neither.
    Unknown,
}

impl Verdict {
    pub(super) fn of(is_proved: bool, has_failed: bool) -> Self {
        match (is_proved, has_failed) {
            (true, _) => Self::Proved,
            (_, true) => Self::Refuted,
            _ => Self::Unknown,
        }
    }
}

/// What was found of one pattern in a memory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PatternProof {
    /// The pattern's name.
    pub name: String,
    /// Proved if the rule holds it for ever, and refuted if the steps from it make a cell wrong.
    pub verdict: Verdict,
    /// If it is proved: a start with up to so many wrong or unknown bits in each window is corrected in one step.
    pub corrects: Option<usize>,
}

/// A verdict and its evidence.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was found.
    pub verdict: Verdict,
    /// No cell is farther than this from the target, from step [`Self::steps`] on. It may be infinite.
    pub bound: f64,
    /// The steps of the proof.
    pub steps: usize,
    /// As it was asked for.
    pub tolerance: f64,
    /// The size of starting state up to which nothing overflows or is undefined, if there is one.
    pub largest_start: Option<f64>,
    /// The spectral radius of a step at the target, as power iteration estimates it. Below 1, small errors fade. A
    /// memory has none.
    pub growth: Option<f64>,
    /// The start that refutes the rule, in words.
    pub failing_start: Option<String>,
    /// The cells that end, or may end, outside the tolerance.
    pub cells_at_fault: usize,
    /// The coordinates of the ten worst of them.
    pub worst_cells: Vec<Vec<usize>>,
    /// For a memory, whose verdict is that all its patterns are held: what was found of each.
    pub patterns: Option<Vec<PatternProof>>,
    /// How far from the target the very worst is.
    #[serde(skip)]
    pub worst_distance: Option<f64>,
    /// 1 for each cell at fault, and 0 for the rest.
    #[serde(skip)]
    pub faults: Array,
    /// The rule, in the state that refutes it.
    #[serde(skip)]
    pub counterexample: Option<Rule>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);
