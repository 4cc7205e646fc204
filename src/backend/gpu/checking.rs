//! Tries an engine's kernels before they are trusted.

use super::{adapter, engine::Gpu, kernel::Kernel};
use crate::{
    backend::check,
    error::{Result, warning},
    model::Factors,
};

impl Gpu {
    /// Cells at the first and last cut between shards.
    fn seams(&self) -> Vec<usize> {
        let plan = &self.lattice.plan;
        let later_shards = &plan.shards[1..];
        let ends = later_shards.first().into_iter().chain(later_shards.last());
        ends.map(|shard| plan.layout.cell_near(shard.slots.start)).collect()
    }

    /// Drivers do miscompile, so this engine's own pipelines and buffers are tried before they are trusted.
    pub(super) fn check_driver(&mut self) -> Result<f64> {
        self.executor.release_unused();
        self.reset();
        let (factors, capacity) = (self.spec.model.factors, self.kernel.capacity());
        // The check takes two steps of learning. Without room for all its terms it makes do with fewer.
        self.reserve(check::TRIAL_RANK + 2)?;
        let rank = match self.spec.model.form.is_factored() {
            true => check::TRIAL_RANK.min(self.kernel.capacity().saturating_sub(2)),
            false => 0,
        };
        self.spec.model.factors = Factors { rank, first_boundary: None, ..factors };
        let seams = self.seams();
        let verdict = check::examine(self, &seams)?;
        self.spec.model.factors = factors;
        self.kernel.shrink_to(capacity);
        verdict.map_err(|flaw| self.setup.failed_check(flaw))
    }

    /// Takes a faster kernel, unless its results differ from those of the present one, which the driver check passed.
    pub(super) fn change_to(&mut self, faster: Box<dyn Kernel>) -> Result<()> {
        if !self.setup.checks {
            self.kernel = faster;
            return Ok(());
        }
        let steps = faster.steps_together();
        let unit = if faster.steps_per_pass() > 1 { "pass" } else { "store" };
        let trusted_trace = self.trace(steps)?;
        let trusted = std::mem::replace(&mut self.kernel, faster);
        if !self.trace(steps)?.agrees_with(&trusted_trace) {
            let device = adapter::describe(self.setup.adapter());
            warning!(
                "{device} gives other results with several steps a {unit}, so it takes one; update its driver"
            );
            self.kernel = trusted;
            self.lattice.drop_second_records();
            self.lattice.drop_older_states();
        }
        Ok(())
    }

    fn trace(&mut self, steps: usize) -> Result<check::Trace> {
        self.reset();
        self.pace(steps);
        let seams = self.seams();
        check::trace(self, &seams, steps)
    }
}
