//! Moves planes between the host and the device.

use super::{
    Gpu,
    device::Ticket,
    memory::{Lane, Region},
};
use crate::{backend::Engine, error::Result, model::Plane};

impl Gpu {
    fn pieces(&mut self, plane: Plane, first: usize, values: usize) -> impl Iterator<Item = Region> + use<> {
        if plane == Plane::Weights {
            self.settle();
        }
        let cells = first..first + values / self.spec().width(plane);
        Region { plane, cells }.pieces(&self.plan)
    }

    /// Where a plane lies now.
    pub(super) fn lane(&self, plane: Plane) -> Lane<'_> {
        self.terms.as_ref().and_then(|terms| terms.lane(plane)).unwrap_or_else(|| {
            let buffers = self.shards.iter().map(|shard| match plane {
                Plane::State => &shard.states[self.copy_at(self.cursor.turn)],
                _ => &shard.records[self.cursor.side],
            });
            Lane { buffers: buffers.collect(), spacing: 1, index: 0 }
        })
    }

    pub(super) fn before_writing(&mut self, plane: Plane) {
        match plane {
            Plane::State => self.cursor.stale_halo = true,
            Plane::Weights => self.settle(),
            Plane::Inputs(term) => self.unpadded.extend([term]),
            _ => {}
        }
    }

    /// Stages the values without waiting for the device.
    pub(super) fn queue_write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        let width = self.spec().width(plane);
        self.before_writing(plane);
        for piece in self.pieces(plane, first, values.len()) {
            let values = &values[(piece.cells.start - first) * width..][..piece.cells.len() * width];
            self.transfers.upload(&self.device, &self.plan, &piece, &self.lane(plane), values);
        }
    }

    /// Read-backs, each with the number of values that it brings.
    pub(super) fn queue_read(&mut self, plane: Plane, first: usize, values: usize) -> Vec<(Ticket, usize)> {
        let width = self.spec().width(plane);
        let pieces = self.pieces(plane, first, values);
        pieces
            .map(|piece| {
                (
                    self.transfers.download(&self.device, &self.plan, &piece, &self.lane(plane)),
                    piece.cells.len() * width,
                )
            })
            .collect()
    }

    pub(super) fn redeem(&self, tickets: Vec<(Ticket, usize)>, mut out: &mut [f32]) -> Result<()> {
        for (ticket, count) in tickets {
            let (part, rest) = out.split_at_mut(count);
            self.device.redeem(ticket, part)?;
            out = rest;
        }
        Ok(())
    }
}
