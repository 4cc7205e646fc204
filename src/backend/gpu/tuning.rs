//! Chooses among the kernels for dense weights. It times them on the job's own buffers, whose data it spoils.

use std::time::Instant;

use super::{
    commands::Dispatch,
    executor::Executor,
    lattice::{Cursor, Lattice},
    passes::{Coverage, Passes},
    scheme::Scheme,
    setup::Setup,
    single_steps::SingleSteps,
    walk::Variant,
};
use crate::error::{Result, warning};

/// Smaller jobs end before tuning could repay its compile time.
const WORTH_TUNING: usize = 1 << 24;
/// Shorter runs would not repay compiling, timing and checking one more kernel.
const WORTH_TRYING_SECONDS: f64 = 2.0;
/// A timing grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.01;
/// Passes must take at most this share of the time of single steps, since brief timings are noisy.
const CLEAR_GAIN: f64 = 0.9;
const STEPS_TO_TRY: [usize; 6] = [2, 3, 4, 6, 8, 16];

/// Or why there are none.
type MaybePasses = std::result::Result<Passes, &'static str>;

pub struct Tuner<'a> {
    pub setup: &'a Setup,
    pub executor: &'a Executor,
    pub lattice: &'a mut Lattice,
}

impl Tuner<'_> {
    /// The best single steps, and passes if they were asked for or are faster.
    ///
    /// The whole job, of which this lattice may be a part, has `work` weight updates a step.
    pub fn choose(&mut self, default: Variant, work: usize) -> Result<(SingleSteps, Option<Passes>)> {
        let Setup { variant, steps_per_pass, expected_steps, .. } = *self.setup;
        let untuned = SingleSteps::new(&self.lattice.plan, default);
        if let Some(passes) = self.wanted_passes(&untuned)? {
            return Ok((untuned, Some(passes)));
        }
        if variant.is_some() || work < WORTH_TUNING || self.lattice.plan.scheme == Scheme::Naive {
            return Ok((untuned, None));
        }
        let (fastest, step_seconds) = self.fastest_single_steps(untuned)?;
        let parts = work as f64 / self.lattice.plan.spec.model.work() as f64;
        let run_seconds = step_seconds * parts * expected_steps as f64;
        if steps_per_pass.is_some() || run_seconds < WORTH_TRYING_SECONDS {
            return Ok((fastest, None));
        }
        let passes = self.faster_passes(&fastest, step_seconds)?;
        Ok((fastest, passes))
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
                warn_of_fewer_steps(passes.steps, wanted, "no more fit a round or a workgroup's tile")
            }
            Err(obstacle) => warn_of_fewer_steps(1, wanted, obstacle),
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

    fn open_passes(&mut self, wanted: Option<usize>, single_steps: &SingleSteps) -> Result<MaybePasses> {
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

pub fn warn_of_fewer_steps(steps: usize, wanted: usize, because: &str) {
    if steps < wanted {
        warning!("the GPU takes {steps} step(s) a pass, not {wanted}, because {because}");
    }
}
