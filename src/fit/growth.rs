//! Whether a fitted rule will blow up when it is run forward.

use super::samples::Samples;
use crate::{
    backend::{Backend, Engine, Mode, Session},
    error::Result,
    model::{Plane, Rule},
    regression::{Disturbance, first_disturbance, growth},
};

/// The size of a disturbance, as a share of the states' range.
const DISTURBANCE: f32 = 0.01;
/// Power iteration takes as many steps as this much work allows, within these bounds.
const WORK: usize = 1 << 27;
const STEPS: (usize, usize) = (24, 400);

/// The rule may be nonlinear, so a frame is stepped with and without the disturbance.
struct DisturbedFrame<'a> {
    engine: Box<dyn Engine>,
    frame: &'a [f32],
    /// The frame a step later.
    undisturbed: Vec<f32>,
    differences: Vec<f32>,
    /// The RMS that a disturbance starts a step with, and the factor that gives `differences` that size.
    size: f32,
    scale: f32,
}

fn step(engine: &mut dyn Engine, states: &mut [f32]) -> Result<()> {
    engine.write(Plane::State, 0, states)?;
    engine.step(Mode::Frozen, 1)?;
    engine.read(Plane::State, 0, states)
}

impl Disturbance for DisturbedFrame<'_> {
    const STEPS: usize = 1;

    fn advance(&mut self) -> Result<f64> {
        let states = &mut self.differences;
        states.iter_mut().zip(self.frame).for_each(|(state, start)| *state = start + self.scale * *state);
        step(self.engine.as_mut(), states)?;
        states.iter_mut().zip(&self.undisturbed).for_each(|(state, next)| *state -= next);
        let squares_of = |part: &[f32]| part.iter().map(|state| (state / self.size).powi(2)).sum::<f32>();
        let squares: f64 = states.chunks(256).map(squares_of).map(f64::from).sum();
        Ok((squares / self.frame.len() as f64).sqrt())
    }

    fn shrink(&mut self, size: f64) {
        self.scale = 1.0 / size as f32;
    }
}

/// The greatest factor by which a small disturbance of the last frame grows in a step.
pub fn measure(rule: &Rule, samples: &Samples<'_>, session: &Session) -> Result<f64> {
    let steps = (WORK / rule.model.work()).clamp(STEPS.0, STEPS.1) / 2 * 2;
    let mut rule = rule.clone();
    rule.notes.missing = samples.missing_cells()?;
    let mut engine = rule.around_missing_cells()?.load(None, steps, &session.on(Backend::Cpu))?.engine;
    let frame = samples.last_state.values();
    let mut undisturbed = frame.to_vec();
    step(engine.as_mut(), &mut undisturbed)?;
    let (low, high) = samples.extremes;
    // It must also stand out from the rounding of large states.
    let size = DISTURBANCE * (high - low).max(0.1 * low.abs().max(high.abs())).max(1e-20);
    let mut differences = vec![0.0; frame.len()];
    first_disturbance(&mut differences)?;
    let mut disturbed = DisturbedFrame { engine, frame, undisturbed, differences, size, scale: size };
    // JSON has no infinity.
    Ok(growth(&mut disturbed, steps, &session.cancel)?.min(f32::MAX.into()))
}
