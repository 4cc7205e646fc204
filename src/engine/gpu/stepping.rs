//! Queues steps on the device, and collects their statistics.

use std::{collections::VecDeque, ops::Range, time::Instant};

use bytemuck::Zeroable;
use caw_base::error::Result;

use super::{
    abi,
    commands::Commands,
    device::{Device, Ticket},
    engine::{Gpu, Traffic},
    grouping::Grouping,
    kernel::Round,
    lattice::Cursor,
    pacing::Pacing,
    task::Task,
};
use crate::engine::{Later, Mode, Stats, Stop};

/// Submissions that the device may have before the host reads the first.
const IN_FLIGHT: usize = 2;
/// A submission should take about this long: far from any watchdog, and quick to answer a cancellation.
const SUBMISSION_SECONDS: f64 = 0.04;
const DISPATCHES_PER_SUBMISSION: usize = 2048;
/// A memory settles within a few steps, and those that are queued after that still cost their dispatches.
const RECALLS_PER_SUBMISSION: usize = 8;

/// Steps that the device has been given.
struct Batch {
    mode: Mode,
    ticket: Ticket,
    steps: Range<usize>,
    /// The end of each round, where the device may stop, and how the engine then stands.
    ends: Vec<(usize, (Cursor, Traffic))>,
}

impl Batch {
    /// Appends its statistics. If the device stopped, says how the engine stood there.
    fn collect(self, device: &Device, all: &mut Vec<Stats>) -> Result<Option<(Cursor, Traffic)>> {
        let mut control = [abi::Control::zeroed()];
        device.redeem(self.ticket, &mut control)?;
        let (taken, stopped) = (control[0].taken as usize, control[0].stopped != 0);
        // A watchdog can kill work and still report it done.
        if taken > self.steps.end || taken < self.steps.end && !stopped {
            return Err(device.connection.lost(format!("it took {taken} of {} steps", self.steps.end)));
        }
        for step in self.steps.start..taken {
            let [squares, least, greatest, _] = control[0].history[step % abi::HISTORY].map(f64::from);
            // A device that does not carry NaN may seem to recover within a round.
            let has_blown_up = all.last().is_some_and(|last| last.blew_up(self.mode));
            all.push(if has_blown_up {
                Stats::BLOWN_UP
            } else {
                Stats { error: squares / 2.0, least, greatest }
            });
        }
        Ok(self.ends.into_iter().find(|&(end, _)| stopped && end >= taken).map(|(_, standing)| standing))
    }
}

impl Gpu {
    pub(super) fn take_steps(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        self.begin(mode, stop, steps);
        let clock = Instant::now();
        let mut submissions = self.pacing.submissions(steps, stop);
        let mut queued = VecDeque::new();
        let mut all = Vec::new();
        loop {
            while queued.len() < IN_FLIGHT
                && !stop.cancel.is_cancelled()
                && let Some(rounds) = submissions.next()
            {
                queued.push_back(self.submit(mode, &rounds));
            }
            let Some(batch) = queued.pop_front() else { break };
            if let Some(stopped_at) = batch.collect(&self.executor.device, &mut all)? {
                // The steps queued after a stop do nothing.
                (self.cursor, self.traffic) = stopped_at;
                break;
            }
        }
        self.pace((SUBMISSION_SECONDS * all.len() as f64 / clock.elapsed().as_secs_f64()) as usize);
        Ok(all)
    }

    /// Gives the device all these steps at once.
    pub(super) fn queue_steps(&mut self, mode: Mode, steps: usize) -> Later<Vec<Stats>> {
        let never = Stop::never();
        self.begin(mode, &never, steps);
        let batches: Vec<Batch> =
            self.pacing.submissions(steps, &never).map(|rounds| self.submit(mode, &rounds)).collect();
        let device = self.executor.device.clone();
        Box::new(move || {
            let mut all = Vec::new();
            batches.into_iter().try_for_each(|batch| batch.collect(&device, &mut all).map(drop))?;
            all.resize(steps, Stats::BLOWN_UP);
            Ok(all)
        })
    }

    /// Puts about so many steps in each submission from now on.
    pub(super) fn pace(&mut self, steps: usize) {
        let dispatches = self.sample_round(Task::Relax, 1).dispatches().count();
        let steps = steps.min(DISPATCHES_PER_SUBMISSION / dispatches);
        let steps = if self.terms.is_some() { steps.min(RECALLS_PER_SUBMISSION) } else { steps };
        self.pacing = Pacing::new(steps, self.kernel.steps_together(), self.kernel.longest_round());
    }

    /// Commands that are only there to be counted.
    pub(super) fn sample_round(&self, task: Task, steps: usize) -> Commands {
        let round = Round { task, steps: 0..steps, rank: self.spec.model.factors().rank };
        self.kernel.round(&self.lattice, &mut { Cursor::START }, round)
    }

    /// Hands the device a run's settings, and clears its step counter and stop flag.
    fn begin(&mut self, mode: Mode, stop: &Stop, steps: usize) {
        self.reading = Default::default();
        if !mode.learns() {
            self.settle();
        }
        let preparation =
            self.kernel.preparation(&self.lattice, &self.cursor, self.spec.model.factors(), self.outside);
        self.executor.submit(&preparation);
        // Only tests within these steps matter, which keeps the counts in 32 bits.
        let first_test = stop.steps_to_check(0);
        let every = if first_test > steps { 0 } else { stop.every.min(steps) };
        // Rounding down makes the device's test agree with the host's.
        let near = stop.threshold as f32;
        let run = abi::Run {
            eta: if let Mode::Learn { eta } = mode { eta as f32 } else { 0.0 },
            threshold: if f64::from(near) > stop.threshold { near.next_down() } else { near },
            every: every as u32,
            phase: every.saturating_sub(first_test) as u32,
            frozen: (!mode.learns()).into(),
            counted_start: self.counted.start as u32,
            counted_end: self.counted.end as u32,
            rank: self.spec.model.factors().rank as u32,
            block_phase: self.spec.block_phase() as u32,
            overrides: self.outside.is_some().into(),
            outside: self.outside.unwrap_or(0.0) as f32,
            padding: 0,
            disturbance: mode
                .disturbance()
                .map(|own| abi::Disturbance::new(own, &self.spec))
                .unwrap_or_default(),
        };
        self.executor.device.write(&self.lattice.run, 0, &[run]);
        self.executor.device.write(&self.lattice.control, 0, &[0u32; 2]);
    }

    /// Queues these rounds of the run that [`Self::begin`] started.
    fn submit(&mut self, mode: Mode, rounds: &[Range<usize>]) -> Batch {
        let task = Task::of(mode);
        let mut commands = Commands::default();
        let mut ends = Vec::new();
        for steps in rounds {
            let round = Round { task, steps: steps.clone(), rank: self.spec.model.factors().rank };
            let own = self.kernel.round(&self.lattice, &mut self.cursor, round);
            if task.is_frozen() == self.lattice.plan.main_task().is_frozen() {
                self.traffic.steps += steps.len();
                self.traffic.rounds += if task == Task::Disturb { steps.len() } else { 1 };
                self.traffic.terms += steps.clone().map(|step| self.terms_in_step(task, step)).sum::<usize>();
                self.traffic.bytes += own.bytes();
            }
            commands.append(own);
            ends.push((steps.end, (self.cursor, self.traffic)));
        }
        Batch {
            mode,
            ticket: self.executor.submit_and_read(
                &commands,
                &self.lattice.control,
                size_of::<abi::Control>(),
            ),
            steps: rounds[0].start..rounds[rounds.len() - 1].end,
            ends,
        }
    }

    /// Those of factored weights that a step of this run sums, with any start weight.
    fn terms_in_step(&self, task: Task, step: usize) -> usize {
        let learned = if task == Task::Learn { step } else { 0 };
        let terms = |grouping: &Grouping| grouping.first_lane + self.spec.model.factors().rank + learned;
        self.lattice.plan.grouping.as_ref().map_or(0, terms)
    }

    /// Applies any correction that still waits, so that the records hold the true weights.
    pub(super) fn settle(&mut self) {
        if self.cursor.unsettled {
            let commands = self.kernel.settling(&self.lattice, &mut self.cursor);
            self.traffic.bytes += commands.bytes();
            // A run that stopped has left its flag up.
            self.executor.device.write(&self.lattice.control, 0, &[0u32]);
            self.executor.submit(&commands);
        }
    }
}
