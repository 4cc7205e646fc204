//! Normal equations whose products are shared between neighbouring cells.
//!
//! The product of two neighbours depends only on where the first lies and on the *lag* to the second. A 3x3
//! neighbourhood has 45 pairs but 13 lags, and a 7x7 one 1,225 but 85. No sample can be left out.

use caw_base::error::Result;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use rayon::prelude::*;

use super::{
    aligned::Aligned,
    batch::{BATCH, Batch, LANES, Lanes},
    sums::{Sums, entries},
};
use crate::{engine::padded::Padding, model::Model};

/// Blocks of positions that a thread takes at a time.
const SHARE: usize = 256;

/// Each position has these sums: its input times that at each lag, and alone; then the goal of the cell whose
/// corner it is times each neighbour, and alone.
pub struct LagSums<'a> {
    padding: &'a Padding,
    lags: Vec<usize>,
    /// For each entry of a cell's equations, a distance from its corner and a sum there. `None` counts samples.
    sources: Vec<Option<(usize, usize)>>,
    table: Aligned<Lanes>,
    pairs: usize,
}

impl<'a> LagSums<'a> {
    /// `None` if sharing saves nothing, as on a lattice that is mostly halo.
    pub fn new(model: &Model, padding: &'a Padding) -> Result<Option<Self>> {
        let (offsets, layout) = (&padding.offsets, &padding.layout);
        let mut lags: Vec<usize> =
            offsets.iter().flat_map(|a| offsets.iter().map(|b| a.abs_diff(*b))).collect();
        lags.sort_unstable();
        lags.dedup();
        let (alone, width) = (lags.len(), lags.len() + offsets.len() + 2);
        if (layout.positions + 2 * layout.origin) * width >= layout.slots() * entries(model) {
            return Ok(None);
        }
        let product = |a: usize, b: usize| match (offsets.get(a), offsets.get(b)) {
            (Some(&a), Some(&b)) => Some((a.min(b), lags.partition_point(|&lag| lag < a.abs_diff(b)))),
            // A bias is an input of 1.
            (a, b) => a.or(b).map(|&offset| (offset, alone)),
        };
        let n = model.unknowns();
        let sources = (0..n).flat_map(|row| (0..=row).map(move |column| product(row, column)));
        let sources = sources.chain((0..n).map(|k| Some((0, alone + 1 + k)))).chain([None]).collect();
        let table = Aligned::new(layout.positions.div_ceil(LANES) * width)?;
        Ok(Some(Self { padding, lags, sources, table, pairs: 0 }))
    }

    fn width(&self) -> usize {
        self.lags.len() + self.padding.offsets.len() + 2
    }
}

impl Sums for LagSums<'_> {
    fn positions(&self) -> usize {
        self.padding.layout.positions + 2 * self.padding.layout.origin + LANES
    }

    fn add(&mut self, batch: &Batch) {
        let (padding, lags, width) = (self.padding, &self.lags, self.width());
        self.table.par_chunks_mut(SHARE * width).enumerate().for_each(|(share, sums)| {
            dispatch!(Level::new(), simd => for (block, sums) in sums.chunks_mut(width).enumerate() {
                let (at, (of_inputs, of_goals)) = ((share * SHARE + block) * LANES, sums.split_at_mut(lags.len() + 1));
                batch.look_ahead(padding, at);
                let mut factors = [f64x8::splat(simd, 0.0); BATCH];
                for (pair, factor) in factors.iter_mut().enumerate() {
                    *factor = batch.input(simd, pair, at);
                }
                add_products(simd, batch, &factors, at, lags, of_inputs);
                for (pair, factor) in factors.iter_mut().enumerate() {
                    *factor = batch.goal(simd, pair, at + padding.layout.origin);
                }
                add_products(simd, batch, &factors, at, &padding.offsets, of_goals);
            });
        });
        self.pairs += batch.pairs;
    }

    fn read(&self, slot: usize, out: &mut [f64]) {
        let (sums, width, corner) = (&*self.table, self.width(), self.padding.corner(slot));
        for (out, source) in out.iter_mut().zip(&self.sources) {
            *out = source.map_or(self.pairs as f64, |(distance, sum)| {
                sums[(corner + distance) / LANES * width + sum][(corner + distance) % LANES]
            });
        }
    }
}

/// Adds the factors times the inputs at each distance from `at`, and then the factors alone.
#[inline(always)]
fn add_products<S: Simd>(
    simd: S,
    batch: &Batch,
    factors: &[f64x8<S>; BATCH],
    at: usize,
    distances: &[usize],
    sums: &mut [Lanes],
) {
    for (distance, sum) in distances.iter().zip(&mut *sums) {
        let mut totals = [f64x8::splat(simd, 0.0); 2];
        for (pair, factor) in factors.iter().enumerate() {
            totals[pair % 2] = factor.mul_add(batch.input(simd, pair, at + distance), totals[pair % 2]);
        }
        *sum = (f64x8::load_array(simd, *sum) + (totals[0] + totals[1])).to_array();
    }
    let mut alone = f64x8::splat(simd, 0.0);
    for &factor in factors {
        alone += factor;
    }
    sums[distances.len()] = (f64x8::load_array(simd, sums[distances.len()]) + alone).to_array();
}
