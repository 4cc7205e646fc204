//! Which rank holds which rows, and who sends what to whom.

use std::ops::Range;

use caw_base::ranges::overlap;

use crate::{
    engine::slab::{Slab, depth_within},
    model::Model,
};

/// The ghosts on each side may add one part in this many to a slab.
const GHOST_SHARE: usize = 20;

pub struct Partition {
    /// One a rank. With fewer rows than ranks, the last ones are empty.
    pub slabs: Vec<Slab>,
    /// Steps between exchanges.
    pub depth: usize,
    row_cells: usize,
}

/// Lattice cells that their owner copies into another window, where they start at cell `at`.
pub struct Delivery {
    pub from: usize,
    pub to: usize,
    pub cells: Range<usize>,
    pub at: usize,
}

impl Partition {
    pub fn new(model: &Model, ranks: usize) -> Self {
        let rows = model.shape[0];
        let (edge, depth) = (
            |rank: usize| rows / ranks * rank + rank.min(rows % ranks),
            depth_within(model, rows / ranks / GHOST_SHARE),
        );
        let slabs = (0..ranks).map(|rank| Slab::new(model, edge(rank)..edge(rank + 1), depth)).collect();
        Self { slabs, depth, row_cells: model.row_cells() }
    }

    fn cells(&self, rows: &Range<usize>) -> Range<usize> {
        rows.start * self.row_cells..rows.end * self.row_cells
    }

    pub fn own_cells(&self, rank: usize) -> Range<usize> {
        self.cells(&self.slabs[rank].own)
    }

    /// The ranks that own some of these cells, each with its part.
    pub fn owners(&self, cells: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        (0..self.slabs.len())
            .map(move |rank| (rank, overlap(&self.own_cells(rank), &cells)))
            .filter(|(_, part)| !part.is_empty())
    }

    /// Where a cell that `rank` owns lies in its window.
    pub fn local(&self, rank: usize, cell: usize) -> usize {
        let slab = &self.slabs[rank];
        cell - self.own_cells(rank).start + slab.in_window(slab.own.clone()).start * self.row_cells
    }

    /// The deliveries that `rank` sends or receives, in an order that all ranks agree on.
    pub fn deliveries(&self, rank: usize) -> Vec<Delivery> {
        let (rows, mut all) = (self.slabs[self.slabs.len() - 1].own.end, Vec::new());
        for (to, slab) in self.slabs.iter().enumerate().filter(|(_, slab)| !slab.own.is_empty()) {
            for (window_row, part) in slab.parts(rows) {
                for (from, cells) in
                    self.owners(self.cells(&part)).filter(|(from, _)| [*from, to].contains(&rank))
                {
                    let at = window_row * self.row_cells + cells.start - self.cells(&part).start;
                    let is_original = from == to && at == self.local(to, cells.start);
                    all.extend((!is_original).then_some(Delivery { from, to, cells, at }));
                }
            }
        }
        all
    }
}
