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
/// Rounding alone moves a state this far.
const JITTER: f32 = 1e-6;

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
    let mut left = limit;
    // A large lattice never comes to rest exactly, so a state that only jitters is looked at early.
    for threshold in [JITTER, 0.0] {
        let stop = Stop { threshold: threshold.into(), every: 16, cancel: cancel.clone(), done: 0 };
        let taken = engine.advance(Mode::Frozen, left, &stop)?;
        if taken.iter().any(|stats| stats.blew_up(Mode::Frozen)) {
            return Ok(Some(vec![f64::INFINITY; target.len()]));
        }
        left = left.saturating_sub(taken.len());
        let is_early = threshold > 0.0 && left > 0;
        let Cycle { distances, drifts } = Cycle::of(engine, target, cancel)?;
        let has_ended = match is_early {
            true => drifts.iter().all(|&drift| drift <= JITTER),
            false => has_come_back(&drifts, &distances, tolerance),
        };
        if has_ended {
            let distances: Vec<f64> = distances.into_iter().map(f64::from).collect();
            return Ok(distances.iter().any(|&distance| distance > tolerance).then_some(distances));
        }
        if !is_early {
            break;
        }
    }
    Ok(None)
}

/// The next [`CYCLE`] steps, or those until the state is exactly as it was.
struct Cycle {
    /// Each cell's largest from the target.
    distances: Vec<f32>,
    /// How far each ends from where it began.
    drifts: Vec<f32>,
}

impl Cycle {
    fn of(engine: &mut dyn Engine, target: &[f32], cancel: &Cancel) -> Result<Self> {
        let (first, mut distances) = (engine.read_all(Plane::State)?, vec![0.0f32; target.len()]);
        let mut state = first.clone();
        for _ in 0..CYCLE {
            cancel.check()?;
            engine.step(Mode::Frozen, 1)?;
            engine.read(Plane::State, 0, &mut state)?;
            for (distance, (state, target)) in distances.iter_mut().zip(state.iter().zip(target)) {
                *distance = distance.max((state - target).abs());
            }
            if state == first {
                break;
            }
        }
        Ok(Self {
            distances,
            drifts: first.iter().zip(state).map(|(first, last)| (first - last).abs()).collect(),
        })
    }
}

/// Whether most of the cells at fault are where they were, and no cell is far from there.
fn has_come_back(drifts: &[f32], distances: &[f32], tolerance: f64) -> bool {
    let at_fault = || drifts.iter().zip(distances).filter(|&(_, &distance)| f64::from(distance) > tolerance);
    let stuck = at_fault().filter(|&(&drift, _)| drift <= SAME).count();
    2 * stuck > at_fault().count() && drifts.iter().all(|&drift| drift <= NEARLY_SAME)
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
