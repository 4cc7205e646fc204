//! Whether a fitted rule will blow up when it is run forward.

use caw_base::{cancel::Cancel, error::Result};

use super::samples::Samples;
use crate::{
    engine::{Engine, Mode},
    model::{Model, Plane},
    tasks::growth::WORK,
};

/// States have blown up once they are this many times as large as any in the frames.
const BLOWN_UP: f32 = 1e4;
/// The most steps in which to wait for that, and those between looks.
const PATIENCE: usize = 8192;
const STRIDE: usize = 16;
/// Growth that a rule which conserves its states may seem to have.
const SAFE_GROWTH: f64 = 1.005;

/// The steps from the last frame within which the states blow up, if they do.
///
/// Growth alone cannot tell. A chaotic rule is bounded, and so is one that carries its disturbances over the rim.
pub fn steps_to_blow_up(
    engine: &mut dyn Engine,
    model: &Model,
    samples: &Samples<'_>,
    growth: f64,
    cancel: &Cancel,
) -> Result<Option<usize>> {
    let (floor, ceiling) = model.transition.range();
    if (ceiling - floor).is_finite() {
        return Ok(None);
    }
    // By then such growth has taken the rounding of a state past the limit.
    let due = if growth > SAFE_GROWTH { f64::from(BLOWN_UP / f32::EPSILON).ln() / growth.ln() } else { 0.0 };
    let patience = (2 * WORK / model.work()).max(due as usize).clamp(STRIDE, PATIENCE);
    let limit = BLOWN_UP * samples.extremes.0.abs().max(samples.extremes.1.abs());
    engine.write(Plane::State, 0, samples.last_state.values())?;
    for taken in (1..=patience.div_ceil(STRIDE)).map(|strides| strides * STRIDE) {
        cancel.check()?;
        let has_overflowed =
            engine.step(Mode::Frozen, STRIDE)?.iter().any(|stats| stats.blew_up(Mode::Frozen));
        if has_overflowed || engine.read_all(Plane::State)?.iter().any(|state| state.abs() > limit) {
            return Ok(Some(taken));
        }
    }
    Ok(None)
}
