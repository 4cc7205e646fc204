//! The `gpu` back end: the lattice stays on the device, which also reduces E and decides when to stop.

mod abi;
pub mod adapter;
mod allotment;
mod bindings;
mod connection;
mod device;
mod drawing;
mod exchange;
mod factored;
mod grouping;
mod halo;
mod memory;
mod opening;
mod pacing;
mod passes;
mod plan;
mod scheme;
mod setup;
mod source;
mod spilling;
mod stepper;
mod stepping;
pub mod stream_limit;
pub mod streaming;
mod task;
#[cfg(test)]
pub mod tests;
mod tuning;
mod unseen;
mod walk;
mod window;

use std::{collections::BTreeSet, ops::Range};

use device::Device;
use drawing::{Drawer, WORTH_DRAWING};
use factored::Terms;
use halo::Halo;
use memory::{ShardBuffers, Transfers};
use pacing::Pacing;
use passes::Passes;
use plan::Plan;
use stepper::Stepper;
use stepping::Cursor;

use super::{
    Backend, Engine, Mode, Placement, Spec, Stats, Stop,
    engine::{copy_plane, out_of_room},
};
use crate::{cancel::Cancel, data::Source, error::Result, model::Plane, ranges::chunks};

pub use connection::Connection;
pub use scheme::Scheme;
pub use setup::Setup;
pub use spilling::Spilling;
pub use walk::Variant;

pub struct Gpu {
    device: Device,
    plan: Plan,
    shards: Vec<ShardBuffers>,
    halo: Halo,
    transfers: Transfers,
    /// Compiled when first needed.
    drawer: Option<Drawer>,
    stepper: Stepper,
    passes: Option<Passes>,
    terms: Option<Terms>,
    /// The terms whose inputs were written since their halo was.
    unpadded: BTreeSet<usize>,
    /// What overrides the fixed boundaries.
    outside: Option<f64>,
    setup: Setup,
    shared_weights: Vec<f32>,
    pacing: Pacing,
    /// How far from the exact values the driver check found the kernels, if it ran.
    distance: Option<f64>,
    cursor: Cursor,
    counted: Range<usize>,
}

impl Gpu {
    /// Whether what the device may hold is limited by something other than the host's memory.
    fn is_apart_from_host(&self) -> bool {
        self.setup.max_memory.is_some() || adapter::has_own_memory(self.setup.adapter())
    }

    fn set_boundary(&self, outside: Option<f64>) {
        self.halo.override_boundary(&self.device, &self.plan, outside);
        self.halo.fill_boundary(&self.device);
    }

    fn steps_per_pass(&self) -> usize {
        self.passes.as_ref().map_or(1, |passes| passes.steps)
    }

    /// Of the steps taken so far, or else of a whole pass.
    fn bytes_per_update(&self) -> Option<f64> {
        let task = self.plan.main_task();
        let per_step = match &self.passes {
            _ if self.cursor.steps > 0 => self.cursor.traffic / self.cursor.steps as f64,
            Some(passes) => passes.coverage.traffic(&self.plan, task, passes.steps) / passes.steps as f64,
            None => self.plan.traffic(task),
        };
        self.terms.is_none().then(|| per_step / self.spec().model.work() as f64)
    }

    fn copy_at(&self, turn: usize) -> usize {
        turn % self.plan.record.state_copies()
    }
}

impl Engine for Gpu {
    fn spec(&self) -> &Spec {
        &self.plan.spec
    }

    fn placement(&self) -> Placement {
        let device = adapter::describe(&self.device.connection.adapter);
        Placement {
            distance: self.distance,
            steps_per_pass: Some(self.steps_per_pass()),
            bytes_per_update: self.bytes_per_update(),
            ..Placement::new(Backend::Gpu, device)
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if self.spec().is_shared(plane) {
            self.shared_weights.copy_from_slice(values);
            self.device.write(&self.stepper.table, values.len(), values);
            return self.device.connection.check();
        }
        // Waiting between chunks bounds the staging memory.
        let width = self.spec().width(plane);
        chunks(0..values.len() / width, width).try_for_each(|cells| {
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
        chunks(0..out.len() / width, width).try_for_each(|cells| {
            let tickets = self.queue_read(plane, first + cells.start, cells.len() * width);
            self.redeem(tickets, &mut out[cells.start * width..])
        })
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        cancel.check()?;
        if self.spec().cells(plane) * self.spec().width(plane) >= WORTH_DRAWING && self.draw(plane, source)? {
            return Ok(());
        }
        copy_plane(self, plane, source, cancel)
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut all = self.advance(mode, steps, &Stop::never())?;
        all.resize(steps, Stats::BLOWN_UP);
        Ok(all)
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        let grows = mode != Mode::Frozen && self.terms.is_some();
        if grows && !self.reserve(self.spec().model.factors.rank + steps)? {
            return Err(out_of_room(self.spec()));
        }
        let all = self.take_steps(mode, steps, stop)?;
        self.plan.spec.model.factors.grow(if grows { all.len() } else { 0 }, self.outside);
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.settle();
        self.outside = value;
        self.set_boundary(value);
        self.device.wait()
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

    fn stride(&self) -> usize {
        8 * self.pacing.steps_per_submission
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        let rank = self.spec().model.factors.rank;
        self.reserve(rank + 1)?;
        Ok(self.terms.as_ref().map_or(steps, |terms| steps.min(terms.capacity() - rank)))
    }

    fn finish(&mut self) -> Result<()> {
        self.settle();
        self.device.wait()
    }
}
