//! What was found, and how well it predicts.

use std::collections::BTreeMap;

use caw_base::error::{Warning, warnings_in};
use serde::Serialize;

use super::classes::ClassScores;
use crate::model::{Description, found::Findings};

/// The facts that `discover` prints. Scores are of the rule as it stood before the held-out frames were added.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Whether a rule was found. If not, the fields stand still, or the classes follow a Markov chain.
    pub found: bool,
    /// Its lattice and boundary.
    #[serde(flatten)]
    pub automaton: Description,
    /// The rule itself.
    #[serde(flatten)]
    pub findings: Findings,
    /// The steps from one frame to the next that were observed, in all runs.
    pub observed_steps: usize,
    /// Those that only tested the rule. If there are none, the scores are of the frames that it was fitted to.
    pub held_out_steps: usize,
    /// Whether it was fitted to samples of the data, and not to all.
    pub sampled: bool,
    /// Those of equations.
    #[serde(flatten)]
    pub rollout: Option<Rollout>,
    /// Those of classes.
    #[serde(flatten)]
    pub classes: Option<ClassScores>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// The errors of stepped runs, as shares of each field's standard deviation. They include the frames' own noise.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rollout {
    /// The steps of each run.
    pub rollout_steps: usize,
    /// That of the best equations, also if they were not good enough to keep.
    pub rollout_rms: f64,
    /// That of "nothing changes".
    pub persistence_rms: f64,
    /// That of each cell's mean.
    pub climatology_rms: f64,
    /// The standard deviation of each field's measurement noise, in its own units.
    pub noise: BTreeMap<String, f64>,
}
