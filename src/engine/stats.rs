//! What a step reports, and when stepping stops.

use caw_base::cancel::Cancel;
use serde::{Deserialize, Serialize};

use super::Mode;

/// An error this large means that the run has blown up. GPUs may not carry NaN or infinity.
pub const BLOW_UP: f64 = 1e29;
/// So does a weighted sum this large.
pub const LARGEST_SUM: f64 = 1e37;
/// A frozen rule has blown up once a state changes by this much, which no two states within the limits can.
pub const LARGEST_CHANGE: f64 = 2e30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stats {
    /// E. Without a target it is measured against the previous state.
    pub error: f64,
    /// The least `a`, when learning with diagnostics.
    pub least: f64,
    /// The greatest `C` when learning with diagnostics; the largest change of a state when frozen.
    pub greatest: f64,
}

impl Stats {
    pub const EMPTY: Self = Self { error: 0.0, least: f32::MAX as f64, greatest: f32::MIN as f64 };
    /// Stands for the steps that a device skipped after a blow-up.
    pub const BLOWN_UP: Self = Self { error: 10.0 * BLOW_UP, greatest: f32::MAX as f64, ..Self::EMPTY };

    pub fn merge(self, other: Self) -> Self {
        Self {
            error: self.error + other.error,
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        }
    }

    /// Adds the statistics of another part of the lattice, step by step.
    pub fn merge_steps(total: &mut [Self], part: &[Self]) {
        total.iter_mut().zip(part).for_each(|(total, part)| *total = total.merge(*part));
    }

    /// E, or infinity where a device may have cut it short.
    pub fn known_error(&self) -> f64 {
        if self.has_overflowed() { f64::INFINITY } else { self.error }
    }

    pub fn has_overflowed(&self) -> bool {
        self.error.is_nan() || self.error >= BLOW_UP
    }

    /// A frozen step has no use for E, which overflows long before the states do.
    pub fn blew_up(&self, mode: Mode) -> bool {
        match mode {
            Mode::Frozen | Mode::Disturbed(_) => self.error.is_nan() || self.greatest >= LARGEST_CHANGE,
            Mode::Learn { .. } => self.has_overflowed(),
        }
    }
}

/// How far the states are from the target.
#[derive(Clone, Copy, Default)]
pub struct Misses {
    pub largest: f64,
    /// E.
    pub error: f64,
}

/// Ends a run once the error (learning) or the largest change (frozen) is at most a threshold,
/// or once it is cancelled.
#[derive(Clone, Debug)]
pub struct Stop {
    pub threshold: f64,
    /// The test follows every so many steps of the run. 0 never tests.
    pub every: usize,
    /// Steps that the run has already taken.
    pub done: usize,
    pub cancel: Cancel,
}

impl Stop {
    pub fn never() -> Self {
        Self { threshold: 0.0, every: 0, done: 0, cancel: Cancel::default() }
    }

    /// Steps until the next test, once `taken` more have been taken.
    pub fn steps_to_check(&self, taken: usize) -> usize {
        if self.every == 0 { usize::MAX } else { self.every - (self.done + taken) % self.every }
    }

    /// Whether the run ends with the last of these steps.
    pub fn is_met(&self, mode: Mode, taken: &[Stats]) -> bool {
        taken.last().is_some_and(|last| {
            let measure = if mode.learns() { last.error } else { last.greatest };
            last.blew_up(mode) || self.steps_to_check(taken.len() - 1) == 1 && measure <= self.threshold
        })
    }
}
