//! Chooses among the kernels for dense weights. It times them on the job's own buffers, whose data it spoils.

use std::time::Instant;

use super::{
    commands::Dispatch,
    executor::Executor,
    kernel::Kernel,
    late_stores::{self, LateStores},
    lattice::{Cursor, Lattice},
    passes::{Coverage, Passes},
    scheme::Scheme,
    setup::Setup,
    single_steps::SingleSteps,
    task::Task,
    walk::Variant,
};
use crate::{
    backend::compute::MOST_STEPS_PER_STORE,
    error::{Result, warning},
};

/// Smaller jobs end before tuning could repay its compile time.
const WORTH_TUNING: usize = 1 << 24;
/// Shorter runs would not repay compiling, timing and checking one more kernel.
const WORTH_TRYING_SECONDS: f64 = 2.0;
/// A timing grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.01;
/// Passes must take at most this share of the time of single steps, since brief timings are noisy.
const CLEAR_GAIN: f64 = 0.9;
const STEPS_TO_TRY: [usize; 6] = [2, 3, 4, 6, 8, 16];

/// A kernel, or why the job cannot have it.
type Possible<K> = std::result::Result<K, &'static str>;

pub struct Tuner<'a> {
    pub setup: &'a Setup,
    pub executor: &'a Executor,
    pub lattice: &'a mut Lattice,
}

impl Tuner<'_> {
    /// The best single steps, and another kernel if it was asked for or is faster.
    ///
    /// The whole job, of which this lattice may be a part, has `work` weight updates a step.
    pub fn choose(
        &mut self,
        default: Variant,
        work: usize,
    ) -> Result<(SingleSteps, Option<Box<dyn Kernel>>)> {
        let Setup { variant, steps_per_pass, steps_per_store, expected_steps, .. } = *self.setup;
        let untuned = SingleSteps::new(&self.lattice.plan, default);
        if let Some(passes) = self.wanted_passes(&untuned)? {
            return Ok((untuned, Some(Box::new(passes))));
        }
        if let Some(late_stores) = self.wanted_late_stores(&untuned)? {
            return Ok((untuned, Some(Box::new(late_stores))));
        }
        if variant.is_some() || work < WORTH_TUNING || self.lattice.plan.scheme == Scheme::Naive {
            return Ok((untuned, None));
        }
        let (fastest, step_seconds) = self.fastest_single_steps(untuned)?;
        let parts = work as f64 / self.lattice.plan.spec.model.work() as f64;
        if step_seconds * parts * (expected_steps as f64) < WORTH_TRYING_SECONDS {
            return Ok((fastest, None));
        }
        if steps_per_pass.is_none()
            && let Some(passes) = self.faster_passes(&fastest, step_seconds)?
        {
            return Ok((fastest, Some(Box::new(passes))));
        }
        if steps_per_store.is_none()
            && let Some(late_stores) = self.faster_late_stores(&fastest, step_seconds)?
        {
            return Ok((fastest, Some(Box::new(late_stores))));
        }
        Ok((fastest, None))
    }

    fn wanted_late_stores(&mut self, single_steps: &SingleSteps) -> Result<Option<LateStores>> {
        let Some(wanted @ 2..) = self.setup.steps_per_store else { return Ok(None) };
        if self.lattice.plan.main_task() != Task::Learn {
            return Ok(None);
        }
        let late_stores = self.open_late_stores(wanted, single_steps)?;
        match &late_stores {
            Ok(kernel) => warn_of_fewer_steps("store", kernel.steps, wanted, "no more fit its bindings"),
            Err(obstacle) => warn_of_fewer_steps("store", 1, wanted, obstacle),
        }
        Ok(late_stores.ok())
    }

    fn faster_late_stores(
        &mut self,
        single_steps: &SingleSteps,
        step_seconds: f64,
    ) -> Result<Option<LateStores>> {
        let Ok(mut kernel) = self.open_late_stores(MOST_STEPS_PER_STORE, single_steps)? else {
            return Ok(None);
        };
        let workgroups = self.lattice.plan.layout.slots().div_ceil(single_steps.variant().slots_per_group());
        let mut best = (1, CLEAR_GAIN * step_seconds);
        for steps in [2, 4, 8].into_iter().filter(|&steps| steps <= kernel.steps) {
            let mut seconds = 0.0;
            for later in 0..steps {
                let step = kernel.dispatch(self.lattice, &Cursor::START, 0, 0, later, later + 1 == steps);
                seconds += self.seconds_per_workgroup(&step)? * workgroups as f64 / steps as f64;
            }
            if seconds < best.1 {
                best = (steps, seconds);
            }
        }
        kernel.steps = best.0;
        if kernel.steps == 1 {
            self.lattice.drop_older_states();
        }
        Ok((kernel.steps > 1).then_some(kernel))
    }

    fn open_late_stores(
        &mut self,
        wanted: usize,
        single_steps: &SingleSteps,
    ) -> Result<Possible<LateStores>> {
        const NO_ROOM: &str = "its memory cannot hold the waiting corrections";
        let (plan, device) = (&self.lattice.plan, &self.executor.device);
        let steps = match self.setup.steps_for_each_store(plan, wanted) {
            Ok(steps) => steps,
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        if !self.setup.allows_growth(plan.bytes(), late_stores::bytes(plan, steps), plan.bytes()) {
            return Ok(Err(NO_ROOM));
        }
        let allocate = || {
            (
                self.lattice.older_states(device, steps - 1),
                LateStores::new(device, plan, steps, single_steps.clone()),
            )
        };
        let Some((states, kernel)) = device.try_allocating(plan.spare_bytes(), allocate)? else {
            return Ok(Err(NO_ROOM));
        };
        self.lattice.keep_older_states(states);
        Ok(Ok(kernel))
    }

    /// With their seconds for a step.
    fn fastest_single_steps(&self, untuned: SingleSteps) -> Result<(SingleSteps, f64)> {
        let plan = &self.lattice.plan;
        let mut best = (untuned, f64::INFINITY);
        for variant in Variant::worth_timing(plan, self.setup.capacity.is_software) {
            let kernel = SingleSteps::new(plan, variant);
            let first_shard = kernel.dispatch(self.lattice, &Cursor::START, plan.main_task(), 0, 0);
            let workgroups = plan.layout.slots().div_ceil(variant.slots_per_group());
            let seconds = self.seconds_per_workgroup(&first_shard)? * workgroups as f64;
            log::debug!("{variant:?} takes {seconds:.3e} s a step");
            if seconds < best.1 {
                best = (kernel, seconds);
            }
        }
        Ok(best)
    }

    /// Passes of as many steps as the user asked for, or of as many as fit.
    fn wanted_passes(&mut self, single_steps: &SingleSteps) -> Result<Option<Passes>> {
        let Some(wanted @ 2..) = self.setup.steps_per_pass else { return Ok(None) };
        let passes = self.open_passes(Some(wanted), single_steps)?;
        match &passes {
            Ok(passes) => {
                warn_of_fewer_steps("pass", passes.steps, wanted, "no more fit a round or a workgroup's tile")
            }
            Err(obstacle) => warn_of_fewer_steps("pass", 1, wanted, obstacle),
        }
        Ok(passes.ok())
    }

    /// Passes of the fastest length, if that beats single steps of `step_seconds`.
    fn faster_passes(&mut self, single_steps: &SingleSteps, step_seconds: f64) -> Result<Option<Passes>> {
        let Ok(mut passes) = self.open_passes(None, single_steps)? else { return Ok(None) };
        let (plan, depth) = (&self.lattice.plan, passes.coverage.depth);
        let mut faster = Vec::new();
        for steps in STEPS_TO_TRY.into_iter().filter(|&steps| steps < depth).chain([depth]) {
            let first_shard = passes.dispatch(self.lattice, &Cursor::START, plan.main_task(), 0, 0..steps);
            let workgroups = passes.coverage.all_workgroups(plan, steps);
            let seconds = self.seconds_per_workgroup(&first_shard)? * workgroups as f64 / steps as f64;
            log::debug!("{steps} steps a pass take {seconds:.3e} s a step");
            if seconds < CLEAR_GAIN * step_seconds {
                faster.push((steps, seconds));
            }
        }
        let Some(&(fastest, _)) = faster.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            self.lattice.drop_second_records();
            return Ok(None);
        };
        passes.steps = fastest;
        passes.shortest_round = faster[0].0;
        Ok(Some(passes))
    }

    fn open_passes(&mut self, wanted: Option<usize>, single_steps: &SingleSteps) -> Result<Possible<Passes>> {
        const NO_ROOM: &str = "its memory cannot hold the weights twice";
        let (plan, device) = (&self.lattice.plan, &self.executor.device);
        let coverage = match Coverage::best(plan, self.setup.capacity, wanted) {
            Ok(coverage) => coverage,
            Err(obstacle) => return Ok(Err(obstacle)),
        };
        if !self.setup.allows_growth(plan.bytes(), coverage.bytes(plan), plan.bytes()) {
            return Ok(Err(NO_ROOM));
        }
        let allocate = || {
            (self.lattice.second_records(device), Passes::new(device, plan, coverage, single_steps.clone()))
        };
        let Some((records, passes)) = device.try_allocating(plan.spare_bytes(), allocate)? else {
            return Ok(Err(NO_ROOM));
        };
        log::debug!("{coverage:?}");
        self.lattice.keep_second_records(records);
        Ok(Ok(passes))
    }

    /// Times some of a dispatch's workgroups, or all of them several times.
    fn seconds_per_workgroup(&self, whole: &Dispatch) -> Result<f64> {
        let all = whole.workgroups;
        let time = |workgroups: usize| {
            let part = Dispatch { workgroups: workgroups.min(all), ..whole.clone() };
            let start = Instant::now();
            self.executor.submit(&std::iter::repeat_n(part, workgroups.div_ceil(all)).collect());
            self.executor.device.wait().map(|()| start.elapsed().as_secs_f64())
        };
        // The first dispatch compiles the shader.
        time(1)?;
        let mut workgroups = (all / 64).max(1);
        while time(workgroups)? < TRIAL_SECONDS && workgroups < 64 * all {
            workgroups = if workgroups < all { all.min(2 * workgroups) } else { 2 * workgroups };
        }
        Ok(time(workgroups)?.min(time(workgroups)?).min(time(workgroups)?) / workgroups as f64)
    }
}

pub fn warn_of_fewer_steps(unit: &str, steps: usize, wanted: usize, because: &str) {
    if steps < wanted {
        warning!("the GPU takes {steps} step(s) a {unit}, not {wanted}, because {because}");
    }
}
