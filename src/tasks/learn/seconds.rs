//! Accounts for the time of a run.

use std::time::Instant;

use caw_base::error::Result;
use serde::Serialize;

use crate::{
    automaton::{Observer, Progress, Snapshot},
    rule::Rule,
};

/// Where the time of a run went. The parts add up to the total.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// All that is in no other part: reading inputs, compiling and checking kernels, and taking, filling and freeing
    /// the memory.
    pub setup: f64,
    /// Measuring a GPU's speed, by which its kernel is chosen. 0 if the result was in the cache.
    pub tuning: f64,
    /// The steps of learning.
    pub learn: f64,
    /// The frozen replay.
    pub replay: f64,
    /// Frames, checkpoints and the other outputs.
    pub write: f64,
    /// From the start of the task to its end.
    pub total: f64,
}

impl Seconds {
    /// Counts the time since `start` as the total.
    pub(crate) fn end(&mut self, start: Instant) {
        self.total = start.elapsed().as_secs_f64();
        self.setup = self.total - (self.tuning + self.learn + self.replay + self.write);
    }
}

/// Times what an observer does with its snapshots.
pub struct Timed<'a> {
    pub observer: &'a mut dyn Observer,
    pub seconds: f64,
}

impl Observer for Timed<'_> {
    fn progress(&mut self, progress: Progress) {
        self.observer.progress(progress);
    }

    fn prepare(&mut self, rule: &Rule) -> Result<()> {
        self.observer.prepare(rule)
    }

    fn steps_to_frame(&self, step: usize) -> usize {
        self.observer.steps_to_frame(step)
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        let start = Instant::now();
        let outcome = self.observer.observe(snapshot);
        self.seconds += start.elapsed().as_secs_f64();
        outcome
    }
}
