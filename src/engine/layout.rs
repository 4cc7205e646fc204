//! Where the `cpu` and `gpu` back ends keep each number.
//!
//! One axis is the *row* axis, along which vector lanes run. A cell has a *position* in the state, which is
//! padded with a halo so that each neighbour lies at a constant offset, and a *slot*: its number when rows
//! are rounded up to whole vectors. Everything else that a cell owns is in its [`Record`], stored as
//! `[block of slots][field][lane]`.
//!
//! A row may be cut into *strips* whose cells take turns in it. Each lane of a vector then has a strip of its own, and
//! every neighbour is an aligned vector (Henretty et al., 2011: dimension-lifted transposition).

use std::ops::Range;

use caw_base::data::MAX_DIMS;

use super::Spec;
use crate::model::{Model, Plane, Site};

/// The field at which each part of a cell's record starts. Weights start at 0.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    starts: [Option<usize>; 6],
    /// The gain of a correction that the next step will apply.
    pub pending: Option<usize>,
    pub len: usize,
}

impl Record {
    pub fn new(spec: &Spec, defers: bool) -> Self {
        let (mut starts, mut len) = ([None; 6], 0);
        for plane in spec.cell_planes().filter(|&plane| plane != Plane::State && !plane.is_factor()) {
            starts[plane.index()] = Some(len);
            len += spec.width(plane);
        }
        Self { starts, pending: defers.then_some(len), len: len + usize::from(defers) }
    }

    pub fn field(&self, plane: Plane) -> Option<usize> {
        *self.starts.get(plane.index())?
    }

    /// A deferred correction reads the previous state, so it needs a third copy.
    pub fn state_copies(&self) -> usize {
        if self.pending.is_some() { 3 } else { 2 }
    }

    /// The copies that hold the previous, current and next state after `turn` steps.
    #[inline(always)]
    pub fn rotation(&self, turn: usize) -> [usize; 3] {
        if self.pending.is_some() {
            [(turn + 2) % 3, turn % 3, (turn + 1) % 3]
        } else {
            [turn % 2, turn % 2, (turn + 1) % 2]
        }
    }
}

/// Consecutive cells of one row, and where they stand in a row-major range of cells.
#[derive(Clone, Debug)]
pub struct Run {
    pub row: usize,
    pub columns: Range<usize>,
    /// The first cell's index in the range. The rest follow every [`Layout::tail`] cells.
    pub index: usize,
}

/// Axes are listed in storage order, the row axis last. Sizes saturate, so that absurd jobs can be refused.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The model's axis behind each stored axis.
    pub axes: Vec<usize>,
    pub extent: Vec<usize>,
    /// In places, of which a column of the row axis takes one for each strip.
    pub reach: Vec<usize>,
    /// 1 keeps the cells of a row in order.
    pub strips: usize,
    pub stride: Vec<usize>,
    /// Padding before the first cell, on each axis.
    margin: Vec<usize>,
    /// Cells spanned by the model's axes after the row axis.
    pub tail: usize,
    pub rows: usize,
    pub row_slots: usize,
    /// The position of the first cell. No neighbour is farther away than this.
    pub origin: usize,
    pub positions: usize,
}

impl Layout {
    /// Rows start on, and are rounded up to, multiples of `align`.
    pub fn new(model: &Model, align: usize) -> Self {
        Self::in_strips(model, align, 1)
    }

    /// The strips must divide the rows.
    pub fn in_strips(model: &Model, align: usize, strips: usize) -> Self {
        let last = model.shape.len() - 1;
        // A short last axis, such as a picture's three colours, would leave most lanes idle.
        let waste = |axis: usize| model.shape[axis].next_multiple_of(align) as f64 / model.shape[axis] as f64;
        // Factored weights are cut into rows of the first axis, so their axes keep their order.
        let row_axis = (0..last)
            .rev()
            .filter(|_| !model.form().is_factored())
            .fold(last, |best, axis| if waste(axis) * 1.15 < waste(best) { axis } else { best });
        let axes: Vec<usize> = (0..=last).filter(|&axis| axis != row_axis).chain([row_axis]).collect();
        let extent: Vec<usize> = axes.iter().map(|&axis| model.shape[axis]).collect();
        let mut reach: Vec<usize> = axes.iter().map(|&axis| model.stencil.reach()[axis]).collect();
        reach[last] *= strips;

        let mut margin = reach.clone();
        margin[last] = reach[last].next_multiple_of(align);
        let row_slots = extent[last].next_multiple_of(align);
        let pitch = row_slots + 2 * margin[last];
        // Rows a multiple of 1 KiB apart would compete for the same cache sets.
        let mut positions = pitch + if pitch.is_multiple_of(256) { align } else { 0 };
        let mut stride = vec![1; last + 1];
        for axis in (0..last).rev() {
            stride[axis] = positions;
            positions = positions.saturating_mul(extent[axis] + 2 * margin[axis]);
        }
        let origin = (0..=last)
            .fold(0usize, |sum, axis| sum.saturating_add(margin[axis].saturating_mul(stride[axis])));
        let (tail, rows) = (model.shape[row_axis + 1..].iter().product(), model.cells() / extent[last]);
        Self { axes, extent, reach, strips, stride, margin, tail, rows, row_slots, origin, positions }
    }

    /// The stored index of the row axis.
    pub fn last(&self) -> usize {
        self.axes.len() - 1
    }

    pub fn columns(&self) -> usize {
        self.extent[self.last()]
    }

    /// Where in its row a column is stored.
    pub fn place_of(&self, column: usize) -> usize {
        let length = self.columns() / self.strips;
        column % length * self.strips + column / length
    }

    /// The column at a place of a row, or of its halo. Each strip has a halo, which mostly mirrors the next strips.
    pub fn column_at(&self, place: isize) -> isize {
        let strips = self.strips as isize;
        place.rem_euclid(strips) * (self.columns() as isize / strips) + place.div_euclid(strips)
    }

    /// The places that hold these columns, and perhaps others.
    pub fn places_around(&self, columns: Range<usize>) -> Range<usize> {
        if self.strips == 1 { columns } else { 0..self.columns() }
    }

    pub fn slots(&self) -> usize {
        self.rows * self.row_slots
    }

    pub fn bytes(&self, record: &Record) -> u128 {
        4 * (self.slots() as u128 * record.len as u128
            + self.positions as u128 * record.state_copies() as u128)
    }

    /// Where the model's first axis is stored.
    pub fn first_axis(&self) -> usize {
        if self.axes[0] == 0 { 0 } else { self.last() }
    }

    /// Each neighbour's distance from the position [`Self::origin`] before the cell, which is never negative.
    pub fn offsets(&self, model: &Model) -> Vec<usize> {
        let mut strides = self.stride.clone();
        strides[self.last()] = self.strips;
        let flat = |offset: &[i32]| -> isize {
            self.axes
                .iter()
                .zip(&strides)
                .map(|(&axis, &stride)| offset[axis] as isize * stride as isize)
                .sum()
        };
        model.stencil.offsets().map(|offset| self.origin.wrapping_add_signed(flat(offset))).collect()
    }

    pub fn row_place(&self, mut row: usize) -> [usize; MAX_DIMS] {
        let mut place = [0; MAX_DIMS];
        for axis in (0..self.last()).rev() {
            (place[axis], row) = (row % self.extent[axis], row / self.extent[axis]);
        }
        place
    }

    /// The position of a row's first cell.
    pub fn row_position(&self, place: &[usize; MAX_DIMS]) -> usize {
        self.origin + (0..self.last()).map(|axis| place[axis] * self.stride[axis]).sum::<usize>()
    }

    pub fn position(&self, slot: usize) -> usize {
        self.row_position(&self.row_place(slot / self.row_slots)) + slot % self.row_slots
    }

    pub fn slot(&self, cell: usize) -> usize {
        let (line, within) = (cell / self.tail, cell % self.tail);
        (line / self.columns() * self.tail + within) * self.row_slots + self.place_of(line % self.columns())
    }

    /// The cell in a slot, or the last one of its row.
    pub fn cell_near(&self, slot: usize) -> usize {
        let row = slot / self.row_slots;
        let column = self.column_at((slot % self.row_slots).min(self.columns() - 1) as isize) as usize;
        self.first_cell(row) + column * self.tail
    }

    /// That of a row.
    #[inline]
    pub fn first_cell(&self, row: usize) -> usize {
        row / self.tail * self.columns() * self.tail + row % self.tail
    }

    /// The rows that a range of cells falls into.
    pub fn runs(&self, cells: Range<usize>) -> impl Iterator<Item = Run> + use<> {
        let (tail, span) = (self.tail, self.columns() * self.tail);
        let rows = cells.start / span * tail..cells.end.div_ceil(span) * tail;
        rows.filter_map(move |row| {
            let base = row / tail * span + row % tail;
            let column = |cell: usize| cell.saturating_sub(base).div_ceil(tail).min(span / tail);
            let columns = column(cells.start)..column(cells.end);
            (!columns.is_empty()).then(|| Run {
                row,
                index: base + columns.start * tail - cells.start,
                columns,
            })
        })
    }

    /// Visits each position of `window` that a neighbourhood can reach, except the cells with a slot in `own`.
    pub fn for_each_halo(
        &self,
        model: &Model,
        window: Range<usize>,
        own: Range<usize>,
        mut visit: impl FnMut(usize, Site),
    ) {
        let last = self.last();
        let pitch = if last == 0 { self.positions } else { self.stride[last - 1] };
        let (columns, reach) = (self.columns() as isize, self.reach[last] as isize);
        let mut place = vec![0; last + 1];
        for line in window.start / pitch..window.end.div_ceil(pitch) {
            let mut row = Some(0);
            for axis in 0..last {
                let padded = line * pitch / self.stride[axis] % (self.extent[axis] + 2 * self.margin[axis]);
                let at = padded as isize - self.margin[axis] as isize;
                place[self.axes[axis]] = at;
                row = row
                    .filter(|_| (0..self.extent[axis] as isize).contains(&at))
                    .map(|row| row * self.extent[axis] + at as usize);
            }
            let owned = |slot: usize| {
                row.map_or(0, |row| (slot as isize - (row * self.row_slots) as isize).clamp(0, columns))
            };
            let zero = (line * pitch + self.margin[last]) as isize;
            let (low, high) = (
                (window.start as isize - zero).max(-reach),
                (window.end as isize - zero).min(columns + reach),
            );
            for column in (low..owned(own.start).min(high)).chain(owned(own.end).max(low)..high) {
                place[self.axes[last]] = self.column_at(column);
                visit((zero + column) as usize, model.site(place.iter().copied()));
            }
        }
    }
}

/// The index of a slot's first field among records of `fields` fields, in blocks of `lanes` slots.
pub fn record_index(slot: usize, fields: usize, lanes: usize) -> usize {
    slot / lanes * fields * lanes + slot % lanes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::conformance::Case;

    #[test]
    fn runs_cover_a_range_once_and_agree_with_slots() {
        for shape in [&[37][..], &[5, 16], &[4, 32, 3], &[16, 2, 3]] {
            let layout = Layout::new(&Case::new(shape, &[1]).model().unwrap(), 16);
            let mut seen = Vec::new();
            for run in layout.runs(7..35) {
                for (step, column) in run.columns.enumerate() {
                    let cell = 7 + run.index + step * layout.tail;
                    assert_eq!(layout.slot(cell), run.row * layout.row_slots + column);
                    seen.push(cell);
                }
            }
            seen.sort_unstable();
            assert_eq!(seen, (7..35).collect::<Vec<_>>());
        }
    }

    #[test]
    fn indices_hold_past_32_bits() {
        let model = Case::new(&[100_000, 80_000], &[5]).model().unwrap();
        let layout = Layout::new(&model, 16);
        let last = model.cells() - 1;
        assert_eq!(layout.slot(last), 7_999_999_999);
        assert_eq!(layout.position(last), 100_004 * 80_032 + 16 + 79_999);
        assert_eq!(record_index(last, 121, 16) + 120 * 16, 968_000_000_000 - 1);
        let run = layout.runs(last - 9..last + 1).next().unwrap();
        assert_eq!((run.row, run.columns, run.index), (99_999, 79_990..80_000, 0));
    }
}
