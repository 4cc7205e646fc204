//! Whether a fitted rule will blow up when it is run forward.

use caw_base::{cancel::Cancel, error::Result};

use super::samples::Samples;
use crate::{
    engine::{Backend, Engine, Mode, Session},
    model::{Model, Plane},
    rule::Rule,
    tasks::regression::{Disturbance, first_disturbance, growth},
};

/// The size of a disturbance, as a share of the states' range.
const DISTURBANCE: f32 = 0.01;
/// Power iteration takes as many steps as this much work allows, within these bounds.
const WORK: usize = 1 << 27;
const STEPS: (usize, usize) = (24, 400);
/// States have blown up once they are this many times as large as any in the frames.
const BLOWN_UP: f32 = 1e4;
/// The most steps in which to wait for that, and those between looks.
const PATIENCE: usize = 8192;
const STRIDE: usize = 16;
/// Growth that a rule which conserves its states may seem to have.
const SAFE_GROWTH: f64 = 1.005;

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

/// The greatest factor by which a small disturbance of the last frame grows in a step.
pub fn measure(
    engine: &mut dyn Engine,
    model: &Model,
    samples: &Samples<'_>,
    cancel: &Cancel,
) -> Result<f64> {
    let steps = (WORK / model.work()).clamp(STEPS.0, STEPS.1) / 2 * 2;
    let frame = samples.last_state.values();
    let mut undisturbed = frame.to_vec();
    step(engine, &mut undisturbed)?;
    let (low, high) = samples.extremes;
    // It must also stand out from the rounding of large states.
    let size = DISTURBANCE * (high - low).max(0.1 * low.abs().max(high.abs())).max(1e-20);
    let mut differences = vec![0.0; frame.len()];
    first_disturbance(&mut differences)?;
    let mut disturbed = DisturbedFrame { engine, frame, undisturbed, differences, size, scale: size };
    // JSON has no infinity.
    Ok(growth(&mut disturbed, steps, cancel)?.min(f32::MAX.into()))
}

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
