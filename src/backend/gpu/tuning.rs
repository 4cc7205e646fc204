//! Times kernels briefly on the job's own buffers, whose data it spoils, and keeps the fastest.

use std::time::Instant;

use super::{Gpu, Variant, device::Pass, stepper::Share, stepping::Cursor};
use crate::error::Result;

/// A timing grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.01;

impl Gpu {
    /// Times some of a share's workgroups, or all of them several times.
    pub(super) fn seconds_per_workgroup(
        &self,
        whole: &Share,
        record: impl Fn(&mut Pass<'_>, Share),
    ) -> Result<f64> {
        let all = whole.workgroups;
        let time = |workgroups: usize| {
            let start = Instant::now();
            let repeat = |pass: &mut Pass<'_>| {
                (0..workgroups.div_ceil(all))
                    .for_each(|_| record(pass, Share { workgroups: workgroups.min(all), ..whole.clone() }))
            };
            self.device.submit(self.device.encode(repeat));
            self.device.wait().map(|()| start.elapsed().as_secs_f64())
        };
        // Drivers may finish compiling at the first dispatch.
        time(1)?;
        let mut workgroups = (all / 64).max(1);
        while time(workgroups)? < TRIAL_SECONDS && workgroups < 64 * all {
            workgroups = if workgroups < all { all.min(2 * workgroups) } else { 2 * workgroups };
        }
        Ok(time(workgroups)?.min(time(workgroups)?).min(time(workgroups)?) / workgroups as f64)
    }

    /// Keeps the fastest variant of the one-step kernel, and gives its seconds for a step.
    pub(super) fn tune_variant(&mut self) -> Result<f64> {
        let task = self.plan.main_task();
        let mut best = (f64::INFINITY, self.stepper.variant, Default::default());
        for variant in Variant::worth_timing(&self.plan, self.setup.capacity.is_software) {
            self.stepper.variant = variant;
            self.stepper.prepare(&self.device, &self.plan, task);
            let whole = self.whole_share(task, 0, 0);
            let each = self.seconds_per_workgroup(&whole, |pass, share| {
                self.record_shard(pass, &Cursor::START, share)
            })?;
            let seconds = each * self.plan.layout.slots().div_ceil(variant.slots_per_group()) as f64;
            log::debug!("{variant:?} takes {seconds:.3e} s a step");
            let pipelines = std::mem::take(&mut self.stepper.steps);
            if seconds < best.0 {
                best = (seconds, variant, pipelines);
            }
        }
        let seconds;
        (seconds, self.stepper.variant, self.stepper.steps) = best;
        Ok(seconds)
    }
}
