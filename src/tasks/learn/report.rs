//! What a run has to say.

use caw_base::error::{Result, Warning, warnings_in};
use serde::Serialize;

use super::seconds::Seconds;
use crate::{
    automaton::{Automaton, Conditions, Learned, Relaxed, Status, Trend},
    engine::Placement,
    model::{Description, Method},
};

/// How learning and the replay went. Without a target its errors are NaN, which JSON gives as null.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where it ran.
    #[serde(flatten)]
    pub placement: Placement,
    /// What was learned.
    #[serde(flatten)]
    pub automaton: Description,
    /// Decided every random field.
    pub seed: u64,
    /// The first weights: a number, `random`, `random:LO:HI`, or `given` for an array. `None` if the run was resumed.
    pub start_weights: Option<String>,
    /// How the weights were corrected.
    pub method: Method,
    /// The learning factor.
    pub eta: f64,
    /// The E at which learning was to stop.
    pub epsilon: f64,
    /// Updates since the start of learning.
    pub steps: usize,
    /// Why learning ended.
    pub status: Status,
    /// The shape of the error curve.
    pub outcome: Trend,
    /// The last E.
    pub error: f64,
    /// The root mean square error of a cell.
    pub rms: f64,
    /// The largest error of a cell.
    pub max_error: f64,
    /// Time spent stepping.
    pub learn_seconds: f64,
    /// Where all the time went.
    pub seconds: Seconds,
    /// Cells times K times the steps just taken, over that time. Factored weights never make these updates one
    /// by one, so for them it is an *equivalent* rate.
    pub weight_updates_per_second: f64,
    /// Whether some of those steps were taken with factored weights.
    pub equivalent_rate: bool,
    /// The largest error of a cell after the replay, if one was finished.
    pub relaxed_max_error: Option<f64>,
    /// The steps of that replay.
    pub relaxed_steps: Option<usize>,
    /// The paper's least `a`, with diagnostics.
    pub a_min: Option<f64>,
    /// The paper's greatest C, with diagnostics.
    pub c_max: Option<f64>,
    /// The paper's conditions for convergence, with diagnostics.
    #[serde(flatten)]
    pub conditions: Option<Conditions>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

impl Report {
    pub(super) fn new(
        automaton: &Automaton,
        learned: Learned,
        outcome: Trend,
        first_step: usize,
        was_factored: bool,
        relaxed: Option<Relaxed>,
    ) -> Result<Self> {
        let model = &automaton.model;
        let learning = automaton.settings()?;
        let updates = model.work() as f64 * (learned.steps - first_step) as f64;
        Ok(Self {
            warnings: Vec::new(),
            placement: automaton.placement(),
            automaton: Description::of(model),
            seed: automaton.notes.seed,
            start_weights: None,
            method: learning.method,
            eta: learning.eta,
            epsilon: learning.epsilon,
            steps: learned.steps,
            status: learned.status,
            outcome,
            error: learned.error,
            rms: learned.rms,
            max_error: learned.max_error,
            learn_seconds: learned.seconds,
            seconds: Seconds::default(),
            weight_updates_per_second: if updates > 0.0 { updates / learned.seconds } else { 0.0 },
            equivalent_rate: was_factored,
            relaxed_max_error: relaxed.and_then(|relaxed| relaxed.max_error),
            relaxed_steps: relaxed.map(|relaxed| relaxed.steps),
            a_min: learning.a_min,
            c_max: learning.c_max,
            conditions: Conditions::new(learning, model.cells()),
        })
    }
}
