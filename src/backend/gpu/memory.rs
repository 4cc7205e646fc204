//! The lattice's buffers on the device, and the copying between them and row-major arrays.

use std::ops::Range;

use wgpu::{BindGroup, Buffer, ComputePipeline};

use super::{
    abi,
    device::{Access, Device, Ticket},
    plan::{Plan, Shard},
    source,
};
use crate::backend::{Plane, pieces};

/// Threads in a workgroup of `shaders/transfer.wgsl`, and values that each moves.
const THREADS: usize = 64;
const BATCH: usize = 16;

pub struct ShardBuffers {
    pub uniform: Buffer,
    pub records: Buffer,
    pub states: Vec<Buffer>,
    pub partials: Buffer,
}

impl ShardBuffers {
    pub fn new(device: &Device, plan: &Plan, shard: &Shard) -> Self {
        let uniform = abi::Shard {
            first_slot: shard.slots.start as u32,
            slots: shard.slots.len() as u32,
            window: shard.window.start as u32,
            is_last: (shard.slots.end == plan.layout.slots()).into(),
        };
        Self {
            uniform: device.uniform(uniform),
            records: device.storage(plan.record_words(shard)),
            states: (0..plan.record.state_copies()).map(|_| device.storage(shard.window.len())).collect(),
            partials: device.storage(plan.partial_words(shard)),
        }
    }
}

pub struct Transfers {
    uniform: Buffer,
    buffer: Buffer,
    scatter: ComputePipeline,
    gather: ComputePipeline,
    /// For each shard: one for each state, then one for the records.
    bindings: Vec<Vec<BindGroup>>,
}

/// Some cells of a plane. `copy` says which of the states is current.
#[derive(Clone)]
pub struct Region {
    pub plane: Plane,
    pub cells: Range<usize>,
    pub copy: usize,
}

impl Region {
    /// Cuts the region so that each piece fits the transfer buffer.
    pub fn pieces(self, plan: &Plan) -> impl Iterator<Item = Self> + use<> {
        pieces(self.cells.clone(), plan.transfer_words() / plan.spec.width(self.plane))
            .map(move |cells| Self { cells, ..self })
    }
}

impl Transfers {
    pub fn new(device: &Device, plan: &Plan, shards: &[ShardBuffers]) -> Self {
        let layout = device.layout(&[Access::Uniform, Access::Uniform, Access::Write, Access::Write]);
        let (uniform, buffer) =
            (device.uniform(abi::Transfer::default()), device.storage(plan.transfer_words()));
        let bind = |shard: &ShardBuffers| {
            let stores = shard.states.iter().chain([&shard.records]);
            stores.map(|stored| device.bind(&layout, &[&uniform, &shard.uniform, &buffer, stored])).collect()
        };
        let bindings = shards.iter().map(bind).collect();
        let [scatter, gather] =
            ["scatter", "gather"].map(|entry| device.pipeline(&layout, &source::transfer(plan), entry));
        Self { uniform, buffer, scatter, gather, bindings }
    }

    pub fn upload(&self, device: &Device, plan: &Plan, piece: &Region, values: &[f32]) {
        device.write(&self.buffer, 0, values);
        device.submit(self.encode(device, plan, piece, &self.scatter));
    }

    pub fn download(&self, device: &Device, plan: &Plan, piece: &Region) -> Ticket {
        let bytes = 4 * piece.cells.len() * plan.spec.width(piece.plane);
        device.submit_and_read(self.encode(device, plan, piece, &self.gather), &self.buffer, bytes)
    }

    fn encode(
        &self,
        device: &Device,
        plan: &Plan,
        piece: &Region,
        pipeline: &ComputePipeline,
    ) -> wgpu::CommandEncoder {
        let (field, width, cells) =
            (plan.record.field(piece.plane), plan.spec.width(piece.plane), &piece.cells);
        let transfer = abi::Transfer {
            first_cell: cells.start as u32,
            cells: cells.len() as u32,
            width: width as u32,
            field: field.map_or(u32::MAX, |field| field as u32),
        };
        device.write(&self.uniform, 0, &[transfer]);
        let mut owners: Vec<usize> = Vec::new();
        for run in plan.layout.runs(cells.clone()) {
            let owner = |column: usize| plan.owner(run.row * plan.layout.row_slots + column);
            let unseen = owners.last().map_or(0, |last| last + 1);
            owners.extend(owner(run.columns.start).max(unseen)..=owner(run.columns.end - 1));
        }
        let store = if field.is_some() { plan.record.state_copies() } else { piece.copy };
        let workgroups = (cells.len() * width.div_ceil(BATCH)).div_ceil(THREADS);
        device.encode(|pass| {
            owners.iter().for_each(|&owner| pass.dispatch(pipeline, &self.bindings[owner][store], workgroups))
        })
    }
}
