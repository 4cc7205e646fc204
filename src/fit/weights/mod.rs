//! From samples or their equations to weights.

mod delta;
mod least_squares;
mod solution;
pub mod votes;

use super::{
    equations,
    request::{Request, Solver},
    samples::Samples,
};
use crate::{
    backend::Session,
    data::{Array, Source},
    error::{Reason, Result, bad_input, failed, setting},
    memory,
    model::{Model, Plane, Rule},
};

/// With more unknowns a cell, the normal equations cost more than many passes of the delta rule.
const MOST_UNKNOWNS: usize = 128;

pub struct Solved {
    pub rule: Rule,
    pub solver: Solver,
    pub undetermined: usize,
}

fn best_solver(model: &Model) -> Solver {
    let suits_least_squares = model.transition.inverse().is_some()
        && model.unknowns() <= MOST_UNKNOWNS
        && equations::bytes_needed(model) <= memory::available();
    if suits_least_squares { Solver::LeastSquares } else { Solver::Delta }
}

pub fn solve(model: &Model, samples: &Samples<'_>, request: &Request, session: &Session) -> Result<Solved> {
    model.transition.check_learnable()?;
    samples.check_range(model)?;
    let solver = request.method.unwrap_or_else(|| best_solver(model));
    let solution = match (solver, model.transition.inverse()) {
        (Solver::Delta, _) => delta::solve(model, samples, request.eta, request.epochs, session)?,
        (Solver::LeastSquares, Some(inverse)) => {
            least_squares::solve(model, samples, inverse, request.ridge)?
        }
        (Solver::LeastSquares, None) => {
            let error = bad_input!([
                "least squares needs one named function with an inverse, such as sigmoid or linear; use \
                 one, or ",
                setting("method").set_to("delta")
            ]);
            return Err(error.at("method"));
        }
    };
    let weights = Array::new(&model.weights_shape(), solution.weights)?;
    weights.check_finite().map_err(|_| {
        failed!(["the fit blew up; lower ", setting("eta"), ", or raise ", setting("ridge")])
            .because(Reason::BlowUp)
    })?;
    let mut rule = Rule::new(model.clone(), request.seed).with(Plane::Weights, Source::Array(weights));
    if model.bias {
        rule = rule.with(Plane::Bias, Source::Array(Array::new(&[solution.biases.len()], solution.biases)?));
    }
    Ok(Solved { rule, solver, undetermined: solution.undetermined })
}
