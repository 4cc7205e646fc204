//! Tries an engine's kernels before they are trusted. What has passed is remembered, and what has failed never is.

use std::{hash::Hash, sync::Arc};

use caw_base::{
    data::Source,
    error::{Result, warning},
};

use super::{adapter, cache::Entry, commands::Shader, engine::Gpu, kernel::Kernel, recalling::Terms};
use crate::{
    engine::{Later, check},
    model::{Factors, Plane, WeightForm},
};

impl Gpu {
    /// For a finding about these very shaders on this lattice, which is cut in this way.
    pub(super) fn entry(&self, topic: &str, shaders: &[Arc<Shader>], detail: impl Hash) -> Entry {
        let (plan, model) = (&self.lattice.plan, &self.spec.model);
        let shaders: Vec<Shader> =
            shaders.iter().map(|shader| self.setup.connection.as_sent(shader)).collect();
        let lattice = format!("{:?} {:?} {:?}", model.shape, model.boundary, plan.shards);
        Entry::new(
            &self.setup,
            topic,
            (shaders, lattice, plan.buffer_words, plan.layout.offsets(&plan.spec.model), detail),
        )
    }

    /// A seed changes the numbers that are drawn, but not how they round.
    pub(super) fn entry_for_drawing(&self, plane: Plane, source: &Source) -> Entry {
        let range = match *source {
            Source::Random { low, high, .. } => format!("{low} {high}"),
            _ => format!("{source:?}"),
        };
        self.entry("drawing", &[self.drawer.shader()], (plane.index(), range))
    }

    /// Cells at the first and last cut between shards.
    fn seams(&self) -> Vec<usize> {
        let plan = &self.lattice.plan;
        let later_shards = &plan.shards[1..];
        let ends = later_shards.first().into_iter().chain(later_shards.last());
        ends.map(|shard| plan.layout.cell_near(shard.slots.start)).collect()
    }

    /// Drivers do miscompile, so this engine's own pipelines and buffers are tried before they are trusted.
    /// Gives the largest distance of a result from its exact value.
    pub(super) fn check_driver(&mut self) -> Result<f64> {
        let entry = self.entry("check", &self.shaders_with(self.kernel.as_ref()), ());
        if let Some(distance) = entry.read() {
            return Ok(distance);
        }
        let pass = self.examine()?;
        if !pass.is_blind {
            entry.write(pass.distance);
        }
        Ok(pass.distance)
    }

    fn examine(&mut self) -> Result<check::Pass> {
        self.executor.release_unused();
        self.reset();
        let (weights, capacity) = (self.spec.model.weights, self.kernel.capacity());
        // The check takes two steps of learning. Without room for all its terms it makes do with fewer.
        self.reserve(check::TRIAL_RANK + 2)?;
        if let WeightForm::Factored(factors) = weights {
            let rank = check::TRIAL_RANK.min(self.kernel.capacity().saturating_sub(2));
            self.spec.model.weights = WeightForm::Factored(Factors { rank, first_boundary: None, ..factors });
        }
        let seams = self.seams();
        let verdict = check::examine(self, &seams)?;
        self.spec.model.weights = weights;
        self.kernel.shrink_to(capacity);
        self.terms.iter_mut().for_each(Terms::clear);
        verdict.map_err(|flaw| self.setup.failed_check(flaw))
    }

    /// Takes a faster kernel, unless its results differ from those of the present one, which the driver check passed.
    pub(super) fn change_to(&mut self, faster: Box<dyn Kernel>) -> Result<()> {
        let steps = faster.steps_together();
        let entry = self.setup.checks.then(|| {
            let shaders = [&self.kernel, &faster].map(|kernel| self.shaders_with(kernel.as_ref()));
            self.entry("agreement", &shaders.concat(), steps)
        });
        let Some(entry) = entry.filter(|entry| entry.read() != Some(true)) else {
            self.kernel = faster;
            return Ok(());
        };
        let unit = if faster.steps_per_pass() > 1 { "pass" } else { "store" };
        let trusted_trace = self.trace(steps)?;
        let trusted = std::mem::replace(&mut self.kernel, faster);
        let trace = self.trace(steps)?;
        self.executor.device.wait()?;
        if trace()?.agrees_with(&trusted_trace()?) {
            entry.write(true);
        } else {
            let device = adapter::describe(self.setup.adapter());
            warning!(
                SLOWER_KERNEL,
                "{device} gives other results with several steps a {unit}, so it takes one; update its driver"
            );
            self.kernel = trusted;
            self.lattice.drop_second_records();
            self.lattice.drop_older_states();
        }
        Ok(())
    }

    fn trace(&mut self, steps: usize) -> Result<Later<check::Trace>> {
        self.reset();
        self.pace(steps);
        let seams = self.seams();
        check::trace(self, &seams, steps)
    }
}
