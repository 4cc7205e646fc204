//! The lattice's buffers on the device, and the copying between them and row-major arrays.

use std::ops::Range;

use wgpu::{BindGroupLayout, Buffer, ComputePipeline};

use super::{
    abi,
    device::{Access, Device, Ticket},
    plan::{Plan, Shard},
    source,
};
use crate::{model::Plane, ranges::pieces};

/// Threads in a workgroup of `shaders/transfer.wgsl`, and values that each moves.
const THREADS: usize = 64;
const BATCH: usize = 16;

pub struct ShardBuffers {
    pub uniform: Buffer,
    /// One, or two where passes read one and write the other.
    pub records: Vec<Buffer>,
    /// Its bank's.
    pub states: Vec<Buffer>,
    pub partials: Buffer,
}

impl ShardBuffers {
    pub fn of_every_shard(device: &Device, plan: &Plan) -> Vec<Self> {
        let mut all = Vec::new();
        for bank in &plan.banks {
            let states: Vec<_> =
                (0..plan.record.state_copies()).map(|_| device.storage(bank.window.len())).collect();
            all.extend(
                plan.shards[bank.shards.clone()].iter().map(|shard| Self::new(device, plan, shard, &states)),
            );
        }
        all
    }

    fn new(device: &Device, plan: &Plan, shard: &Shard, states: &[Buffer]) -> Self {
        let uniform = abi::Shard {
            first_slot: shard.slots.start as u32,
            slots: shard.slots.len() as u32,
            window: shard.window.start as u32,
            is_last: (shard.slots.end == plan.layout.slots()).into(),
        };
        Self {
            uniform: device.uniform(uniform),
            records: vec![device.storage(plan.record_words(shard))],
            states: states.to_vec(),
            partials: device.storage(plan.partial_words(shard)),
        }
    }
}

pub struct Transfers {
    uniform: Buffer,
    buffer: Buffer,
    scatter: ComputePipeline,
    gather: ComputePipeline,
    layout: BindGroupLayout,
    shard_uniforms: Vec<Buffer>,
}

/// The buffers that hold a plane. It may lie between others, position by position.
pub struct Lane<'a> {
    /// One for each shard.
    pub buffers: Vec<&'a Buffer>,
    pub spacing: usize,
    pub index: usize,
}

/// Some cells of a plane.
#[derive(Clone)]
pub struct Region {
    pub plane: Plane,
    pub cells: Range<usize>,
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
        let [scatter, gather] =
            ["scatter", "gather"].map(|entry| device.pipeline(&layout, &source::transfer(plan), entry));
        let shard_uniforms = shards.iter().map(|shard| shard.uniform.clone()).collect();
        Self { uniform, buffer, scatter, gather, layout, shard_uniforms }
    }

    pub fn upload(&self, device: &Device, plan: &Plan, piece: &Region, lane: &Lane<'_>, values: &[f32]) {
        device.write(&self.buffer, 0, values);
        device.submit(self.encode(device, plan, piece, lane, &self.scatter));
    }

    pub fn download(&self, device: &Device, plan: &Plan, piece: &Region, lane: &Lane<'_>) -> Ticket {
        let bytes = 4 * piece.cells.len() * plan.spec.width(piece.plane);
        device.submit_and_read(self.encode(device, plan, piece, lane, &self.gather), &self.buffer, bytes)
    }

    fn encode(
        &self,
        device: &Device,
        plan: &Plan,
        piece: &Region,
        lane: &Lane<'_>,
        pipeline: &ComputePipeline,
    ) -> wgpu::CommandEncoder {
        let (field, width, cells) =
            (plan.record.field(piece.plane), plan.spec.width(piece.plane), &piece.cells);
        let transfer = abi::Transfer {
            first_cell: cells.start as u32,
            cells: cells.len() as u32,
            width: width as u32,
            field: field.map_or(u32::MAX, |field| field as u32),
            spacing: lane.spacing as u32,
            lane: lane.index as u32,
            padding: [0; 2],
        };
        device.write(&self.uniform, 0, &[transfer]);
        let mut owners: Vec<usize> = Vec::new();
        for run in plan.layout.runs(cells.clone()) {
            let owner = |column: usize| plan.owner(run.row * plan.layout.row_slots + column);
            let unseen = owners.last().map_or(0, |last| last + 1);
            owners.extend(owner(run.columns.start).max(unseen)..=owner(run.columns.end - 1));
        }
        let workgroups = (cells.len() * width.div_ceil(BATCH)).div_ceil(THREADS);
        let bindings = |owner: usize| {
            device.bind(
                &self.layout,
                &[&self.uniform, &self.shard_uniforms[owner], &self.buffer, lane.buffers[owner]],
            )
        };
        device.encode(|pass| {
            owners.iter().for_each(|&owner| pass.dispatch(pipeline, &bindings(owner), workgroups))
        })
    }
}
