//! Copies planes between row-major arrays on the host and the lattice's buffers.

use std::{ops::Range, sync::Arc};

use caw_base::{error::Result, ranges::pieces};
use wgpu::Buffer;

use super::{
    abi,
    commands::{
        Access::{Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::{Device, Ticket},
    executor::Executor,
    lattice::{Lane, Lattice},
    plan::Plan,
    source,
};
use crate::model::Plane;

/// Threads in a workgroup of `shaders/transfer.wgsl`, and values that each moves.
const THREADS: usize = 64;
const BATCH: usize = 16;

pub struct Transfers {
    uniform: Buffer,
    buffer: Buffer,
    scatter: Arc<Shader>,
    gather: Arc<Shader>,
}

/// Some cells of a plane, and where that plane lies.
pub struct Region<'a> {
    pub lattice: &'a Lattice,
    pub plane: Plane,
    pub lane: Lane<'a>,
    pub cells: Range<usize>,
}

/// Read-backs that are on their way, each with the number of values that it brings.
pub struct Download(Vec<(Ticket, usize)>);

/// Follows a caller who reads a plane piece by piece, so that the next piece is on its way while it uses the last.
#[derive(Default)]
pub struct Reading {
    /// The plane and the cell at which the last read ended.
    pub place: Option<(Plane, usize)>,
    /// So many cells from there.
    pub ahead: Option<(usize, Download)>,
}

impl Region<'_> {
    pub fn width(&self) -> usize {
        self.lattice.plan.spec.width(self.plane)
    }

    /// Where the plane lies in a record, as the shaders are told.
    pub fn field(&self) -> u32 {
        self.lattice.plan.record.field(self.plane).map_or(u32::MAX, |field| field as u32)
    }

    /// Each fits the transfer buffer.
    fn pieces(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        pieces(self.cells.clone(), self.lattice.plan.transfer_words() / self.width())
    }
}

/// The shards that hold some of these cells.
fn owners(plan: &Plan, cells: Range<usize>) -> Vec<usize> {
    let mut owners: Vec<usize> = Vec::new();
    for run in plan.layout.runs(cells) {
        let owner = |column: usize| plan.owner(run.row * plan.layout.row_slots + column);
        let unseen = owners.last().map_or(0, |last| last + 1);
        owners.extend(owner(run.columns.start).max(unseen)..=owner(run.columns.end - 1));
    }
    owners
}

impl Transfers {
    pub fn new(device: &Device, plan: &Plan) -> Self {
        let shader = |entry| Shader::entry(entry, source::transfer(plan), &[Uniform, Uniform, Write, Write]);
        Self {
            uniform: device.uniform("transfer", abi::Transfer::default()),
            buffer: device.storage("transferred values", plan.transfer_words()),
            scatter: shader("scatter"),
            gather: shader("gather"),
        }
    }

    pub fn shaders(&self) -> [Arc<Shader>; 2] {
        [self.scatter.clone(), self.gather.clone()]
    }

    /// Does not wait for the device.
    pub fn upload(&self, executor: &Executor, region: &Region<'_>, mut values: &[f32]) {
        for cells in region.pieces() {
            let (piece, rest) = values.split_at(cells.len() * region.width());
            executor.device.write(&self.buffer, 0, piece);
            executor.submit(&self.commands(&self.scatter, region, cells));
            values = rest;
        }
    }

    pub fn download(&self, executor: &Executor, region: &Region<'_>) -> Download {
        let read = |cells: Range<usize>| {
            let count = cells.len() * region.width();
            let commands = self.commands(&self.gather, region, cells);
            (executor.submit_and_read(&commands, &self.buffer, 4 * count), count)
        };
        Download(region.pieces().map(read).collect())
    }

    fn commands(&self, shader: &Arc<Shader>, region: &Region<'_>, cells: Range<usize>) -> Commands {
        let Region { lattice, lane, .. } = region;
        let transfer = abi::Transfer {
            first_cell: cells.start as u32,
            cells: cells.len() as u32,
            width: region.width() as u32,
            field: region.field(),
            spacing: lane.spacing as u32,
            lane: lane.index as u32,
            padding: [0; 2],
        };
        let workgroups = (cells.len() * region.width().div_ceil(BATCH)).div_ceil(THREADS);
        let mut commands = Commands::default();
        commands.write(&self.uniform, &[transfer]);
        for owner in owners(&lattice.plan, cells) {
            let buffers = [&self.uniform, &lattice.shards[owner].uniform, &self.buffer, lane.buffers[owner]];
            commands.dispatch(Dispatch::new(shader, &buffers, workgroups));
        }
        commands
    }
}

impl Download {
    /// Waits for the values, and puts them at the start of `out`.
    pub fn redeem(self, device: &Device, mut out: &mut [f32]) -> Result<()> {
        self.0.last().map_or(Ok(()), |(last, _)| device.wait_for_ticket(last))?;
        for (ticket, count) in self.0 {
            let (piece, rest) = out.split_at_mut(count);
            device.redeem(ticket, piece)?;
            out = rest;
        }
        Ok(())
    }
}
