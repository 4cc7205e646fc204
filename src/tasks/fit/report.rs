//! What a fit has to say.

use caw_base::error::{Warning, warnings_in};
use serde::Serialize;

use super::{request::Solver, rollout::Rollout, scores::Score};
use crate::model::{Description, Model};

/// What was found, and how well it predicts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The rule's lattice, neighbourhood and function.
    #[serde(flatten)]
    pub automaton: Description,
    /// Its errors.
    #[serde(flatten)]
    pub score: Score,
    /// Those of stepped runs.
    #[serde(flatten)]
    pub rollout: Rollout,
    /// The NaNs in the frames.
    pub missing_values: usize,
    /// The cells that are NaN in every frame.
    pub cells_never_observed: usize,
    /// The elementary or Life-like rule, such as `eca:110`, if one was asked for.
    pub rule: Option<String>,
    /// That rule's cases that no training sample shows, which it takes to 0.
    pub unobserved: Option<Vec<String>>,
    /// The share of the samples that it gets wrong.
    pub contradicted: Option<f64>,
    /// Otherwise, how the weights were found. It is instrumental only if there was noise to take out.
    pub method: Option<Solver>,
    /// That noise, in states, unless neighbouring cells share it.
    pub noise_rms: Option<f64>,
    /// Shared weights, and how sure they are. Not for the delta rule or a ridge, nor if many weights fit exactly as well.
    pub estimates: Option<Estimates>,
    /// The greatest factor by which the rule lets a small disturbance of the last frame grow in a step.
    pub growth: Option<f64>,
    /// The steps from the last frame within which the states grow far beyond those of the frames, if they do.
    pub blow_up_steps: Option<usize>,
    /// The cells whose weights the data do not pin down.
    pub undetermined_cells: Option<usize>,
    /// Each radius that was tried.
    pub radii: Vec<Candidate>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// The fit at one radius.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// One an axis.
    pub radius: Vec<usize>,
    /// The error on the samples that it was fitted to.
    pub train_rms: f64,
    /// The error on those held out.
    pub test_rms: Option<f64>,
    /// The cells whose weights the data do not pin down.
    pub undetermined_cells: usize,
}

/// Shared weights with their standard errors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimates {
    /// Where each neighbour lies.
    pub offsets: Vec<Vec<i32>>,
    /// One for each neighbour.
    pub weights: Vec<f32>,
    /// One for each weight.
    pub standard_errors: Vec<f64>,
    /// The bias, if there is one.
    pub bias: Option<f32>,
    /// Its standard error.
    pub bias_standard_error: Option<f64>,
}

impl Estimates {
    /// The errors end with that of any bias.
    pub(super) fn new(
        model: &Model,
        weights: &[f32],
        biases: &[f32],
        errors: Option<Vec<f64>>,
    ) -> Option<Self> {
        let errors = errors.filter(|errors| errors.iter().all(|error| error.is_finite()))?;
        let with_rounding = |(error, value): (f64, &f32)| error.hypot((value * f32::EPSILON).into());
        let mut errors: Vec<f64> =
            errors.into_iter().zip(weights.iter().chain(biases)).map(with_rounding).collect();
        Some(Self {
            offsets: model.stencil.offsets().map(<[i32]>::to_vec).collect(),
            weights: weights.to_vec(),
            bias: biases.first().copied(),
            bias_standard_error: errors.split_off(weights.len()).pop(),
            standard_errors: errors,
        })
    }
}
