//! The `gpu` back end: the lattice stays on the device, which also reduces E and decides when to stop.

mod abi;
pub mod adapter;
mod device;
mod halo;
mod kernel;
mod memory;
mod plan;
mod source;
mod stepper;
pub mod stream_limit;
pub mod streaming;
#[cfg(test)]
pub mod tests;

use std::{collections::VecDeque, ops::Range};

use bytemuck::Zeroable;
use device::{Device, Ticket};
use halo::Halo;
use kernel::Task;
pub use kernel::{Scheme, Variant};
use memory::{Region, ShardBuffers, Transfers};
use plan::Plan;
use stepper::Stepper;
use wgpu::Adapter;

use super::{Backend, Compute, Engine, Mode, Placement, Plane, Spec, Stats, Stop};
use crate::{
    error::{Result, require},
    memory::ensure_room,
};

/// Larger buffers gain nothing and are the ones that drivers fail to allocate.
const LARGEST_BUFFER: u64 = 1 << 30;
/// Smaller jobs end before tuning could repay its compile time.
const WORTH_TUNING: usize = 1 << 24;
/// Submissions that the device may have before the host reads the first.
const IN_FLIGHT: usize = 2;

/// Everything that shapes an engine besides its job.
#[derive(Clone)]
pub struct Setup {
    pub adapter: Adapter,
    pub max_buffer: Option<u64>,
    pub max_memory: Option<u64>,
    /// `None` takes the best.
    pub scheme: Option<Scheme>,
    pub variant: Option<Variant>,
}

impl Setup {
    pub fn new(adapter: Adapter, compute: &Compute) -> Self {
        Self {
            adapter,
            max_buffer: compute.max_buffer,
            max_memory: compute.max_memory,
            scheme: None,
            variant: None,
        }
    }

    /// One setup for each kernel that tuning might choose.
    pub fn variants(&self, spec: &Spec) -> Result<Vec<Self>> {
        let plan = Plan::new(spec, self.scheme.unwrap_or(Scheme::best(spec)), self.buffer_bytes())?;
        Ok(Variant::candidates(&plan)
            .into_iter()
            .map(|variant| Self { variant: Some(variant), ..self.clone() })
            .collect())
    }

    fn buffer_bytes(&self) -> usize {
        let limits = self.adapter.limits();
        let most = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(LARGEST_BUFFER);
        self.max_buffer.map_or(most, |cap| cap.min(most)) as usize
    }

    /// `None` if the job needs more than `--max-memory`, or more positions than a shader can index.
    fn plan(&self, spec: &Spec) -> Result<Option<Plan>> {
        let scheme = self.scheme.unwrap_or(Scheme::best(spec));
        let (neighbors, most) = (spec.model.neighbors(), scheme.max_neighbors());
        require!(
            neighbors <= most,
            "{neighbors} neighbours a cell are more than the gpu back end's {most}; use a smaller radius or --backend cpu"
        );
        let cap = u128::from(self.max_memory.unwrap_or(1 << 40));
        let Some(bytes) = plan::least_bytes(spec, scheme).filter(|&bytes| bytes <= cap) else {
            return Ok(None);
        };
        if !adapter::has_own_memory(&self.adapter) {
            ensure_room(
                bytes,
                "this job",
                "use a smaller lattice or radius, or several machines with mpirun",
            )?;
        }
        Ok(Some(Plan::new(spec, scheme, self.buffer_bytes())?).filter(|plan| plan.bytes() <= cap))
    }

    /// Weight updates in one submission: tens of milliseconds, far from any watchdog.
    fn work_per_submission(&self) -> usize {
        match &self.adapter {
            adapter if adapter::is_software(adapter) => 1 << 25,
            adapter if adapter::outruns_cpu(adapter) => 1 << 30,
            _ => 1 << 27,
        }
    }
}

pub struct Gpu {
    device: Device,
    plan: Plan,
    shards: Vec<ShardBuffers>,
    halo: Halo,
    transfers: Transfers,
    stepper: Stepper,
    shared_weights: Vec<f32>,
    steps_per_submission: usize,
    /// Steps taken, which says which state is the current one.
    turn: usize,
    counted: Range<usize>,
    stale_halo: bool,
    /// Some correction may still wait in the records.
    unsettled: bool,
}

/// Steps that the device has been given.
struct Batch {
    ticket: Ticket,
    steps: Range<usize>,
}

impl Gpu {
    /// `None` if the job does not fit the device's memory.
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Option<Self>> {
        Self::for_part(spec, setup, spec.model.work())
    }

    /// An engine for a part of a job that has `work` weight updates a step.
    fn for_part(spec: &Spec, setup: &Setup, work: usize) -> Result<Option<Self>> {
        let Some(plan) = setup.plan(spec)? else { return Ok(None) };
        let device = Device::new(&setup.adapter)?;
        let allocate = |shard| device.try_allocating(|| ShardBuffers::new(&device, &plan, shard));
        let Some(shards) = plan.shards.iter().map(allocate).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let variant = setup.variant.unwrap_or_else(|| Variant::candidates(&plan)[0]);
        let stages = device.try_allocating(|| {
            (
                Halo::new(&device, &plan, &shards),
                Transfers::new(&device, &plan, &shards),
                Stepper::new(&device, &plan, &shards, variant),
            )
        });
        let Some((halo, transfers, mut stepper)) = stages else { return Ok(None) };
        if setup.variant.is_none() && work >= WORTH_TUNING {
            stepper.tune(&device, &plan, &shards[0])?;
        }
        stepper.prepare(&device, &plan, if spec.learner.is_some() { Task::Learn } else { Task::Relax });
        log::debug!("{} shard(s), {:?}, {:?}", shards.len(), plan.scheme, stepper.variant);
        let dispatches = 2 * shards.len() + halo.dispatches();
        let mut gpu = Self {
            steps_per_submission: (setup.work_per_submission() / spec.model.work())
                .min(2048 / dispatches)
                .clamp(1, abi::HISTORY),
            shared_weights: vec![0.0; if spec.model.shared { spec.model.neighbors() } else { 0 }],
            turn: 0,
            counted: 0..spec.model.shape[0],
            stale_halo: true,
            unsettled: false,
            device,
            plan,
            shards,
            halo,
            transfers,
            stepper,
        };
        gpu.override_boundary(None)?;
        Ok(Some(gpu))
    }

    fn copy_at(&self, turn: usize) -> usize {
        turn % self.plan.record.state_copies()
    }

    /// Hands the device a run's settings, and clears its step counter and stop flag.
    fn begin(&mut self, mode: Mode, stop: Stop, steps: usize) {
        if mode == Mode::Frozen {
            self.settle();
        }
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
            unused: 0,
        };
        self.device.write(&self.stepper.run, 0, &[run]);
        self.device.write(&self.stepper.control, 0, &[0u32; 2]);
    }

    /// Queues these steps of the run that [`Self::begin`] started.
    fn submit(&mut self, mode: Mode, steps: Range<usize>) -> Batch {
        let task = if mode == Mode::Frozen { Task::Relax } else { Task::Learn };
        self.stepper.prepare(&self.device, &self.plan, task);
        let encoder = self.device.encode(|pass| {
            if self.stale_halo {
                self.halo.refresh(pass, self.copy_at(self.turn));
            }
            for turn in self.turn..self.turn + steps.len() {
                self.stepper.record(pass, &self.plan, task, self.copy_at(turn));
                self.halo.refresh(pass, self.copy_at(turn + 1));
            }
        });
        self.turn += steps.len();
        self.stale_halo = false;
        self.unsettled |= task == Task::Learn && self.plan.scheme == Scheme::Deferred;
        Batch {
            ticket: self.device.submit_and_read(encoder, &self.stepper.control, size_of::<abi::Control>()),
            steps,
        }
    }

    /// Appends a batch's statistics, and says whether the device stopped.
    fn collect(&self, batch: Batch, all: &mut Vec<Stats>) -> Result<bool> {
        let mut control = [abi::Control::zeroed()];
        self.device.redeem(batch.ticket, &mut control)?;
        let (taken, stopped) = (control[0].taken as usize, control[0].stopped != 0);
        // A watchdog can kill work and still report it done.
        if taken > batch.steps.end || taken < batch.steps.end && !stopped {
            return Err(self.device.failure(format!("took {taken} of {} steps", batch.steps.end)));
        }
        all.extend((batch.steps.start..taken).map(|step| {
            let [squares, least, greatest, _] = control[0].history[step % abi::HISTORY].map(f64::from);
            Stats { error: squares / 2.0, least, greatest }
        }));
        Ok(stopped)
    }

    fn settle(&mut self) {
        if std::mem::take(&mut self.unsettled) {
            self.stepper.prepare(&self.device, &self.plan, Task::Settle);
            self.device.write(&self.stepper.control, 0, &[0u32]);
            let copy = self.copy_at(self.turn);
            self.device
                .submit(self.device.encode(|pass| self.stepper.record(pass, &self.plan, Task::Settle, copy)));
        }
    }

    fn pieces(&mut self, plane: Plane, first: usize, values: usize) -> impl Iterator<Item = Region> + use<> {
        if plane == Plane::Weights {
            self.settle();
        }
        let cells = first..first + values / self.spec().width(plane);
        Region { plane, cells, copy: self.copy_at(self.turn) }.pieces(&self.plan)
    }

    /// Stages the values without waiting for the device.
    fn queue_write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        let width = self.spec().width(plane);
        self.stale_halo |= plane == Plane::State;
        for piece in self.pieces(plane, first, values.len()) {
            let values = &values[(piece.cells.start - first) * width..][..piece.cells.len() * width];
            self.transfers.upload(&self.device, &self.plan, &piece, values);
        }
    }

    /// Read-backs, each with the number of values that it brings.
    fn queue_read(&mut self, plane: Plane, first: usize, values: usize) -> Vec<(Ticket, usize)> {
        let width = self.spec().width(plane);
        let pieces = self.pieces(plane, first, values);
        pieces
            .map(|piece| {
                (self.transfers.download(&self.device, &self.plan, &piece), piece.cells.len() * width)
            })
            .collect()
    }

    fn redeem(&self, tickets: Vec<(Ticket, usize)>, mut out: &mut [f32]) -> Result<()> {
        for (ticket, count) in tickets {
            let (part, rest) = out.split_at_mut(count);
            self.device.redeem(ticket, part)?;
            out = rest;
        }
        Ok(())
    }
}

impl Engine for Gpu {
    fn spec(&self) -> &Spec {
        &self.plan.spec
    }

    fn placement(&self) -> Placement {
        let device = adapter::describe(&self.device.adapter);
        Placement { variant: Some(self.stepper.variant), ..Placement::new(Backend::Gpu, device) }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if self.spec().is_shared(plane) {
            self.shared_weights.copy_from_slice(values);
            self.device.write(&self.stepper.table, values.len(), values);
            return self.device.check();
        }
        // Waiting between chunks bounds the staging memory.
        let width = self.spec().width(plane);
        super::chunks(0..values.len() / width, width).try_for_each(|cells| {
            self.device.wait()?;
            self.queue_write(plane, first + cells.start, &values[cells.start * width..cells.end * width]);
            Ok(())
        })
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if self.spec().is_shared(plane) {
            out.copy_from_slice(&self.shared_weights);
            return Ok(());
        }
        let width = self.spec().width(plane);
        super::chunks(0..out.len() / width, width).try_for_each(|cells| {
            let tickets = self.queue_read(plane, first + cells.start, cells.len() * width);
            self.redeem(tickets, &mut out[cells.start * width..])
        })
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut all = self.advance(mode, steps, Stop::NEVER)?;
        all.resize(steps, Stats::BLOWN_UP);
        Ok(all)
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: Stop) -> Result<Vec<Stats>> {
        self.begin(mode, stop, steps);
        let (start, mut all, mut queued) = (self.turn, Vec::new(), VecDeque::new());
        let mut batches = super::pieces(0..steps, self.steps_per_submission);
        loop {
            queued.extend(
                batches
                    .by_ref()
                    .take(IN_FLIGHT - queued.len())
                    .map(|steps| self.submit(mode, steps))
                    .collect::<Vec<_>>(),
            );
            let Some(batch) = queued.pop_front() else { break };
            if self.collect(batch, &mut all)? {
                break;
            }
        }
        // The steps queued after a stop did nothing.
        self.turn = start + all.len();
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.settle();
        self.halo.fill_boundary(&self.device, &self.plan, &self.shards, value);
        self.device.wait()
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

    fn stride(&self) -> usize {
        8 * self.steps_per_submission
    }

    fn finish(&mut self) -> Result<()> {
        self.settle();
        self.device.wait()
    }
}
