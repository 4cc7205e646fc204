//! How a rule is learned, with the defaults filled in.

use std::{fmt, sync::Arc};

use caw_base::{
    data::is_usable,
    error::{Result, require, setting},
    settings::{Declared, declare},
};
use serde::{Deserialize, Serialize};

use super::{Boundary, Model};

pub const DEFAULT_STEPS: usize = 1000;
/// E for each cell at an RMS error of 1e-4.
const DEFAULT_EPSILON: f64 = 5e-9;
/// Above this many weights, testing for the stop after every step would cost real time.
pub const SMALL_JOB: usize = 1 << 20;

/// How weights are corrected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The paper's delta rule
    #[default]
    Delta,
    /// Corrects the weighted sum, scaled by the neighbours' squares; needs an invertible function
    Normalized,
    /// The least change that makes the target a fixed point, in one pass; needs an invertible function
    Direct,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&format!("{self:?}").to_lowercase())
    }
}

declare! {
    /// Settings of learning. A run that is resumed keeps its saved values for those left out.
    #[derive(Clone, Copy, Debug)]
    #[non_exhaustive]
    pub struct Settings {
        /// How weights are corrected. The default is the paper's delta rule. Normalized corrects the weighted sum, and
        /// direct makes the target a fixed point in one pass; both need an invertible function.
        pub method: Option<Method>,
        /// The learning factor. By default a stable one: 24/K for the delta rule with the sigmoid, 0.5 for normalized.
        #[check(eta >= 0.0 && is_usable(eta), "give a finite factor that is not negative, such as 0.5")]
        pub eta: Option<f64>,
        /// The most updates, counted from the start of learning. By default 1000.
        pub steps: Option<usize>,
        /// Learning stops once E is at most this, and 0 never stops early. By default 5e-9 a cell, an RMS error of 1e-4.
        #[check(epsilon >= 0.0 && is_usable(epsilon), "give a finite error, or 0 never to stop early")]
        pub epsilon: Option<f64>,
        /// Updates between tests for the stop. By default 1 up to 2^20 weights and in a sweep, else 16.
        #[check(check_every > 0, ["give 1 or more, or ", setting("epsilon").set_to(0), " never to stop early"])]
        pub check_every: Option<usize>,
        /// The fixed boundary's value during the first update only.
        #[check(is_usable(initial_boundary), "give a finite number below 1e30")]
        pub initial_boundary: Option<f64>,
        /// Track `a_min` and C, and test the paper's convergence conditions.
        pub diagnostics: bool,
    }
}

/// A run's settings and progress. Rule files store it under these names.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Learning {
    /// How weights are corrected.
    pub method: Method,
    /// The learning factor.
    pub eta: f64,
    /// The most updates.
    pub step_limit: usize,
    /// Learning stops once E is at most this, unless it is 0.
    pub epsilon: f64,
    /// Updates between tests for the stop.
    pub check_every: usize,
    /// The fixed boundary's value during the first update.
    pub initial_boundary: Option<f64>,
    /// Whether `a_min` and C are tracked.
    pub diagnostics: bool,
    /// The paper's least `a` so far.
    pub a_min: Option<f64>,
    /// The paper's greatest C so far.
    pub c_max: Option<f64>,
    /// E after each update so far. Snapshots share it.
    #[serde(skip)]
    pub(crate) errors: Arc<Vec<f64>>,
}

impl Learning {
    pub(crate) fn new(model: &Model, given: Settings, earlier: Option<Self>) -> Result<Self> {
        let mut learning = earlier.unwrap_or_else(|| Self {
            method: Method::Delta,
            eta: default_eta(model, Method::Delta),
            step_limit: DEFAULT_STEPS,
            epsilon: DEFAULT_EPSILON * model.cells() as f64,
            check_every: if model.work() <= SMALL_JOB { 1 } else { 16 },
            initial_boundary: None,
            diagnostics: false,
            a_min: None,
            c_max: None,
            errors: Arc::default(),
        });
        if let Some(method) = given.method.filter(|&method| method != learning.method) {
            (learning.method, learning.eta) = (method, default_eta(model, method));
        }
        learning.eta = given.eta.unwrap_or(learning.eta);
        learning.step_limit = given.steps.unwrap_or(learning.step_limit);
        learning.epsilon = given.epsilon.unwrap_or(learning.epsilon);
        learning.check_every = given.check_every.unwrap_or(learning.check_every);
        learning.initial_boundary = given.initial_boundary.or(learning.initial_boundary);
        learning.diagnostics |= given.diagnostics;
        learning.check(model).map(|()| learning)
    }

    fn check(&self, model: &Model) -> Result<()> {
        let Self { method, eta, epsilon, check_every, initial_boundary, .. } = *self;
        let (epsilon, check_every) = (Some(epsilon), Some(check_every));
        Settings { eta: Some(eta), epsilon, check_every, initial_boundary, ..Settings::default() }
            .check_values()?;
        require!(
            method != Method::Direct || eta == 1.0,
            [setting("method").set_to("direct"), " has no learning factor; drop ", setting("eta")]
        );
        if initial_boundary.is_some() {
            require!(
                model.boundary.iter().any(|boundary| matches!(boundary, Boundary::Fixed(_))),
                [
                    setting("initial_boundary"),
                    " sets a fixed boundary, and this lattice has none; drop it or use ",
                    setting("boundary").set_to("fixed")
                ]
            );
        }
        if self.step_limit == 0 {
            return Ok(());
        }
        require!(
            !model.form().is_shared(),
            at = "shared",
            [
                "shared weights cannot learn a pattern, which takes weights for each cell; use ",
                setting("steps").set_to(0),
                " to save them as they are, or learn them from frames with `fit`"
            ]
        );
        model.transition.check_learnable()?;
        require!(
            method == Method::Delta || model.transition.inverse().is_some(),
            [
                setting("method").set_to(method),
                " needs one named function with an inverse, such as sigmoid, tanh or linear; use one, or ",
                setting("method").set_to("delta")
            ]
        );
        Ok(())
    }

    pub(crate) fn steps(&self) -> usize {
        self.errors.len()
    }

    /// The steps that learning is likely to take from here.
    pub(crate) fn expected_steps(&self) -> usize {
        let remaining = self.step_limit.saturating_sub(self.steps());
        match self.method {
            Method::Direct => remaining.min(2),
            _ if self.epsilon == 0.0 => remaining,
            method => remaining.min(method.usual_steps()),
        }
    }

    pub(crate) fn is_within_epsilon(&self) -> bool {
        self.epsilon > 0.0 && self.errors.last().is_some_and(|&error| error <= self.epsilon)
    }
}

fn default_eta(model: &Model, method: Method) -> f64 {
    match method {
        // A bias is one more term, which only matters when there are very few.
        Method::Delta => model.transition.default_eta(model.neighbors().max(1 + usize::from(model.bias))),
        Method::Normalized => 0.5,
        Method::Direct => 1.0,
    }
}
