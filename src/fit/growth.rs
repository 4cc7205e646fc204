//! Whether a fitted rule will blow up when it is run forward.

use super::samples::Samples;
use crate::{
    backend::{Backend, Mode, Session},
    data::{Source, Stream},
    error::Result,
    model::{Plane, Rule},
};

/// The size of a disturbance, as a share of the states' range.
const DISTURBANCE: f32 = 0.01;
/// Power iteration takes as many steps as this much work allows, within these bounds.
const WORK: usize = 1 << 27;
const STEPS: (usize, usize) = (24, 400);

/// The greatest factor by which a small disturbance of the last frame grows in a step.
pub fn measure(rule: &Rule, samples: &Samples<'_>, session: &Session) -> Result<f64> {
    let steps = (WORK / rule.model.work()).clamp(STEPS.0, STEPS.1) / 2 * 2;
    let mut rule = rule.clone();
    rule.notes.missing = samples.missing_cells()?;
    let mut engine = rule.around_missing_cells()?.load(None, steps, &session.on(Backend::Cpu))?.engine;
    let mut step = |states: &mut [f32]| {
        engine.write(Plane::State, 0, states)?;
        engine.step(Mode::Frozen, 1)?;
        engine.read(Plane::State, 0, states)
    };
    let frame = samples.last_state.values();
    let mut undisturbed = frame.to_vec();
    step(&mut undisturbed)?;
    let (low, high) = samples.extremes;
    // It must also stand out from the rounding of large states.
    let size = DISTURBANCE * (high - low).max(0.1 * low.abs().max(high.abs())).max(1e-20);
    // The mean of these is not 0, since the widest waves usually last the longest.
    let mut states = Source::random(-0.5, 1.0, 0, Stream::State).to_array(&[frame.len()])?.into_values();
    let mut scale = size;
    let mut logarithms = 0.0;
    for index in 0..steps {
        session.cancel.check()?;
        states.iter_mut().zip(frame).for_each(|(state, start)| *state = start + scale * *state);
        step(&mut states)?;
        states.iter_mut().zip(&undisturbed).for_each(|(state, next)| *state -= next);
        let squares = states
            .chunks(256)
            .map(|part| f64::from(part.iter().map(|state| (state / size).powi(2)).sum::<f32>()));
        let factor = (squares.sum::<f64>() / frame.len() as f64).sqrt();
        if !factor.is_normal() {
            return Ok(if factor.is_finite() { 0.0 } else { f32::MAX.into() });
        }
        scale = 1.0 / factor as f32;
        logarithms += if 2 * index >= steps { factor.ln() } else { 0.0 };
    }
    Ok((logarithms / (steps / 2) as f64).exp())
}
