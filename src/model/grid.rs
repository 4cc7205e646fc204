//! A row-major lattice with its halo, as factored weights are laid out on the host.
//!
//! A *row* is all that shares one index of the first axis, and a *line* all that differs only in the last. A cell's
//! *corner* is the position of its first neighbour.

use std::ops::Range;

use super::{Model, Site};

/// Rows start on a multiple of this, so that vectors are aligned.
const ALIGN: usize = 16;

#[derive(Clone, Debug)]
pub struct Grid {
    pub shape: Vec<usize>,
    pub reach: Vec<usize>,
    pub strides: Vec<usize>,
    /// From a cell's corner to the cell.
    pub origin: usize,
    pub positions: usize,
    /// For each axis: each padded index outside the lattice, and what stands there.
    halos: Vec<Vec<(usize, Site)>>,
}

impl Grid {
    /// Sizes saturate, so that absurd jobs can be refused.
    pub fn new(model: &Model) -> Self {
        let reach = model.stencil.reach().to_vec();
        let mut strides = vec![1; model.shape.len()];
        let mut positions = 1usize;
        for axis in (0..strides.len()).rev() {
            let is_aligned = axis == 0 && (4 * ALIGN..usize::MAX - ALIGN).contains(&positions);
            strides[axis] = if is_aligned { positions.next_multiple_of(ALIGN) } else { positions };
            positions = strides[axis].saturating_mul(model.shape[axis] + 2 * reach[axis]);
        }
        let origin = reach
            .iter()
            .zip(&strides)
            .fold(0usize, |sum, (reach, stride)| sum.saturating_add(reach.saturating_mul(*stride)));
        let halo = |axis: usize| {
            let extent = model.shape[axis];
            let outside = (0..reach[axis]).chain(extent + reach[axis]..extent + 2 * reach[axis]);
            outside
                .map(|at| (at, model.boundary[axis].site(at as isize - reach[axis] as isize, extent)))
                .collect()
        };
        let halos = (0..strides.len()).map(halo).collect();
        Self { shape: model.shape.clone(), reach, strides, origin, positions, halos }
    }

    pub fn corner(&self, mut cell: usize) -> usize {
        let mut corner = 0;
        for (extent, stride) in self.shape.iter().zip(&self.strides).rev() {
            corner += cell % extent * stride;
            cell /= extent;
        }
        corner
    }

    /// Each neighbour's distance from the corner.
    pub fn offsets(&self, model: &Model) -> Vec<usize> {
        let distance = |offset: &[i32]| {
            let steps =
                offset.iter().zip(&self.reach).map(|(&by, &reach)| reach.wrapping_add_signed(by as isize));
            steps
                .zip(&self.strides)
                .fold(0usize, |sum, (steps, stride)| sum.saturating_add(steps.saturating_mul(*stride)))
        };
        model.stencil.offsets().map(distance).collect()
    }

    /// The positions from the first corner to the last.
    pub fn corners(&self) -> usize {
        self.corner(self.shape.iter().product::<usize>() - 1) + 1
    }

    /// Cuts a range of cells at the ends of lines. Gives each piece with the corner of its first cell.
    pub fn lines(&self, cells: Range<usize>) -> impl Iterator<Item = (Range<usize>, usize)> {
        let length = self.shape[self.shape.len() - 1];
        (cells.start / length..cells.end.div_ceil(length)).map(move |line| {
            let piece = cells.start.max(line * length)..cells.end.min((line + 1) * length);
            let corner = self.corner(piece.start);
            (piece, corner)
        })
    }

    /// Fills the halo of a whole lattice. `outside` overrides the fixed boundaries.
    pub fn pad(&self, values: &mut [f32], outside: Option<f64>) {
        self.pad_from(0, &mut values[..self.positions], outside);
    }

    /// Fills the halo of each of some whole rows.
    pub fn pad_rows(&self, rows: &mut [f32], outside: Option<f64>) {
        if self.shape.len() > 1 {
            rows.chunks_exact_mut(self.strides[0]).for_each(|row| self.pad_from(1, row, outside));
        }
    }

    /// Later axes win at corners, as in `numpy.pad`.
    fn pad_from(&self, axis: usize, values: &mut [f32], outside: Option<f64>) {
        let stride = self.strides[axis];
        for &(at, site) in &self.halos[axis] {
            match site {
                Site::Fixed(value) => values[at * stride..][..stride].fill(outside.unwrap_or(value) as f32),
                Site::Cell(index) if stride == 1 => values[at] = values[index + self.reach[axis]],
                Site::Cell(index) => {
                    let original = (index + self.reach[axis]) * stride;
                    values.copy_within(original..original + stride, at * stride);
                }
            }
        }
        if self.reach[axis + 1..].iter().any(|&reach| reach > 0) {
            let parts = values.chunks_exact_mut(stride).take(self.shape[axis] + 2 * self.reach[axis]);
            parts.for_each(|part| self.pad_from(axis + 1, part, outside));
        }
    }
}
