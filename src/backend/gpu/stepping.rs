//! Queues steps on the device, and collects their statistics.

use std::{collections::VecDeque, ops::Range, time::Instant};

use bytemuck::Zeroable;

use super::{
    Gpu, Scheme, abi,
    device::{Pass, Ticket},
    pacing::Pacing,
    plan::Plan,
    task::Task,
};
use crate::{
    backend::{Engine, Mode, Stats, Stop},
    error::Result,
};

/// Submissions that the device may have before the host reads the first.
const IN_FLIGHT: usize = 2;
/// A submission should take about this long: far from any watchdog, and quick to answer a cancellation.
const SUBMISSION_SECONDS: f64 = 0.04;
const DISPATCHES_PER_SUBMISSION: usize = 2048;

/// How the buffers stand once the steps queued so far have run.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    /// How often the states have rotated, which says which is the current one.
    pub turn: usize,
    /// Which copy of the records is the current one.
    pub side: usize,
    pub stale_halo: bool,
    /// Some correction may still wait in the records.
    pub unsettled: bool,
    /// The steps of the engine's main task, and the bytes of device memory that they moved.
    pub steps: usize,
    pub traffic: f64,
}

impl Cursor {
    pub const START: Self =
        Self { turn: 0, side: 0, stale_halo: true, unsettled: false, steps: 0, traffic: 0.0 };

    /// Notes a dispatch to every shard that takes so many steps.
    pub fn take(&mut self, plan: &Plan, task: Task, steps: usize, traffic: f64) {
        self.turn += 1;
        self.stale_halo = true;
        if task == plan.main_task() {
            self.steps += steps;
            self.traffic += traffic;
        }
    }
}

/// Steps that the device has been given.
pub struct Batch {
    mode: Mode,
    ticket: Ticket,
    steps: Range<usize>,
    /// Each round's end, where the device may stop.
    ends: Vec<(usize, Cursor)>,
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
            if let Some(stopped_at) = self.collect(batch, &mut all)? {
                // The steps queued after a stop do nothing.
                self.cursor = stopped_at;
                break;
            }
        }
        self.pace((SUBMISSION_SECONDS * all.len() as f64 / clock.elapsed().as_secs_f64()) as usize);
        Ok(all)
    }

    /// Puts about so many steps in each submission from now on.
    pub(super) fn pace(&mut self, steps: usize) {
        let for_terms = self.terms.as_ref().map_or(0, |terms| terms.dispatches(&self.plan));
        let dispatches = 2 * self.shards.len() + self.halo.dispatches() + for_terms;
        // Factored weights find their rank from the steps that have been reduced.
        let longest_round = if self.terms.is_some() { 1 } else { abi::ROUND };
        self.pacing = Pacing::new(
            steps.min(DISPATCHES_PER_SUBMISSION / dispatches),
            self.steps_per_pass(),
            longest_round,
        );
    }

    /// Hands the device a run's settings, and clears its step counter and stop flag.
    pub(super) fn begin(&mut self, mode: Mode, stop: &Stop, steps: usize) {
        if mode == Mode::Frozen {
            self.settle();
        }
        self.pad_terms();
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
            frozen: (mode == Mode::Frozen).into(),
            counted_start: self.counted.start as u32,
            counted_end: self.counted.end as u32,
            rank: self.spec().model.factors.rank as u32,
            block_phase: self.spec().block_phase() as u32,
            overrides: self.outside.is_some().into(),
            outside: self.outside.unwrap_or(0.0) as f32,
            padding: 0,
        };
        self.device.write(&self.stepper.run, 0, &[run]);
        self.device.write(&self.stepper.control, 0, &[0u32; 2]);
    }

    /// Queues these rounds of the run that [`Self::begin`] started.
    pub(super) fn submit(&mut self, mode: Mode, rounds: &[Range<usize>]) -> Batch {
        let task = if mode == Mode::Frozen { Task::Relax } else { Task::Learn };
        self.prepare(task, rounds);
        let mut cursor = self.cursor;
        let mut ends = Vec::new();
        let encoder = self.device.encode(|pass| {
            for round in rounds {
                match self.passes.as_ref().filter(|passes| round.len() >= passes.shortest_round) {
                    Some(passes) => passes.record_round(self, pass, &mut cursor, task, round.clone()),
                    None => self.record_single_steps(pass, &mut cursor, task, round.clone()),
                }
                ends.push((round.end, cursor));
            }
        });
        self.cursor = cursor;
        Batch {
            mode,
            ticket: self.device.submit_and_read(encoder, &self.stepper.control, size_of::<abi::Control>()),
            steps: rounds[0].start..rounds[rounds.len() - 1].end,
            ends,
        }
    }

    /// Compiles what these rounds need.
    fn prepare(&mut self, task: Task, rounds: &[Range<usize>]) {
        let mut unsettled = self.cursor.unsettled;
        for round in rounds {
            match self.passes.as_mut().filter(|passes| round.len() >= passes.shortest_round) {
                Some(passes) => {
                    passes.prepare(&self.device, &self.plan, task);
                    if unsettled {
                        self.stepper.prepare(&self.device, &self.plan, Task::Settle);
                    }
                }
                None => {
                    self.stepper.prepare(&self.device, &self.plan, task);
                    unsettled |= self.leaves_pending(task);
                }
            }
        }
    }

    fn leaves_pending(&self, task: Task) -> bool {
        task == Task::Learn && self.plan.scheme == Scheme::Deferred
    }

    fn record_single_steps(&self, pass: &mut Pass<'_>, cursor: &mut Cursor, task: Task, round: Range<usize>) {
        for step in round.clone() {
            if cursor.stale_halo {
                self.halo.refresh(pass, self.copy_at(cursor.turn));
            }
            self.record_step(pass, cursor, task, step);
            cursor.take(&self.plan, task, 1, self.plan.traffic(task));
            cursor.unsettled |= self.leaves_pending(task);
        }
        self.record_reduction(pass, round, self.shards.iter().map(|shard| &shard.partials));
    }

    /// Appends a batch's statistics, and says where the device stopped if it did.
    pub(super) fn collect(&self, batch: Batch, all: &mut Vec<Stats>) -> Result<Option<Cursor>> {
        let mut control = [abi::Control::zeroed()];
        self.device.redeem(batch.ticket, &mut control)?;
        let (taken, stopped) = (control[0].taken as usize, control[0].stopped != 0);
        // A watchdog can kill work and still report it done.
        if taken > batch.steps.end || taken < batch.steps.end && !stopped {
            return Err(self.device.connection.lost(format!("it took {taken} of {} steps", batch.steps.end)));
        }
        for step in batch.steps.start..taken {
            let [squares, least, greatest, _] = control[0].history[step % abi::HISTORY].map(f64::from);
            // A device that does not carry NaN may seem to recover within a round.
            let has_blown_up = all.last().is_some_and(|last| last.blew_up(batch.mode));
            all.push(if has_blown_up {
                Stats::BLOWN_UP
            } else {
                Stats { error: squares / 2.0, least, greatest }
            });
        }
        Ok(batch.ends.into_iter().find(|&(end, _)| stopped && end >= taken).map(|(_, cursor)| cursor))
    }

    pub(super) fn settle(&mut self) {
        if self.cursor.unsettled {
            self.stepper.prepare(&self.device, &self.plan, Task::Settle);
            self.device.write(&self.stepper.control, 0, &[0u32]);
            let mut cursor = self.cursor;
            self.device.submit(self.device.encode(|pass| self.record_settling(pass, &mut cursor)));
            self.cursor = cursor;
        }
    }

    pub(super) fn record_settling(&self, pass: &mut Pass<'_>, cursor: &mut Cursor) {
        for shard in 0..self.shards.len() {
            self.record_shard(pass, cursor, self.whole_share(Task::Settle, shard, 0));
        }
        cursor.unsettled = false;
        cursor.traffic += self.plan.traffic(Task::Settle);
    }
}
