//! The loops of a memory's step.

use std::ops::Range;

use fearless_simd::{f32x16, mask32x16, prelude::*};

use super::sums::{Axis, Block};
use crate::{
    engine::cpu::{
        math::{self, Aligned, LANES, load, splat},
        prefetch,
    },
    model::memory::{STEEPNESS, SignedTerms, Window},
};

pub struct Step<'a> {
    pub window: &'a Window,
    /// Those of the overlaps.
    pub axes: &'a [Axis],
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
    products: Vec<Aligned>,
    sums: Vec<f32>,
}

impl Step<'_> {
    /// Gives each pixel of some rows its overlaps with the patterns, summed along every axis but the first.
    #[inline(always)]
    pub fn sum_rows<S: Simd>(
        &self,
        simd: S,
        first_row: usize,
        state: &[f32],
        out: &mut [Aligned],
        scratch: &mut Scratch,
    ) {
        scratch.overlaps.resize(out.len(), Aligned::default());
        // Each axis swaps the two, and the last must leave its sums in `out`.
        let (mut values, mut spare) = (out, &mut scratch.overlaps[..]);
        if self.axes.len().is_multiple_of(2) {
            std::mem::swap(&mut values, &mut spare);
        }
        let first_cell = first_row * self.window.row_pixels() * self.window.planes;
        match self.window.planes {
            // Grey is unrolled.
            8 => self.project(simd, 8, first_cell, state, values),
            planes => self.project(simd, planes, first_cell, state, values),
        }
        for axis in self.axes[1..].iter().rev() {
            axis.sum_all(simd, values, spare);
            std::mem::swap(&mut values, &mut spare);
        }
    }

    /// Sums each pixel's states with each pattern's signs.
    #[inline(always)]
    fn project<S: Simd>(
        &self,
        simd: S,
        planes: usize,
        first_cell: usize,
        state: &[f32],
        out: &mut [Aligned],
    ) {
        let groups = self.terms.groups();
        let signs = self.terms.signs[first_cell * groups..].chunks_exact(planes * groups);
        // Lanes past the last pattern must be 0, since they will meet the next cell's gains.
        let last_patterns =
            mask32x16::from_bitmask(simd, (1 << (self.terms.rank - (groups - 1) * LANES)) - 1);
        for ((states, signs), out) in state.chunks_exact(planes).zip(signs).zip(out.chunks_exact_mut(groups))
        {
            let all: f32 = states.iter().sum();
            for (out, signs) in out.iter_mut().zip(signs.chunks_exact(planes)) {
                out.0 = sum_where_set(simd, states, signs).mul_add(2.0, -all).to_array();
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
        let (rows, cells) = (tile.states.len(), tile.states[0].len());
        let width = cells / planes * groups;
        let padded = cells.next_multiple_of(LANES);
        scratch.overlaps.resize(rows * width, Aligned::default());
        scratch.products.resize(padded, Aligned::default());
        scratch.sums.resize(rows * padded, 0.0);

        let block = Block { indices: tile.first_row..tile.first_row + rows, end: tile.block_end };
        let strip = &overlaps[tile.first_pixel * groups..];
        self.axes[0].sum_block(simd, &block, strip, width, &mut scratch.overlaps);
        let windows = block.indices.zip(scratch.overlaps.chunks(width));
        for ((row, overlaps), sums) in windows.zip(scratch.sums.chunks_mut(padded)) {
            let first_cell = (row * self.window.row_pixels() + tile.first_pixel) * planes;
            let products = &mut scratch.products;
            for first_group in (0..groups).step_by(4) {
                match groups - first_group {
                    1 => self.weigh::<S, 1>(simd, first_cell, first_group, overlaps, products),
                    2 => self.weigh::<S, 2>(simd, first_cell, first_group, overlaps, products),
                    3 => self.weigh::<S, 3>(simd, first_cell, first_group, overlaps, products),
                    _ => self.weigh::<S, 4>(simd, first_cell, first_group, overlaps, products),
                }
            }
            for (sums, products) in sums.as_chunks_mut::<LANES>().0.iter_mut().zip(products.as_chunks().0) {
                *sums = totals(simd, products).to_array();
            }
            for (sum, scale) in sums.iter_mut().zip(&self.terms.gains.scales[first_cell..][..cells]) {
                *sum *= scale;
            }
        }
        // In a loop of its own, several of these long chains run at once.
        for sums in scratch.sums.as_chunks_mut::<LANES>().0 {
            *sums = math::tanh(simd, f32x16::load_array_ref(simd, sums) * STEEPNESS).to_array();
        }
        let mut largest = 0.0f32;
        for ((row, states), new) in (tile.first_row..).zip(tile.states).zip(scratch.sums.chunks(padded)) {
            let change = replace(states, new);
            if self.counted.contains(&row) {
                largest = largest.max(change);
            }
        }
        largest
    }

    /// Adds `N` groups of each cell's gains, times its pixel's overlaps, to those of the groups before.
    #[inline(always)]
    fn weigh<S: Simd, const N: usize>(
        &self,
        simd: S,
        first_cell: usize,
        first_group: usize,
        overlaps: &[Aligned],
        products: &mut [Aligned],
    ) {
        let (planes, rank) = (self.window.planes, self.terms.rank);
        let all_counts = &self.terms.gains.counts[..];
        let mut first = first_cell * rank + first_group * LANES;
        // The tile's next row is too far away for the processor to foresee.
        let next_row = self.window.row_pixels() * planes * rank;
        for (overlaps, products) in overlaps.chunks(self.terms.groups()).zip(products.chunks_mut(planes)) {
            let mut held = [splat(simd, 0.0); N];
            for (held, overlaps) in held.iter_mut().zip(&overlaps[first_group..first_group + N]) {
                *held = load(simd, overlaps);
            }
            for product in products {
                let mut lanes = if first_group == 0 { splat(simd, 0.0) } else { load(simd, product) };
                let counts = all_counts[first..first + N * LANES].as_chunks::<LANES>().0;
                for group in 0..N {
                    if group % 2 == 0 {
                        prefetch(counts[group].as_ptr().wrapping_add(next_row).cast());
                    }
                    lanes = widened(simd, &counts[group]).mul_add(held[group], lanes);
                }
                product.0 = lanes.to_array();
                first += rank;
            }
        }
    }
}

/// Returns the largest change.
#[inline(always)]
fn replace(states: &mut [f32], new: &[f32]) -> f32 {
    // Sizes are in the order of their bits, and a maximum of whole numbers is vectorised.
    let mut largest = 0;
    for (state, &new) in states.iter_mut().zip(new) {
        largest = largest.max((new - *state).abs().to_bits());
        *state = new;
    }
    f32::from_bits(largest)
}

#[inline(always)]
fn widened<S: Simd>(simd: S, counts: &[i16; LANES]) -> f32x16<S> {
    let mut values = [0.0; LANES];
    for (value, &count) in values.iter_mut().zip(counts) {
        *value = count.into();
    }
    f32x16::load_array(simd, values)
}

/// For each lane, the sum of the states whose signs have its bit set.
#[inline(always)]
fn sum_where_set<S: Simd>(simd: S, states: &[f32], signs: &[u16]) -> f32x16<S> {
    let mut sums = splat(simd, 0.0);
    for (&state, &signs) in states.iter().zip(signs) {
        sums = mask32x16::from_bitmask(simd, signs.into()).select(sums + state, sums);
    }
    sums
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
