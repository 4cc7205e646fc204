//! Times a kernel on a part of the job's own buffers, whose data it spoils.

use std::time::Instant;

use super::choice::{Faster, Opened};
use crate::{
    backend::gpu::{
        commands::Dispatch,
        executor::Executor,
        lattice::{Cursor, Lattice},
    },
    error::Result,
};

/// A timing grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.005;
/// The quickest of so many timings counts.
const TRIALS: usize = 3;
/// Growing takes as long as one more timing.
const TIMINGS: f64 = TRIALS as f64 + 1.0;
/// About the most that a sample takes.
pub const SAMPLE_SECONDS: f64 = 2.0 * TRIAL_SECONDS * TIMINGS;

/// Dispatches on the first shard that together take some steps.
pub struct Sample {
    dispatches: Vec<Dispatch>,
    /// The workgroups of each that one step of the whole lattice comes to.
    workgroups_a_step: f64,
}

impl Sample {
    /// `steps` must suit the kernel.
    pub fn new(opened: &Opened, lattice: &Lattice, steps: usize) -> Self {
        let (plan, start) = (&lattice.plan, &Cursor::START);
        let mut workgroups = plan.layout.slots().div_ceil(opened.single_steps.variant().slots_per_group());
        let dispatches = match &opened.faster {
            None => vec![opened.single_steps.dispatch(lattice, start, plan.main_task(), 0, 0)],
            Some(Faster::LateStores(kernel)) => (0..steps)
                .map(|later| kernel.dispatch(lattice, start, 0, 0, later, later + 1 == steps))
                .collect(),
            Some(Faster::Passes(passes)) => {
                workgroups = plan.shards.iter().map(|shard| passes.coverage.workgroups(plan, shard)).sum();
                vec![passes.dispatch(lattice, start, plan.main_task(), 0, 0..steps)]
            }
        };
        Self { dispatches, workgroups_a_step: workgroups as f64 / steps as f64 }
    }

    /// Some drivers compile a shader at its first dispatch.
    pub fn warm_up(&self, executor: &Executor) -> Result<()> {
        self.time(executor, 1).map(drop)
    }

    /// The seconds of a step, found with the work of at most so many.
    pub fn step_seconds(&self, executor: &Executor, most_steps: f64) -> Result<f64> {
        let all = self.dispatches[0].workgroups;
        let most = ((most_steps * self.workgroups_a_step / TIMINGS) as usize).clamp(1, 64 * all);
        let mut workgroups = (all / 256).clamp(1, most);
        let mut seconds = self.time(executor, workgroups)?;
        while seconds < TRIAL_SECONDS && 2 * workgroups <= most {
            workgroups = if workgroups < all { all.min(2 * workgroups) } else { 2 * workgroups };
            seconds = self.time(executor, workgroups)?;
        }
        for _ in 1..TRIALS {
            seconds = seconds.min(self.time(executor, workgroups)?);
        }
        Ok(seconds / workgroups as f64 * self.workgroups_a_step)
    }

    /// Runs some of the workgroups, or all of them several times.
    fn time(&self, executor: &Executor, workgroups: usize) -> Result<f64> {
        let all = self.dispatches[0].workgroups;
        let part = |whole: &Dispatch| Dispatch { workgroups: workgroups.min(all), ..whole.clone() };
        let parts = (0..workgroups.div_ceil(all)).flat_map(|_| self.dispatches.iter().map(part)).collect();
        let start = Instant::now();
        executor.submit(&parts);
        executor.device.wait().map(|()| start.elapsed().as_secs_f64())
    }
}
