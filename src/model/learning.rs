//! How a rule is learned, with the defaults filled in.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{
    backend::{Learner, Stop},
    error::{Result, require},
    model::{Boundary, Model, is_usable},
};

pub const DEFAULT_STEPS: usize = 1000;
/// E for each cell at an RMS error of 1e-4.
const DEFAULT_EPSILON: f64 = 5e-9;
/// Above this many weights, testing for the stop after every step would cost real time.
pub const SMALL_JOB: usize = 1 << 20;

/// How weights are corrected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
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

/// The settings that a user gave. The rest take their defaults, or their values in a resumed run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wishes {
    pub method: Option<Method>,
    pub eta: Option<f64>,
    pub steps: Option<usize>,
    pub epsilon: Option<f64>,
    pub check_every: Option<usize>,
    pub initial_boundary: Option<f64>,
    pub diagnostics: bool,
}

/// A run's settings and progress. Rule files store it under these names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learning {
    pub method: Method,
    pub eta: f64,
    pub step_limit: usize,
    pub epsilon: f64,
    pub check_every: usize,
    pub initial_boundary: Option<f64>,
    pub diagnostics: bool,
    pub a_min: Option<f64>,
    pub c_max: Option<f64>,
    /// E after each update so far.
    #[serde(skip)]
    pub errors: Vec<f64>,
}

impl Learning {
    pub fn new(model: &Model, wishes: Wishes, earlier: Option<Self>) -> Result<Self> {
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
            errors: Vec::new(),
        });
        if let Some(method) = wishes.method.filter(|&method| method != learning.method) {
            (learning.method, learning.eta) = (method, default_eta(model, method));
        }
        learning.eta = wishes.eta.unwrap_or(learning.eta);
        learning.step_limit = wishes.steps.unwrap_or(learning.step_limit.max(DEFAULT_STEPS));
        learning.epsilon = wishes.epsilon.unwrap_or(learning.epsilon);
        learning.check_every = wishes.check_every.unwrap_or(learning.check_every);
        learning.initial_boundary = wishes.initial_boundary.or(learning.initial_boundary);
        learning.diagnostics |= wishes.diagnostics;
        learning.check(model).map(|()| learning)
    }

    fn check(&self, model: &Model) -> Result<()> {
        let (eta, epsilon, method) = (self.eta, self.epsilon, self.method);
        require!(
            eta >= 0.0 && is_usable(eta),
            "--eta is {eta}; give a finite factor that is not negative, such as 0.5"
        );
        require!(
            epsilon >= 0.0 && is_usable(epsilon),
            "--epsilon is {epsilon}; give a finite error, or 0 never to stop early"
        );
        require!(
            self.check_every > 0,
            "--check-every is 0; give 1 or more, or --epsilon 0 never to stop early"
        );
        require!(
            method != Method::Direct || eta == 1.0,
            "--method direct has no learning factor; drop --eta"
        );
        if let Some(value) = self.initial_boundary {
            require!(is_usable(value), "--initial-boundary is {value}; give a finite number below 1e30");
            require!(
                model.boundary.iter().any(|boundary| matches!(boundary, Boundary::Fixed(_))),
                "--initial-boundary sets a fixed boundary, and this lattice has none; drop it or use --boundary fixed"
            );
        }
        if self.learner().is_none() {
            return Ok(());
        }
        require!(
            !model.shared,
            "shared weights cannot learn a pattern, which takes weights for each cell; use --steps 0 to save \
             them as they are, or `fit --shared` to learn them from frames"
        );
        model.transition.check_learnable()?;
        require!(
            method == Method::Delta || model.transition.inverse().is_some(),
            "--method {method} needs one named function with an inverse, such as sigmoid, tanh or linear; use \
             one, or --method delta"
        );
        Ok(())
    }

    /// `None` if no step is ever taken.
    pub fn learner(&self) -> Option<Learner> {
        (self.step_limit > 0)
            .then_some(Learner { normalized: self.method != Method::Delta, diagnostics: self.diagnostics })
    }

    pub fn steps(&self) -> usize {
        self.errors.len()
    }

    pub fn stop(&self) -> Stop {
        Stop {
            threshold: self.epsilon,
            every: if self.epsilon > 0.0 { self.check_every } else { 0 },
            done: self.steps(),
        }
    }

    pub fn is_within_epsilon(&self) -> bool {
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
