//! The spectral radius of a rule's step at one state, by power iteration.

use caw_base::{cancel::Cancel, data::extremes, error::Result};

use super::regression::{Disturbance, first_disturbance, growth};
use crate::{
    engine::{Backend, Engine, Mode, Session},
    model::{Model, Plane},
    rule::Rule,
};

/// The size of a disturbance, as a share of the states' range.
const DISTURBANCE: f32 = 0.01;
/// Power iteration takes as many steps as this much work allows, within these bounds.
pub const WORK: usize = 1 << 27;
const STEPS: (usize, usize) = (24, 400);

/// The rule may be nonlinear, so a frame is stepped with and without the disturbance.
struct DisturbedFrame<'a> {
    engine: &'a mut dyn Engine,
    frame: &'a [f32],
    /// The frame a step later.
    undisturbed: Vec<f32>,
    differences: Vec<f32>,
    /// The RMS that a disturbance starts a step with, and the factor that gives `differences` that size.
    size: f32,
    scale: f32,
}

/// The rule as `relax` would step it.
pub fn open(rule: &Rule, session: &Session) -> Result<Box<dyn Engine>> {
    Ok(rule.clone().around_missing_cells()?.load(None, STEPS.1, &session.on(Backend::Cpu))?.engine)
}

/// False after a blow-up.
pub fn step(engine: &mut dyn Engine, states: &mut [f32]) -> Result<bool> {
    engine.write(Plane::State, 0, states)?;
    let is_sound = !engine.step(Mode::Frozen, 1)?[0].blew_up(Mode::Frozen);
    engine.read(Plane::State, 0, states).map(|()| is_sound)
}

impl Disturbance for DisturbedFrame<'_> {
    const STEPS: usize = 1;

    fn advance(&mut self) -> Result<f64> {
        let states = &mut self.differences;
        states.iter_mut().zip(self.frame).for_each(|(state, start)| *state = start + self.scale * *state);
        step(self.engine, states)?;
        states.iter_mut().zip(&self.undisturbed).for_each(|(state, next)| *state -= next);
        let squares_of = |part: &[f32]| part.iter().map(|state| (state / self.size).powi(2)).sum::<f32>();
        let squares: f64 = states.chunks(256).map(squares_of).map(f64::from).sum();
        Ok((squares / self.frame.len() as f64).sqrt())
    }

    fn shrink(&mut self, size: f64) {
        self.scale = 1.0 / size as f32;
    }
}

/// Those of power iteration that a rule can afford.
pub fn steps_for(model: &Model) -> usize {
    (WORK / model.work()).clamp(STEPS.0, STEPS.1) / 2 * 2
}

/// The greatest factor by which a small disturbance of a frame grows in a step. The states span `low` to `high`.
pub fn measure(
    engine: &mut dyn Engine,
    frame: &[f32],
    (low, high): (f32, f32),
    steps: usize,
    cancel: &Cancel,
) -> Result<f64> {
    let mut undisturbed = frame.to_vec();
    step(engine, &mut undisturbed)?;
    // It must also stand out from the rounding of large states.
    let size = DISTURBANCE * (high - low).max(0.1 * low.abs().max(high.abs())).max(1e-20);
    let mut differences = vec![0.0; frame.len()];
    first_disturbance(&mut differences)?;
    let mut disturbed = DisturbedFrame { engine, frame, undisturbed, differences, size, scale: size };
    // JSON has no infinity.
    Ok(growth(&mut disturbed, steps, cancel)?.min(f32::MAX.into()))
}

/// The same, for a state that is all there is to know of the states' size.
pub fn at(engine: &mut dyn Engine, state: &[f32], steps: usize, cancel: &Cancel) -> Result<f64> {
    let (low, high) = extremes(state);
    measure(engine, state, if (low, high) == (0.0, 0.0) { (0.0, 1.0) } else { (low, high) }, steps, cancel)
}
