//! Host arrays with a halo, for the analyses that read neighbourhoods outside a back end.

use super::layout::Layout;
use crate::model::{Model, Site};

pub struct Padding {
    pub layout: Layout,
    /// Add one to [`Self::corner`] to find a neighbour.
    pub offsets: Vec<usize>,
    halo: Vec<(usize, Site)>,
    cells: usize,
}

impl Padding {
    /// Rows are rounded up to `align` slots. With 1, slots are cells.
    pub fn new(model: &Model, align: usize) -> Self {
        let (layout, mut halo) = (Layout::new(model, align), Vec::new());
        layout.for_each_halo(model, 0..layout.positions, 0..layout.slots(), |position, site| {
            halo.push((position, site))
        });
        Self { offsets: layout.offsets(model), layout, halo, cells: model.cells() }
    }

    /// Bytes for one padded array of single bytes, known before anything is allocated.
    pub fn positions(model: &Model, align: usize) -> u128 {
        Layout::new(model, align).positions as u128
    }

    pub fn corner(&self, slot: usize) -> usize {
        self.layout.position(slot) - self.layout.origin
    }

    /// Puts each cell's value at its position, and leaves the rest of `out` alone.
    pub fn place<T>(&self, value: impl Fn(usize) -> T, out: &mut [T]) {
        for run in self.layout.runs(0..self.cells) {
            let row = &mut out[self.layout.position(run.row * self.layout.row_slots)..][run.columns];
            match self.layout.tail {
                1 => row.iter_mut().zip(run.index..).for_each(|(slot, cell)| *slot = value(cell)),
                tail => row
                    .iter_mut()
                    .zip((run.index..).step_by(tail))
                    .for_each(|(slot, cell)| *slot = value(cell)),
            }
        }
    }

    /// Also fills the halo.
    pub fn pad<T>(&self, value: impl Fn(usize) -> T, fixed: impl Fn(f64) -> T, out: &mut [T]) {
        self.place(&value, out);
        for &(position, site) in &self.halo {
            out[position] = match site {
                Site::Cell(cell) => value(cell),
                Site::Fixed(constant) => fixed(constant),
            };
        }
    }
}
