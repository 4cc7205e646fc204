//! Searches for a starting state from which a frozen rule never stays near its target.

use caw_base::{
    cancel::Cancel,
    data::{Source, Stream},
    error::Result,
};

use crate::{
    engine::{Engine, Mode, Session, Stop},
    model::Plane,
    rule::Rule,
};

/// Steps in which a trajectory must come back to itself. Every period up to 6 divides it.
const CYCLE: usize = 60;
/// A drift this slow, over a whole [`CYCLE`], is at the resolution of `f32`.
const SAME: f32 = 1e-5;
/// In a large lattice a few cells are still settling long after the rest. They may drift this far.
const NEARLY_SAME: f32 = 1e-3;

pub struct Counterexample {
    pub description: String,
    pub start: Source,
    /// Each cell's largest distance from the target over the cycle. Infinite if the trajectory blows up.
    pub distances: Vec<f64>,
}

fn starts(rule: &Rule, target: &Source, seed: u64) -> Vec<(String, Source)> {
    let (low, high) = rule.model.transition.range();
    let (low, high) = (
        if low.is_finite() { low } else { high.min(0.0) - 1.0 },
        if high.is_finite() { high } else { low.max(0.0) + 1.0 },
    );
    let mut starts = vec![
        (format!("{low} everywhere"), Source::Constant(low)),
        (format!("{high} everywhere"), Source::Constant(high)),
        ("the target's mirror image".to_owned(), Source::Mapped(Box::new(target.clone()), |value| -value)),
        ("0 everywhere".to_owned(), Source::Constant(0.0)),
        ("the target itself".to_owned(), target.clone()),
    ];
    let random = |index| {
        ("a random state".to_owned(), Source::random(low, high, seed.wrapping_add(index), Stream::Replay))
    };
    starts.extend((0..3).map(random));
    starts
}

/// The distances over the cycle in which the trajectory ends, if it ends in one within `limit` steps.
fn follow(
    engine: &mut dyn Engine,
    target: &[f32],
    tolerance: f64,
    limit: usize,
    cancel: &Cancel,
) -> Result<Option<Vec<f64>>> {
    let taken =
        engine.advance(Mode::Frozen, limit, &Stop { every: 16, cancel: cancel.clone(), ..Stop::never() })?;
    if taken.iter().any(|stats| stats.blew_up(Mode::Frozen)) {
        return Ok(Some(vec![f64::INFINITY; target.len()]));
    }
    let (first, mut distances) = (engine.read_all(Plane::State)?, vec![0.0f64; target.len()]);
    for step in 1..=CYCLE {
        cancel.check()?;
        engine.step(Mode::Frozen, 1)?;
        let state = engine.read_all(Plane::State)?;
        for (distance, (state, target)) in distances.iter_mut().zip(state.iter().zip(target)) {
            *distance = distance.max((state - target).abs().into());
        }
        if state == first || step == CYCLE && has_come_back(&first, &state, &distances, tolerance) {
            return Ok(distances.iter().any(|&distance| distance > tolerance).then_some(distances));
        }
    }
    Ok(None)
}

/// Whether most of the cells at fault are where they were, and no cell is far from there.
fn has_come_back(first: &[f32], last: &[f32], distances: &[f64], tolerance: f64) -> bool {
    let drifts = || first.iter().zip(last).map(|(before, after)| (before - after).abs());
    let at_fault = || drifts().zip(distances).filter(|&(_, &distance)| distance > tolerance);
    let stuck = at_fault().filter(|&(drift, _)| drift <= SAME).count();
    2 * stuck > at_fault().count() && drifts().all(|drift| drift <= NEARLY_SAME)
}

pub fn search(
    rule: &Rule,
    target: &[f32],
    tolerance: f64,
    limit: usize,
    seed: u64,
    session: &Session,
) -> Result<Option<Counterexample>> {
    let mut engine = rule.load(None, limit, session)?.engine;
    for (description, start) in starts(rule, &rule.sources[&Plane::Target], seed) {
        engine.load(Plane::State, &start)?;
        if let Some(distances) = follow(engine.as_mut(), target, tolerance, limit, &session.cancel)? {
            return Ok(Some(Counterexample { description, start, distances }));
        }
    }
    Ok(None)
}
