//! The loops of a memory's step.
//!
//! Each axis is cut into *blocks* as long as the window, at fixed places. A window is then one block's suffix sum plus
//! the next one's prefix sum, whatever thread or rank takes it.

use std::ops::Range;

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::{
    backend::cpu::{
        math::{self, Aligned, LANES, load, splat},
        prefetch,
    },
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
    products: Vec<Aligned>,
    sums: Vec<f32>,
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [Aligned], row: &[Aligned]) {
    for (sum, value) in sums.iter_mut().zip(row) {
        sum.0 = (load(simd, sum) + load(simd, value)).to_array();
    }
}

/// The windows of some rows in one block of the first axis.
struct Block<'a> {
    window: &'a Window,
    rows: Range<usize>,
    end: usize,
    /// The values of row `i` start at `i * stride`.
    values: &'a [Aligned],
    stride: usize,
}

impl Block<'_> {
    /// `running` is as wide as a row of `out`.
    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, running: &mut [Aligned], out: &mut [Aligned]) {
        let (width, side) = (running.len(), self.window.sides[0]);
        let row = |place: usize| &self.values[self.window.wrapped(0, place) * self.stride..][..width];
        running.fill(Aligned::default());
        for place in (self.rows.end..self.end).rev() {
            add(simd, running, row(place));
        }
        for (place, out) in self.rows.clone().zip(out.chunks_exact_mut(width)).rev() {
            for ((suffix, value), out) in running.iter_mut().zip(row(place)).zip(out) {
                suffix.0 = (load(simd, suffix) + load(simd, value)).to_array();
                *out = *suffix;
            }
        }
        running.fill(Aligned::default());
        for place in self.end..self.rows.end + side - 1 {
            add(simd, running, row(place));
            if let Some(index) = (place + 1).checked_sub(side + self.rows.start) {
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
            let length = self.window.extents[axis] * width;
            for (line, sums) in values.chunks(length).zip(spare.chunks_mut(length)) {
                for column in 0..width {
                    self.sum_line(simd, axis, width, &line[column..], &mut sums[column..]);
                }
            }
            std::mem::swap(&mut values, &mut spare);
            width = length;
        }
    }

    /// Sums the windows along a later axis, whose values are `stride` apart.
    #[inline(always)]
    fn sum_line<S: Simd>(
        &self,
        simd: S,
        axis: usize,
        stride: usize,
        values: &[Aligned],
        sums: &mut [Aligned],
    ) {
        let (extent, side) = (self.window.extents[axis], self.window.sides[axis]);
        let at = |place: usize| &values[self.window.wrapped(axis, place) * stride];
        for start in (0..extent).step_by(side) {
            let end = extent.min(start + side);
            let mut suffix = splat(simd, 0.0);
            for place in (start..start + side).rev() {
                suffix += load(simd, at(place));
                if place < end {
                    sums[place * stride].0 = suffix.to_array();
                }
            }
            let mut prefix = splat(simd, 0.0);
            for index in start + 1..end {
                prefix += load(simd, at(index + side - 1));
                let sum = &mut sums[index * stride];
                sum.0 = (load(simd, sum) + prefix).to_array();
            }
        }
    }

    /// Sums each pixel's states with each pattern's signs.
    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, first_cell: usize, state: &[f32], out: &mut [Aligned]) {
        let (planes, groups) = (self.window.planes, self.terms.groups());
        let mut signs = self.terms.signs[first_cell * groups..].chunks_exact(planes);
        // Lanes past the last pattern must be 0, since they will meet the next cell's gains.
        let last_patterns =
            mask32x16::from_bitmask(simd, (1 << (self.terms.rank - (groups - 1) * LANES)) - 1);
        for (states, out) in state.chunks_exact(planes).zip(out.chunks_exact_mut(groups)) {
            for (out, signs) in out.iter_mut().zip(&mut signs) {
                out.0 = match planes {
                    // Grey is unrolled.
                    8 => signed_sum(simd, &states[..8], &signs[..8]),
                    _ => signed_sum(simd, states, signs),
                }
                .to_array();
            }
            let last = &mut out[groups - 1];
            last.0 = last_patterns.select(load(simd, last), splat(simd, 0.0)).to_array();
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
            rows: tile.first_row..tile.first_row + tile.states.len(),
            end: tile.block_end,
            values: &overlaps[tile.first_pixel * groups..],
            stride: self.window.row_pixels() * groups,
        };
        scratch.running.resize(width, Aligned::default());
        scratch.overlaps.resize(width * tile.states.len(), Aligned::default());
        scratch.products.resize(cells.next_multiple_of(LANES), Aligned::default());
        scratch.sums.resize(cells.next_multiple_of(LANES), 0.0);
        block.sum(simd, &mut scratch.running, &mut scratch.overlaps);

        // Sizes are in the order of their bits, and a maximum of whole numbers is vectorised.
        let mut largest = 0;
        for ((row, states), overlaps) in block.rows.zip(tile.states).zip(scratch.overlaps.chunks(width)) {
            let first_cell = (row * self.window.row_pixels() + tile.first_pixel) * planes;
            match groups {
                1 => self.weigh(simd, first_cell, 1, overlaps, &mut scratch.products),
                2 => self.weigh(simd, first_cell, 2, overlaps, &mut scratch.products),
                _ => self.weigh(simd, first_cell, groups, overlaps, &mut scratch.products),
            }
            let new = &mut scratch.sums;
            new[..cells].copy_from_slice(&self.terms.gains.scales[first_cell..][..cells]);
            for (new, products) in
                new.as_chunks_mut::<LANES>().0.iter_mut().zip(scratch.products.as_chunks().0)
            {
                let sums = totals(simd, products) * f32x16::load_array_ref(simd, new);
                *new = math::tanh(simd, sums * STEEPNESS).to_array();
            }
            if self.counted.contains(&row) {
                for (old, new) in states.iter().zip(&*new) {
                    largest = largest.max((new - old).abs().to_bits());
                }
            }
            states.copy_from_slice(&new[..cells]);
        }
        f32::from_bits(largest)
    }

    /// Gives each cell its gains times its pixel's overlaps, summed over the groups. The cell's scale is left out.
    #[inline(always)]
    fn weigh<S: Simd>(
        &self,
        simd: S,
        first_cell: usize,
        groups: usize,
        overlaps: &[Aligned],
        products: &mut [Aligned],
    ) {
        let rank = self.terms.rank;
        let mut counts = &self.terms.gains.counts[first_cell * rank..];
        // The tile's next row is too far away for the processor to foresee.
        let next_row = self.window.row_pixels() * self.window.planes * rank;
        for (overlaps, products) in
            overlaps.chunks_exact(groups).zip(products.chunks_exact_mut(self.window.planes))
        {
            for product in products {
                let mut lanes = splat(simd, 0.0);
                for (group, (counts, overlaps)) in
                    counts[..groups * LANES].as_chunks::<LANES>().0.iter().zip(overlaps).enumerate()
                {
                    if group % 2 == 0 {
                        prefetch(counts.as_ptr().wrapping_add(next_row).cast());
                    }
                    lanes = widened(simd, counts).mul_add(load(simd, overlaps), lanes);
                }
                product.0 = lanes.to_array();
                counts = &counts[rank..];
            }
        }
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, counts: &[i16; LANES]) -> f32x16<S> {
    let mut values = [0.0; LANES];
    for (value, &count) in values.iter_mut().zip(counts) {
        *value = count.into();
    }
    f32x16::load_array(simd, values)
}

/// For each lane, the sum of the states with the signs that their bits give.
#[inline(always)]
fn signed_sum<S: Simd>(simd: S, states: &[f32], signs: &[u16]) -> f32x16<S> {
    let (mut plus, mut all) = (splat(simd, 0.0), 0.0);
    for (&state, &signs) in states.iter().zip(signs) {
        plus = mask32x16::from_bitmask(simd, signs.into()).select(plus + state, plus);
        all += state;
    }
    plus.mul_add(2.0, -all)
}

/// The sum of each vector's lanes. Each is taken in the same order, whatever its place.
#[inline(always)]
fn totals<S: Simd>(simd: S, vectors: &[Aligned; LANES]) -> f32x16<S> {
    let mut sums = [splat(simd, 0.0); LANES];
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        *sum = load(simd, vector);
    }
    for count in [8, 4, 2, 1] {
        for index in 0..count {
            let (even, odd) = sums[2 * index].deinterleave(sums[2 * index + 1]);
            sums[index] = even + odd;
        }
    }
    sums[0]
}
