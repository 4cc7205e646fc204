//! Lets a kernel that takes several steps at once be held to one that takes them singly.

use super::{prediction, stretches, trial::Trial};
use crate::{
    backend::{Engine, Stats},
    error::Result,
    model::Plane,
};

/// How far two kernels may differ, as a share of the largest value.
const TOLERANCE: f64 = 1e-4;

/// E at each step, and the last states of the probed cells. `None` if the run blew up.
pub struct Trace(Option<Vec<Vec<f64>>>);

/// Fills the whole lattice, and takes so many steps in each mode.
pub fn trace(engine: &mut dyn Engine, seams: &[usize], steps: usize) -> Result<Trace> {
    let spec = engine.spec().clone();
    let stretches = stretches(&spec.model, seams);
    let cells: Vec<usize> = stretches.iter().cloned().flatten().collect();
    let trial = Trial::most_telling(&spec, &cells, prediction::merit)?;
    spec.planes().try_for_each(|plane| engine.load(plane, trial.plane(plane)))?;
    let mut modes = trial.modes.clone();
    modes.dedup();
    let mut series = Vec::new();
    for &mode in &modes {
        let stats = engine.step(mode, steps)?;
        if stats.iter().any(Stats::has_overflowed) {
            return Ok(Trace(None));
        }
        series.push(stats.iter().map(|stats| stats.error).collect());
    }
    // Wrong weights show in the frozen steps that follow them.
    for cells in stretches {
        let mut states = vec![0.0; cells.len()];
        engine.read(Plane::State, cells.start, &mut states)?;
        series.push(states.into_iter().map(f64::from).collect());
    }
    Ok(Trace(Some(series)))
}

impl Trace {
    pub fn agrees_with(&self, truth: &Self) -> bool {
        let is_close = |(found, wanted): (&Vec<f64>, &Vec<f64>)| {
            let largest = wanted.iter().fold(0.0f64, |largest, value| largest.max(value.abs()));
            found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= TOLERANCE * largest)
        };
        match (&self.0, &truth.0) {
            (Some(found), Some(wanted)) => found.iter().zip(wanted).all(is_close),
            (found, wanted) => found.is_none() && wanted.is_none(),
        }
    }
}
