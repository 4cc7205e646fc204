//! Normal equations summed for each cell, or for all at once. Any sample may be left out.

use caw_base::error::Result;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use rayon::prelude::*;

use super::{
    aligned::Aligned,
    batch::{BATCH, Batch, LANES, Lanes},
    sums::{Sums, entries},
};
use crate::{
    engine::{cpu::prefetch, padded::Padding},
    model::Model,
    tasks::regression::Logistic,
};

/// Blocks of cells that share one set of equations when the weights are shared.
const SHARED_GROUP: usize = 512;

/// One value for each sample of a batch.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([Lanes; BATCH]);

pub fn group_size(model: &Model) -> usize {
    if model.form().is_shared() { SHARED_GROUP } else { 1 }
}

pub struct CellSums<'a> {
    model: &'a Model,
    padding: &'a Padding,
    /// With the weights of each slot, or the shared ones, if the sums are for a step of Newton's method from there.
    logistic: Option<(Logistic, &'a [f32])>,
    table: Aligned<Lanes>,
}

impl<'a> CellSums<'a> {
    pub fn new(
        model: &'a Model,
        padding: &'a Padding,
        logistic: Option<(Logistic, &'a [f32])>,
    ) -> Result<Self> {
        let groups = (padding.layout.slots() / LANES).div_ceil(group_size(model));
        Ok(Self { model, padding, logistic, table: Aligned::new(groups * entries(model))? })
    }
}

impl Sums for CellSums<'_> {
    fn positions(&self) -> usize {
        self.padding.layout.positions
    }

    fn add(&mut self, batch: &Batch) {
        let (padding, size, n) = (self.padding, group_size(self.model), self.model.unknowns());
        let blocks = padding.layout.slots() / LANES;
        let (logistic, slot_stride) = (self.logistic, if self.model.form().is_shared() { 0 } else { n });
        let scratch = || vec![Column([[0.0; LANES]; BATCH]); n + 2];
        let groups = self.table.par_chunks_mut(entries(self.model)).enumerate();
        groups.for_each_init(scratch, |columns, (group, sums)| {
            sums.iter().for_each(|sum| prefetch(sum.as_ptr().cast()));
            dispatch!(Level::new(), simd => for block in group * size..blocks.min((group + 1) * size) {
                gather(simd, padding, batch, padding.corner(block * LANES), columns);
                if let Some((logistic, weights)) = logistic {
                    let weight = |lane: usize, input: usize| weights[(block * LANES + lane) * slot_stride + input];
                    linearise(logistic, weight, batch.pairs, columns);
                }
                add_products(simd, columns, sums);
            });
        });
    }

    fn read(&self, slot: usize, out: &mut [f64]) {
        let (sums, entries) = (&*self.table, out.len());
        for (entry, out) in out.iter_mut().enumerate() {
            *out = match self.model.form().is_shared() {
                true => sums[entry..].iter().step_by(entries).flatten().sum(),
                false => sums[slot / LANES * entries + entry][slot % LANES],
            };
        }
    }
}

/// Fills one column for each input, then the goals, then ones. Samples with a missing value become zeros.
#[inline(always)]
fn gather<S: Simd>(simd: S, padding: &Padding, batch: &Batch, corner: usize, columns: &mut [Column]) {
    let (offsets, n, zero) = (&padding.offsets, columns.len() - 2, f64x8::splat(simd, 0.0));
    batch.look_ahead(padding, corner);
    for t in 0..batch.pairs.min(BATCH) {
        let goal = batch.goal(simd, t, corner + padding.layout.origin);
        let mut total = goal;
        for (column, &offset) in columns.iter_mut().zip(offsets) {
            let input = batch.input(simd, t, corner + offset);
            (column.0[t], total) = (input.to_array(), total + input);
        }
        // A bias, if there is one, comes between the neighbours and the goal.
        columns[offsets.len()].0[t] = [1.0; LANES];
        (columns[n].0[t], columns[n + 1].0[t]) = (goal.to_array(), [1.0; LANES]);
        let whole = total.simd_eq(total);
        if !whole.all_true() {
            for column in &mut *columns {
                column.0[t] = whole.select(f64x8::load_array(simd, column.0[t]), zero).to_array();
            }
        }
    }
}

/// A sample of zeros still adds nothing.
#[inline(always)]
fn linearise(logistic: Logistic, weight: impl Fn(usize, usize) -> f32, pairs: usize, columns: &mut [Column]) {
    let (inputs, goals) = columns.split_at_mut(columns.len() - 2);
    let mut factors = [[0.0; LANES]; BATCH];
    for (input, column) in inputs.iter().enumerate() {
        let weights: Lanes = std::array::from_fn(|lane| weight(lane, input).into());
        for (sums, values) in factors.iter_mut().zip(&column.0) {
            (0..LANES).for_each(|lane| sums[lane] += weights[lane] * values[lane]);
        }
    }
    for (sum, goal) in factors[..pairs].as_flattened_mut().iter_mut().zip(goals[0].0.as_flattened_mut()) {
        (*sum, *goal) = logistic.linearised(*sum, *goal);
    }
    for column in inputs {
        let values = column.0.as_flattened_mut().iter_mut();
        values.zip(factors.as_flattened()).for_each(|(value, factor)| *value *= factor);
    }
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, columns: &[Column], sums: &mut [Lanes]) {
    let (n, mut sums) = (columns.len() - 2, sums.iter_mut());
    for (index, row) in columns.iter().enumerate() {
        // The goal's square is not needed, so its place counts the samples.
        let partners = if index > n { &columns[index..] } else { &columns[..n.min(index + 1)] };
        let row = *row;
        for (column, sum) in partners.iter().zip(&mut sums) {
            let mut totals = [f64x8::load_array(simd, *sum), f64x8::splat(simd, 0.0)];
            for t in 0..BATCH {
                totals[t % 2] = f64x8::load_array(simd, row.0[t])
                    .mul_add(f64x8::load_array(simd, column.0[t]), totals[t % 2]);
            }
            *sum = (totals[0] + totals[1]).to_array();
        }
    }
}
