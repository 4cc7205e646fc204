//! Decides whether an engine takes passes, and of how many steps.

use super::{Coverage, Passes};
use crate::{
    backend::{
        check,
        gpu::{Gpu, adapter, stepping::Cursor},
    },
    error::{Result, warning},
};

/// Shorter runs would not repay compiling, timing and checking one more kernel.
const WORTH_TRYING_SECONDS: f64 = 2.0;
/// Passes must take at most this share of the time of single steps, since brief timings are noisy.
const CLEAR_GAIN: f64 = 0.9;
const STEPS_TO_TRY: [usize; 6] = [2, 3, 4, 6, 8, 16];

impl Gpu {
    /// Takes passes of so many steps, or of as many as it can.
    pub(in crate::backend::gpu) fn use_passes(&mut self, wanted: usize) -> Result<()> {
        let outcome = self.open_passes(Some(wanted))?;
        let because = outcome.err().unwrap_or("no more fit a round or a workgroup's tile");
        let steps = self.steps_per_pass();
        if steps < wanted {
            warning!("the GPU takes {steps} step(s) a pass, not {wanted}, because {because}");
        }
        Ok(())
    }

    /// Takes passes if they prove faster than single steps, which take `step_seconds` here and `run_seconds` in all.
    pub(in crate::backend::gpu) fn try_passes(&mut self, step_seconds: f64, run_seconds: f64) -> Result<()> {
        if run_seconds < WORTH_TRYING_SECONDS || self.open_passes(None)?.is_err() {
            return Ok(());
        }
        let Some(passes) = &self.passes else { return Ok(()) };
        let depth = passes.coverage.depth;
        let mut faster = Vec::new();
        for steps in STEPS_TO_TRY.into_iter().filter(|&steps| steps < depth).chain([depth]) {
            let seconds = self.seconds_a_step(passes, steps)?;
            log::debug!("{steps} steps a pass take {seconds:.3e} s a step");
            faster.extend((seconds < CLEAR_GAIN * step_seconds).then_some((steps, seconds)));
        }
        match (faster.iter().min_by(|a, b| a.1.total_cmp(&b.1)), &mut self.passes) {
            (Some(&(steps, _)), Some(passes)) => {
                passes.steps = steps;
                passes.shortest_round = faster[0].0;
            }
            _ => self.close_passes(),
        }
        Ok(())
    }

    fn seconds_a_step(&self, passes: &Passes, steps: usize) -> Result<f64> {
        let whole = passes.whole_share(&self.plan, self.plan.main_task(), 0, 0..steps);
        let each = self.seconds_per_workgroup(&whole, |pass, share| {
            passes.record_shard(self, pass, &Cursor::START, share)
        })?;
        Ok(each * passes.coverage.all_workgroups(&self.plan, steps) as f64 / steps as f64)
    }

    /// The inner error says why there are none.
    fn open_passes(&mut self, wanted: Option<usize>) -> Result<std::result::Result<(), &'static str>> {
        const NO_ROOM: &str = "its memory cannot hold the weights twice";
        let (setup, plan, device) = (&self.setup, &self.plan, &self.device);
        let coverage = match Coverage::best(plan, setup.capacity, wanted) {
            Ok(coverage) => coverage,
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        let (held, more) = (plan.bytes(), coverage.bytes(plan));
        let is_allowed = setup.max_memory.is_none_or(|cap| held + more <= cap.into())
            && (adapter::has_own_memory(setup.adapter()) || setup.room.allows_growth(held, held + more));
        let allocate = || {
            let doubled = plan.shards.iter().filter(|_| plan.spec.learner.is_some());
            let records: Vec<_> = doubled.map(|shard| device.storage(plan.record_words(shard))).collect();
            (records, Passes::new(device, plan, &self.stepper.clock, coverage))
        };
        let made = is_allowed.then(|| device.try_allocating(plan.spare_bytes(), allocate));
        let Some((records, mut passes)) = made.transpose()?.flatten() else { return Ok(Err(NO_ROOM)) };
        log::debug!("{coverage:?}");
        passes.prepare(device, plan, plan.main_task());
        self.shards.iter_mut().zip(records).for_each(|(shard, second)| shard.records.push(second));
        self.passes = Some(passes);
        Ok(Ok(()))
    }

    /// The lattice is lost.
    fn close_passes(&mut self) {
        self.passes = None;
        self.stepper.forget_bindings();
        self.shards.iter_mut().for_each(|shard| shard.records.truncate(1));
        self.cursor = Cursor::START;
    }

    /// Holds the passes to the single steps, which the driver check has passed, and gives them up if they differ.
    pub(in crate::backend::gpu) fn check_passes(&mut self, seams: &[usize]) -> Result<()> {
        let Some(passes) = self.passes.take() else { return Ok(()) };
        let steps = passes.steps;
        self.reset();
        self.pace(steps);
        let one_by_one = check::trace(self, seams, steps)?;
        self.passes = Some(passes);
        self.reset();
        self.pace(steps);
        if !check::trace(self, seams, steps)?.agrees_with(&one_by_one) {
            warning!(
                "{} gives other results with several steps a pass, so it takes one; update its driver",
                adapter::describe(self.setup.adapter())
            );
            self.close_passes();
        }
        Ok(())
    }
}
