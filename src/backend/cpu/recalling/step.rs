//! The loops of a memory's step.
//!
//! Each axis is cut into *blocks* as long as the window, at fixed places. A window is then one block's suffix sum plus
//! the next one's prefix sum, whatever thread or rank takes it.

use std::ops::Range;

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::{
    backend::cpu::math::{self, Aligned, LANES, splat},
    model::memory::{STEEPNESS, SignedTerms, Window},
};

pub struct Step<'a> {
    pub window: &'a Window,
    pub terms: &'a SignedTerms,
    /// The rows whose changes count.
    pub counted: Range<usize>,
}

/// A strip of pixels in the rows of one block.
pub struct Tile<'a> {
    pub first_row: usize,
    /// It may lie past the last row.
    pub block_end: usize,
    /// Within a row.
    pub first_pixel: usize,
    /// One for each row.
    pub states: Vec<&'a mut [f32]>,
}

/// One thread's working space.
#[derive(Default)]
pub struct Scratch {
    overlaps: Vec<Aligned>,
    running: Vec<Aligned>,
    sums: Vec<f32>,
}

#[inline(always)]
fn load<S: Simd>(simd: S, vector: &Aligned) -> f32x16<S> {
    f32x16::load_array_ref(simd, &vector.0)
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [Aligned], row: &[Aligned]) {
    for (sum, value) in sums.iter_mut().zip(row) {
        sum.0 = (load(simd, sum) + load(simd, value)).to_array();
    }
}

/// The windows of some indices in one block of an axis.
struct Block<'a> {
    window: &'a Window,
    axis: usize,
    indices: Range<usize>,
    end: usize,
    /// The values of index `i` start at `i * stride`.
    values: &'a [Aligned],
    stride: usize,
}

impl Block<'_> {
    /// `running` is as wide as the row of `out` that each index gets.
    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, running: &mut [Aligned], out: &mut [Aligned]) {
        let (width, side) = (running.len(), self.window.sides[self.axis]);
        let row = |place: usize| &self.values[self.window.wrapped(self.axis, place) * self.stride..][..width];
        running.fill(Aligned::default());
        for place in (self.indices.end..self.end).rev() {
            add(simd, running, row(place));
        }
        for (place, out) in self.indices.clone().zip(out.chunks_exact_mut(width)).rev() {
            for ((suffix, value), out) in running.iter_mut().zip(row(place)).zip(out) {
                suffix.0 = (load(simd, suffix) + load(simd, value)).to_array();
                *out = *suffix;
            }
        }
        running.fill(Aligned::default());
        for place in self.end..self.indices.end + side - 1 {
            add(simd, running, row(place));
            if let Some(index) = (place + 1).checked_sub(side + self.indices.start) {
                add(simd, &mut out[index * width..][..width], running);
            }
        }
    }
}

impl Step<'_> {
    /// Gives each pixel of a row its overlaps with the patterns, summed along every axis but the first.
    #[inline(always)]
    pub fn sum_row<S: Simd>(
        &self,
        simd: S,
        row: usize,
        state: &[f32],
        out: &mut [Aligned],
        scratch: &mut Scratch,
    ) {
        let axes = self.window.extents.len();
        scratch.overlaps.resize(out.len(), Aligned::default());
        // Each axis swaps the two, and the last must leave its sums in `out`.
        let (mut values, mut spare) = (out, &mut scratch.overlaps[..]);
        if axes.is_multiple_of(2) {
            std::mem::swap(&mut values, &mut spare);
        }
        self.project(simd, row * state.len(), state, values);
        let mut width = self.terms.groups();
        for axis in (1..axes).rev() {
            let (extent, side) = (self.window.extents[axis], self.window.sides[axis]);
            scratch.running.resize(width, Aligned::default());
            for (line, sums) in values.chunks(extent * width).zip(spare.chunks_mut(extent * width)) {
                for (start, sums) in (0..extent).step_by(side).zip(sums.chunks_mut(side * width)) {
                    let indices = start..extent.min(start + side);
                    let block = Block {
                        window: self.window,
                        axis,
                        indices,
                        end: start + side,
                        values: line,
                        stride: width,
                    };
                    block.sum(simd, &mut scratch.running, sums);
                }
            }
            std::mem::swap(&mut values, &mut spare);
            width *= extent;
        }
    }

    /// Sums each pixel's states with each pattern's signs.
    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, first_cell: usize, state: &[f32], out: &mut [Aligned]) {
        let (planes, groups) = (self.window.planes, self.terms.groups());
        let signs = self.terms.signs[first_cell * groups..].chunks_exact(planes * groups);
        // Lanes past the last pattern must be 0, since they will meet the next cell's gains.
        let last_patterns =
            mask32x16::from_bitmask(simd, (1 << (self.terms.rank - (groups - 1) * LANES)) - 1);
        for ((states, signs), out) in state.chunks_exact(planes).zip(signs).zip(out.chunks_exact_mut(groups))
        {
            for (group, out) in out.iter_mut().enumerate() {
                let mut sum = splat(simd, 0.0);
                for (plane, &state) in states.iter().enumerate() {
                    let is_plus = mask32x16::from_bitmask(simd, signs[plane * groups + group].into());
                    sum += is_plus.select(splat(simd, state), splat(simd, -state));
                }
                out.0 = if group + 1 == groups { last_patterns.select(sum, splat(simd, 0.0)) } else { sum }
                    .to_array();
            }
        }
    }

    /// Gives a tile its new states, and returns the largest change.
    #[inline(always)]
    pub fn conclude<S: Simd>(
        &self,
        simd: S,
        tile: Tile<'_>,
        overlaps: &[Aligned],
        scratch: &mut Scratch,
    ) -> f32 {
        let (planes, groups) = (self.window.planes, self.terms.groups());
        let cells = tile.states[0].len();
        let width = cells / planes * groups;
        let block = Block {
            window: self.window,
            axis: 0,
            indices: tile.first_row..tile.first_row + tile.states.len(),
            end: tile.block_end,
            values: &overlaps[tile.first_pixel * groups..],
            stride: self.window.row_pixels() * groups,
        };
        scratch.running.resize(width, Aligned::default());
        scratch.overlaps.resize(width * tile.states.len(), Aligned::default());
        scratch.sums.resize((cells * tile.states.len()).next_multiple_of(LANES), 0.0);
        block.sum(simd, &mut scratch.running, &mut scratch.overlaps);

        let rows = block.indices.clone().zip(scratch.overlaps.chunks(width));
        for ((row, overlaps), sums) in rows.zip(scratch.sums.chunks_mut(cells)) {
            let first_cell = (row * self.window.row_pixels() + tile.first_pixel) * planes;
            self.weigh(simd, first_cell, overlaps, sums);
        }
        for sums in scratch.sums.as_chunks_mut::<LANES>().0 {
            *sums = math::tanh(simd, f32x16::load_array_ref(simd, sums) * STEEPNESS).to_array();
        }
        // Sizes are in the order of their bits, and a maximum of whole numbers is vectorised.
        let mut largest = 0;
        for ((row, states), new) in block.indices.zip(tile.states).zip(scratch.sums.chunks(cells)) {
            if self.counted.contains(&row) {
                for (old, new) in states.iter().zip(new) {
                    largest = largest.max((new - old).abs().to_bits());
                }
            }
            states.copy_from_slice(new);
        }
        f32::from_bits(largest)
    }

    /// Sums each cell's gains times its pixel's overlaps.
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, first_cell: usize, overlaps: &[Aligned], sums: &mut [f32]) {
        let (rank, groups) = (self.terms.rank, self.terms.groups());
        let mut first_gain = first_cell * rank;
        for (overlaps, sums) in overlaps.chunks_exact(groups).zip(sums.chunks_exact_mut(self.window.planes)) {
            for sum in sums {
                let gains = self.terms.gains[first_gain..][..groups * LANES].as_chunks().0;
                let mut lanes = splat(simd, 0.0);
                for (gains, overlaps) in gains.iter().zip(overlaps) {
                    lanes = f32x16::load_array_ref(simd, gains).mul_add(load(simd, overlaps), lanes);
                }
                *sum = lanes.reduce_sum();
                first_gain += rank;
            }
        }
    }
}
