//! Chooses among the kernels for dense weights.
//!
//! The *usual* kernel is timed first, which says how long the job will take. Its rivals are then tried for as long as a
//! tenth of that allows.

mod cache;
mod choice;
#[cfg(test)]
mod tests;
mod timing;

use std::time::Instant;

use cache::{Entry, Finding};
pub use choice::Opened;
use choice::{Choice, Possible, Way};
use timing::{SAMPLE_SECONDS, Sample};

use super::{executor::Executor, lattice::Lattice, scheme::Scheme, setup::Setup, task::Task, walk::Variant};
use crate::{
    backend::compute::MOST_STEPS_PER_STORE,
    error::{Result, warning},
};

/// Jobs with fewer weights or steps end before any tuning could repay its compile time.
const LEAST_WEIGHTS: usize = 1 << 24;
const LEAST_STEPS: usize = 16;
/// The most that tuning may take, as a share of the job.
const BUDGET: f64 = 0.1;
/// The share of the budget that one timing may take, in steps.
const ONE_TIMING: f64 = 0.2;
/// A job that is so many times longer than the last may get further.
const MUCH_LONGER: usize = 4;
/// A rival must take at most this share of the time, since brief timings are noisy.
const CLEAR_GAIN: f64 = 0.9;
/// The seconds that a driver may take to compile a byte of WGSL, on hardware and in software.
const COMPILE_SECONDS: [f64; 2] = [5e-6, 1.5e-4];
/// In bytes.
const SHORTEST_SOURCE: f64 = 12e3;
/// The steps' worth of work that the check of a faster kernel takes, at most.
const CHECK_STEPS: f64 = 80.0;
/// Weight updates from which a software driver repays the compiling of passes.
const LONG_JOB: usize = 1 << 31;
const STEPS_TO_TRY: [usize; 6] = [16, 8, 6, 4, 3, 2];

pub struct Tuner<'a> {
    pub setup: &'a Setup,
    pub executor: &'a Executor,
    pub lattice: &'a mut Lattice,
    /// The weight updates in a step of the whole job, of which this lattice may be a part.
    pub work: usize,
}

pub struct Tuned {
    pub opened: Opened,
    /// Spent on timings and on rivals. 0 if nothing was timed.
    pub seconds: f64,
}

/// The time that is left for tuning.
struct Budget {
    start: Instant,
    seconds: f64,
    /// For a byte of WGSL.
    compile_seconds: f64,
    has_refused: bool,
}

impl Budget {
    fn affords(&mut self, seconds: f64) -> bool {
        let affords = self.start.elapsed().as_secs_f64() + seconds <= self.seconds;
        self.has_refused |= !affords;
        affords
    }
}

impl Tuner<'_> {
    /// `default` is the variant for a job that is not tuned.
    pub fn choose(&mut self, default: Variant) -> Result<Tuned> {
        let untuned = |opened| Ok(Tuned { opened, seconds: 0.0 });
        if let Some(wanted) = self.open_wanted(default)? {
            return untuned(wanted);
        }
        let Setup { variant, expected_steps, .. } = *self.setup;
        if variant.is_some() || self.work < LEAST_WEIGHTS || self.lattice.plan.scheme == Scheme::Naive {
            return untuned(self.open_or_single_steps(Choice { variant: default, way: Way::SingleSteps })?);
        }
        let usual = self.usual(default);
        if expected_steps < LEAST_STEPS {
            return untuned(self.open_or_single_steps(usual)?);
        }
        let entry =
            self.setup.cache.as_ref().map(|folder| Entry::new(folder, self.setup, &self.lattice.plan));
        if let Some(finding) = entry.as_ref().and_then(Entry::read).filter(|finding| self.can_use(finding)) {
            let mut opened = self.open_or_single_steps(finding.winner.map_or(usual, |(choice, _)| choice))?;
            finding.winner.iter().for_each(|&(_, steps)| opened.set_steps(steps));
            return untuned(opened);
        }
        let (tuned, finding) = self.tune(usual)?;
        entry.iter().for_each(|entry| entry.write(finding));
        Ok(tuned)
    }

    fn open(&mut self, choice: Choice) -> Result<Possible<Opened>> {
        choice.open(self.setup, &self.executor.device, self.lattice)
    }

    fn open_or_single_steps(&mut self, choice: Choice) -> Result<Opened> {
        match self.open(choice)? {
            Ok(opened) => Ok(opened),
            Err(_) => self.open_or_single_steps(Choice { way: Way::SingleSteps, ..choice }),
        }
    }

    /// The kernel that the user asked for, with as many of its steps as fit.
    fn open_wanted(&mut self, variant: Variant) -> Result<Option<Opened>> {
        let learns = self.lattice.plan.main_task() == Task::Learn;
        let (unit, wanted, way, limit) = match (self.setup.steps_per_pass, self.setup.steps_per_store) {
            (Some(steps @ 2..), _) => {
                ("pass", steps, Way::Passes(Some(steps)), "no more fit a round or a workgroup's tile")
            }
            (_, Some(steps @ 2..)) if learns => {
                ("store", steps, Way::LateStores(steps), "no more fit its bindings")
            }
            _ => return Ok(None),
        };
        let opened = self.open(Choice { variant, way })?;
        match &opened {
            Ok(opened) => warn_of_fewer_steps(unit, opened.kernel().steps_together(), wanted, limit),
            Err(obstacle) => warn_of_fewer_steps(unit, 1, wanted, obstacle),
        }
        Ok(opened.ok())
    }

    /// The best guess. A software driver pays for each load of each thread, so it favours threads that take many cells.
    fn usual(&self, default: Variant) -> Choice {
        let plan = &self.lattice.plan;
        if !self.setup.capacity.is_software {
            return Choice { variant: default, way: Way::SingleSteps };
        }
        let widest = Variant::candidates(plan).into_iter().max_by_key(|variant| variant.width);
        let is_long_line =
            plan.layout.last() == 0 && self.work.saturating_mul(self.setup.expected_steps) >= LONG_JOB;
        let way = if is_long_line && self.setup.steps_per_pass.is_none() {
            Way::Passes(None)
        } else {
            Way::SingleSteps
        };
        Choice { variant: widest.unwrap_or(default), way }
    }

    /// The file may hold anything.
    fn can_use(&self, finding: &Finding) -> bool {
        let choices = self.choices();
        finding.winner.is_none_or(|(choice, _)| choices.contains(&choice))
            && finding.cut_short_at.is_none_or(|steps| self.setup.expected_steps / MUCH_LONGER <= steps)
    }

    /// All that are worth timing, the most promising first.
    fn choices(&self) -> Vec<Choice> {
        let variants = Variant::worth_timing(&self.lattice.plan, self.setup.capacity.is_software);
        let passes = self.setup.steps_per_pass.is_none().then_some(Way::Passes(None));
        let late_stores =
            self.setup.steps_per_store.is_none().then_some(Way::LateStores(MOST_STEPS_PER_STORE));
        let faster = passes.into_iter().chain(late_stores).map(|way| Choice { variant: variants[0], way });
        faster.chain(variants.iter().map(|&variant| Choice { variant, way: Way::SingleSteps })).collect()
    }

    fn tune(&mut self, usual: Choice) -> Result<(Tuned, Finding)> {
        let mut best = self.open_or_single_steps(usual)?;
        let sample = Sample::new(&best, self.lattice, best.kernel().steps_together());
        self.executor.device.wait()?;
        let compiling = Instant::now();
        sample.warm_up(self.executor)?;
        let compile_seconds = compiling.elapsed().as_secs_f64() / self.source_bytes(&best);

        let start = Instant::now();
        let mut best_seconds = sample.step_seconds(self.executor, ONE_TIMING * self.steps_to_spare())?;
        log::debug!("{usual:?} takes {best_seconds:.3e} s a step");
        let mut budget = Budget {
            start,
            seconds: best_seconds * self.steps_to_spare(),
            compile_seconds: compile_seconds
                .max(COMPILE_SECONDS[usize::from(self.setup.capacity.is_software)]),
            has_refused: false,
        };
        let mut winner = None;
        for choice in self.choices() {
            // Late stores move more bytes than passes do, and the two would not share the memory.
            let is_pointless = choice.way != Way::SingleSteps && best.faster.is_some();
            if choice == usual || is_pointless {
                continue;
            }
            if let Some((rival, seconds)) = self.try_rival(choice, best_seconds, &mut budget)? {
                winner = Some((choice, rival.kernel().steps_together()));
                (best, best_seconds) = (rival, seconds);
            }
            best.release_others(self.lattice);
            self.executor.release_unused();
        }
        let cut_short_at = budget.has_refused.then_some(self.setup.expected_steps);
        Ok((Tuned { opened: best, seconds: start.elapsed().as_secs_f64() }, Finding { winner, cut_short_at }))
    }

    /// The kernel and its seconds for a step, if it can be afforded and beats `step_seconds`.
    fn try_rival(
        &mut self,
        choice: Choice,
        step_seconds: f64,
        budget: &mut Budget,
    ) -> Result<Option<(Opened, f64)>> {
        let is_checked = self.setup.checks && choice.way != Way::SingleSteps;
        let reserve = SAMPLE_SECONDS + if is_checked { CHECK_STEPS * step_seconds } else { 0.0 };
        if !budget.affords(reserve + budget.compile_seconds * SHORTEST_SOURCE) {
            return Ok(None);
        }
        let Ok(mut rival) = self.open(choice)? else { return Ok(None) };
        // The check also compiles the frozen kernel.
        let compiles = if is_checked { 2.0 } else { 1.0 };
        if !budget.affords(reserve + compiles * budget.compile_seconds * self.source_bytes(&rival)) {
            return Ok(None);
        }
        let most = rival.kernel().steps_together();
        Sample::new(&rival, self.lattice, most).warm_up(self.executor)?;
        let mut faster = Vec::new();
        for steps in [most].into_iter().chain(STEPS_TO_TRY.into_iter().filter(|&steps| steps < most)) {
            if !budget.affords(reserve) {
                break;
            }
            let sample = Sample::new(&rival, self.lattice, steps);
            let seconds = sample.step_seconds(self.executor, ONE_TIMING * self.steps_to_spare())?;
            log::debug!("{choice:?} takes {seconds:.3e} s a step, at {steps} together");
            faster.extend((seconds < CLEAR_GAIN * step_seconds).then_some((steps, seconds)));
        }
        let Some(&(steps, seconds)) = faster.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(None);
        };
        rival.set_steps(steps);
        Ok(Some((rival, seconds)))
    }

    /// The budget, in steps of this lattice.
    fn steps_to_spare(&self) -> f64 {
        let parts = self.work as f64 / self.lattice.plan.spec.model.work() as f64;
        BUDGET * parts * self.setup.expected_steps as f64
    }

    fn source_bytes(&self, opened: &Opened) -> f64 {
        opened.shaders(self.lattice.plan.main_task()).iter().map(|shader| shader.source.len() as f64).sum()
    }
}

pub fn warn_of_fewer_steps(unit: &str, steps: usize, wanted: usize, because: &str) {
    if steps < wanted {
        warning!("the GPU takes {steps} step(s) a {unit}, not {wanted}, because {because}");
    }
}
