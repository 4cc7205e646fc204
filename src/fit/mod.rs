//! Finds the weights with which each observed frame predicts the next. `docs/fit.md` gives the methods.

mod equations;
mod samples;
mod scores;
mod weights;

pub use samples::{Observations, Series, Visit};
pub use scores::Score;
use weights::delta;
pub use weights::votes as discrete;

use crate::learn::Rule;
use crate::{
    backend::{Compute, Plane},
    error::{Result, require},
    memory,
    model::{Array, Model, Source, is_usable},
};

/// With more unknowns a cell, the normal equations cost more than many passes of the delta rule.
const MOST_UNKNOWNS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Solver {
    /// Regularised least squares on the weighted sums; needs an invertible function
    LeastSquares,
    /// The delta rule, with the observed frames as its inputs
    Delta,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// `None` takes least squares where it applies and fits in memory.
    pub solver: Option<Solver>,
    pub ridge: f64,
    pub eta: Option<f64>,
    pub epochs: usize,
    pub seed: u64,
}

pub struct Fitted {
    pub rule: Rule,
    pub solver: Solver,
    /// Cells whose weights the data do not pin down. With shared weights, all or none.
    pub undetermined: usize,
}

/// Weights and biases in row-major order.
struct Solution {
    weights: Vec<f32>,
    biases: Vec<f32>,
    undetermined: usize,
}

fn unknowns(model: &Model) -> usize {
    model.neighbors() + usize::from(model.bias)
}

pub fn fit(
    model: &Model,
    observations: &Observations<'_>,
    settings: Settings,
    compute: &Compute,
) -> Result<Fitted> {
    let Settings { ridge, eta, epochs, .. } = settings;
    require!(
        ridge >= 0.0 && is_usable(ridge),
        "--ridge is {ridge}; give a finite number that is not negative"
    );
    require!(
        eta.is_none_or(|eta| eta > 0.0 && is_usable(eta)),
        "--eta is not a positive number; give one, such as 0.5"
    );
    require!(epochs > 0, "--epochs is 0; give 1 or more");
    model.transition.check_learnable()?;
    observations.check_range(model)?;
    let inverse = model.transition.inverse();
    let suits = inverse.is_some()
        && unknowns(model) <= MOST_UNKNOWNS
        && equations::bytes_needed(model) <= memory::available();
    let solver = settings.solver.unwrap_or(if suits { Solver::LeastSquares } else { Solver::Delta });
    require!(
        solver == Solver::Delta || inverse.is_some(),
        "least squares needs one named function with an inverse, such as sigmoid or linear; use one, or --method delta"
    );
    let solution = match inverse.filter(|_| solver == Solver::LeastSquares) {
        Some(inverse) => equations::solve(model, observations, inverse, ridge)?,
        None => delta::solve(model, observations, settings, compute)?,
    };
    let weights = Array::new(&model.weights_shape(), solution.weights)?;
    weights
        .check_finite()
        .map_err(|_| crate::error::failed!("the fit blew up; lower --eta, or raise --ridge"))?;
    let mut rule = Rule::new(model.clone(), settings.seed).with(Plane::Weights, Source::Array(weights));
    if model.bias {
        rule = rule.with(Plane::Bias, Source::Array(Array::new(&[solution.biases.len()], solution.biases)?));
    }
    Ok(Fitted { rule: observations.at_last_frame(rule), solver, undetermined: solution.undetermined })
}
