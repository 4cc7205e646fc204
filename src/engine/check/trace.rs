//! Lets a kernel that takes several steps at once be held to one that takes them singly.

use caw_base::error::Result;

use super::{is_close, prediction, read_later, stretches, trial::Trial};
use crate::{
    engine::{Engine, Later, Mode, Stats},
    model::Plane,
};

/// So many states in the middle of the lattice are compared too, which takes in the edges of tiles.
const MIDDLE_CELLS: usize = 1 << 20;

/// What a run left behind. `None` if it blew up.
pub struct Trace(Option<Run>);

struct Run {
    /// Kernels may add up their cells in different orders.
    errors: Vec<f64>,
    /// Of states, weights and biases.
    bits: Vec<u32>,
}

/// Fills the whole lattice, and takes so many steps in each mode.
pub fn trace(engine: &mut dyn Engine, seams: &[usize], steps: usize) -> Result<Later<Trace>> {
    let spec = engine.spec().clone();
    let stretches = stretches(&spec.model, seams);
    let cells: Vec<usize> = stretches.iter().cloned().flatten().collect();
    let trial = Trial::most_telling(&spec, &cells, prediction::merit)?;
    spec.planes().try_for_each(|plane| engine.load(plane, trial.plane(plane)))?;
    let mut modes: Vec<Mode> = trial.modes.clone();
    modes.dedup_by_key(|mode| mode.learns());
    let (mut stats, mut values) = (Vec::new(), Vec::new());
    for mode in modes {
        stats.push(engine.step_later(mode, steps)?);
        for plane in spec.changing_planes(mode.learns()) {
            values.push(read_later(engine, plane, &stretches)?);
        }
    }
    let margin = spec.model.cells().saturating_sub(MIDDLE_CELLS) / 2;
    values.push(engine.read_later(Plane::State, margin..spec.model.cells() - margin)?);
    Ok(Box::new(|| {
        let stats = stats.into_iter().map(|stats| stats()).collect::<Result<Vec<_>>>()?.concat();
        let values = values.into_iter().map(|values| values()).collect::<Result<Vec<_>>>()?;
        let errors = stats.iter().map(|stats| stats.error).collect();
        let bits = values.into_iter().flatten().map(f32::to_bits).collect();
        Ok(Trace(Some(Run { errors, bits }).filter(|_| !stats.iter().any(Stats::has_overflowed))))
    }))
}

impl Trace {
    pub fn agrees_with(&self, truth: &Self) -> bool {
        match (&self.0, &truth.0) {
            (Some(found), Some(wanted)) => {
                found.bits == wanted.bits
                    && found
                        .errors
                        .iter()
                        .zip(&wanted.errors)
                        .all(|(&found, &wanted)| is_close(found, wanted))
            }
            (found, wanted) => found.is_none() && wanted.is_none(),
        }
    }
}
