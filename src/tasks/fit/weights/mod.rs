//! From samples or their equations to weights.

mod delta;
mod least_squares;
mod likelihood;
mod solution;
pub mod votes;

use least_squares::LeastSquares;
pub use solution::FoundNoise;

use caw_base::{
    data::{Array, Source},
    error::{Reason, Result, bad_input, failed, setting, warning},
};

use super::{
    equations,
    report::Estimates,
    request::{Request, Solver},
    samples::Samples,
};
use crate::{
    engine::Session,
    model::{Model, Plane},
    rule::Rule,
};

/// With a greater share of the next states at the ends of the function's range, its inverse is of no use.
const MOST_AT_ENDS: f64 = 0.01;

pub struct Solved {
    pub rule: Rule,
    pub solver: Solver,
    pub undetermined: usize,
    pub noise: Option<FoundNoise>,
    pub estimates: Option<Estimates>,
}

/// Whether the weights are found from normal equations, and not by the delta rule.
pub fn sums_equations(model: &Model, request: &Request) -> bool {
    let can_invert = model.transition.inverse().is_some() || likelihood::logistic(model).is_some();
    request.method.map_or(can_invert && equations::can_probe(model), |method| method != Solver::Delta)
}

/// The free memory has no say, so that one command gives one rule.
fn best_solver(model: &Model, samples: &Samples<'_>, request: &Request) -> Result<Solver> {
    Ok(match model.transition.inverse() {
        _ if !sums_equations(model, request) => Solver::Delta,
        _ if likelihood::logistic(model).is_some() && samples.share_at_ends(model)? > MOST_AT_ENDS => {
            Solver::Likelihood
        }
        Some(inverse) if equations::saturates(model, inverse) => Solver::Instrumental,
        Some(_) if samples.share_at_ends(model)? <= MOST_AT_ENDS => Solver::Instrumental,
        _ => Solver::Delta,
    })
}

pub fn solve(model: &Model, samples: &Samples<'_>, request: &Request, session: &Session) -> Result<Solved> {
    model.transition.check_learnable()?;
    samples.check_range(model)?;
    let solver = request.method.map_or_else(|| best_solver(model, samples, request), Ok)?;
    let unsuited =
        |cause: &str| bad_input!([cause, "; use one, or ", setting("method").set_to("delta")]).at("method");
    let solution = match solver {
        Solver::Delta => delta::solve(model, samples, request.eta, request.epochs, session)?,
        Solver::Likelihood => {
            let logistic = likelihood::logistic(model);
            let logistic =
                logistic.ok_or_else(|| unsuited("the likelihood needs the function sigmoid or tanh"))?;
            likelihood::solve(model, samples, logistic, request.ridge)?
        }
        Solver::LeastSquares | Solver::Instrumental => {
            let cause = "least squares needs one named function with an inverse, such as sigmoid or linear";
            let inverse = model.transition.inverse().ok_or_else(|| unsuited(cause))?;
            let removes_noise = solver == Solver::Instrumental;
            LeastSquares { model, samples, inverse, ridge: request.ridge, removes_noise }.solve()?
        }
    };
    let (unused, is_given, used) = match solver {
        Solver::Delta => ("ridge", request.ridge > 0.0, "eta"),
        _ => ("eta", request.eta.is_some(), "ridge"),
    };
    if is_given {
        warning!(UNUSED_SETTING, [setting(unused), " has no part in the method that was used; drop it"]);
    }
    let estimates = Estimates::new(model, &solution.weights, &solution.biases, solution.standard_errors);
    let weights = Array::new(&model.weights_shape(), solution.weights)?;
    weights.check_finite().map_err(|_| {
        let verb = if solver == Solver::Delta { "lower " } else { "raise " };
        failed!(["the fit blew up; ", verb, setting(used)]).because(Reason::BlowUp)
    })?;
    let mut rule = Rule::new(model.clone(), request.seed).with(Plane::Weights, Source::Array(weights));
    if model.bias {
        rule = rule.with(Plane::Bias, Source::Array(Array::new(&[solution.biases.len()], solution.biases)?));
    }
    let solver = if solver == Solver::Instrumental && solution.noise.is_none() {
        Solver::LeastSquares
    } else {
        solver
    };
    Ok(Solved { rule, solver, undetermined: solution.undetermined, noise: solution.noise, estimates })
}
