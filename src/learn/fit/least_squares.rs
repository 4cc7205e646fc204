//! Regularised least squares for each cell, through normal equations that are summed as the frames stream by.

use fearless_simd::{Level, dispatch, f32x8, f32x16, f64x8, prelude::*};
use memmap2::MmapMut;
use rayon::prelude::*;

use super::{Observations, Solution, solver::Solver, unknowns};
use crate::{
    backend::{
        cpu::{buffer::map_floats, math, prefetch},
        padded::Padding,
    },
    error::Result,
    memory::ensure_room,
    model::Model,
};

const LANES: usize = 8;
/// Pairs of frames summed for each visit to the equations, which are too large for any cache.
const BATCH: usize = 16;
/// States at the ends of an open range are moved in by this much, to have an inverse.
const INSET: f64 = 1e-6;
/// Blocks of cells that share one set of equations when the weights are shared.
const SHARED_GROUP: usize = 512;

/// Starts each sample of a batch in another cache set.
const STAGGER: usize = 3 * math::LANES;

type Lanes = [f64; LANES];

/// One value for each sample of a batch.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([Lanes; BATCH]);

/// The lower triangle of the products of a sample's inputs and its goal, with the sample count last.
fn entries(model: &Model) -> usize {
    (unknowns(model) + 1) * (unknowns(model) + 2) / 2
}

fn group_size(model: &Model) -> usize {
    if model.shared { SHARED_GROUP } else { 1 }
}

pub fn bytes_needed(model: &Model) -> u128 {
    let (positions, per_cell) =
        (Padding::positions(model, LANES), 8 * (entries(model) + unknowns(model)) as u128);
    positions * (8 * BATCH as u128 + per_cell.div_ceil(group_size(model) as u128))
        + 16 * entries(model) as u128 * LANES as u128
}

/// The padded inputs of one pair, and each cell's goal: the sum that would give its next state, or NaN.
struct Sample {
    start: usize,
    inputs: Vec<f32>,
    goals: Vec<f32>,
}

struct Equations<'a> {
    model: &'a Model,
    padding: Padding,
    inverse: fn(f64) -> f64,
    /// Of [`Lanes`].
    sums: MmapMut,
}

pub fn solve(
    model: &Model,
    observations: &Observations<'_>,
    inverse: fn(f64) -> f64,
    ridge: f64,
) -> Result<Solution> {
    ensure_room(bytes_needed(model), "least squares", "use --method delta, --shared or a smaller radius")?;
    let padding = Padding::new(model, LANES);
    let (positions, groups) =
        (padding.layout.positions, (padding.layout.slots() / LANES).div_ceil(group_size(model)));
    let mut sums = map_floats(2 * LANES * groups * entries(model))?;
    // A page that is read before it is written faults twice.
    sums.par_chunks_mut(1 << 21).for_each(|part| part.fill(0));
    let mut equations = Equations { model, padding, inverse, sums };
    let blank = |index: usize| {
        let start = index * STAGGER;
        Sample {
            start,
            inputs: vec![0.0; start + positions],
            goals: vec![0.0; start + positions.next_multiple_of(math::LANES)],
        }
    };
    let (mut batch, mut filled): (Vec<Sample>, _) =
        ((0..BATCH.min(observations.training_pairs)).map(blank).collect(), 0);
    observations.each_pair(|pair| {
        if !pair.is_held_out {
            let (Sample { start, inputs, goals }, padding) = (&mut batch[filled], &equations.padding);
            let (inputs, goals) = (&mut inputs[*start..], &mut goals[*start..]);
            let fill_inputs = || match observations.missing_values {
                0 => padding.pad(|cell| pair.before[cell], |value| value as f32, inputs),
                _ => padding.pad(
                    |cell| observations.input(model, pair.before, cell),
                    |value| value as f32,
                    inputs,
                ),
            };
            rayon::join(fill_inputs, || {
                goals.fill(f32::NAN);
                padding.place(|cell| pair.after[cell], goals);
            });
            filled = (filled + 1) % BATCH;
            if filled == 0 {
                equations.add(&mut batch);
            }
        }
        Ok(())
    })?;
    equations.add(&mut batch[..filled]);
    drop(batch);
    Ok(equations.solution(observations, ridge))
}

#[inline(always)]
fn logits<S: Simd>(simd: S, states: &mut [f32]) {
    for lanes in states.as_chunks_mut().0 {
        let state = f32x16::load_array(simd, *lanes);
        let inside = state.max(INSET as f32).min(1.0 - INSET as f32);
        *lanes = state
            .simd_eq(state)
            .select(math::log(simd, inside / (math::splat(simd, 1.0) - inside)), state)
            .to_array();
    }
}

fn invert(model: &Model, inverse: fn(f64) -> f64, states: &mut [f32]) {
    if model.transition.is_sigmoid() {
        return dispatch!(Level::new(), simd => logits(simd, states));
    }
    let (floor, ceiling) = model.transition.range();
    // Where a function goes flat at the ends of its range, a state there does not give away its sum.
    let saturates = floor.is_finite() && inverse(floor).is_finite();
    for state in states {
        let value = f64::from(*state);
        let hidden = saturates && (value <= floor || value >= ceiling);
        *state = if hidden || value.is_nan() {
            f32::NAN
        } else {
            inverse(value.clamp(floor + INSET, ceiling - INSET)) as f32
        };
    }
}

impl Equations<'_> {
    fn add(&mut self, batch: &mut [Sample]) {
        batch.par_iter_mut().for_each(|sample| invert(self.model, self.inverse, &mut sample.goals));
        let (padding, size, n) = (&self.padding, group_size(self.model), unknowns(self.model));
        let (sums, blocks): (&mut [Lanes], _) =
            (bytemuck::cast_slice_mut(&mut self.sums), padding.layout.slots() / LANES);
        let scratch = || vec![Column([[0.0; LANES]; BATCH]); n + 2];
        sums.par_chunks_mut(entries(self.model)).enumerate().for_each_init(
            scratch,
            |columns, (group, sums)| {
                sums.iter().for_each(|sum| prefetch(sum.as_ptr().cast()));
                dispatch!(Level::new(), simd => for block in group * size..blocks.min((group + 1) * size) {
                    gather(simd, padding, batch, padding.corner(block * LANES), columns);
                    add_products(simd, columns, sums);
                });
            },
        );
    }

    fn solution(&self, observations: &Observations<'_>, ridge: f64) -> Solution {
        let (model, n, entries) = (self.model, unknowns(self.model), entries(self.model));
        let sums: &[Lanes] = bytemuck::cast_slice(&self.sums);
        let mut solved = vec![0.0; if model.shared { n } else { model.cells() * n }];
        let one = |solver: &mut Solver, (cell, out): (usize, &mut [f32])| {
            if model.shared {
                let totals: Vec<f64> =
                    (0..entries).map(|entry| sums[entry..].iter().step_by(entries).flatten().sum()).collect();
                let rank = solver.solve(|entry| totals[entry], ridge, out);
                let middle = model.shape.iter().fold(0, |cell, extent| cell * extent + extent / 2);
                return if rank < observations.distinguishable(model, middle).max(1) {
                    model.cells()
                } else {
                    0
                };
            }
            let slot = self.padding.layout.slot(cell);
            let rank = solver.solve(|entry| sums[slot / LANES * entries + entry][slot % LANES], ridge, out);
            usize::from(
                rank < n
                    && !observations.is_never_seen(cell)
                    && rank < observations.distinguishable(model, cell),
            )
        };
        let undetermined = solved.par_chunks_mut(n).enumerate().map_init(|| Solver::new(n), one).sum();
        if !model.bias {
            return Solution { weights: solved, biases: Vec::new(), undetermined };
        }
        let biases = solved.chunks(n).map(|cell| cell[n - 1]).collect();
        Solution {
            weights: solved.chunks(n).flat_map(|cell| &cell[..n - 1]).copied().collect(),
            biases,
            undetermined,
        }
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, values: &[f32]) -> f64x8<S> {
    let (low, high) = f32x8::from_slice(simd, &values[..LANES]).widen();
    low.combine(high)
}

/// Fills one column for each input, then the goals, then ones. Samples with a missing value become zeros.
#[inline(always)]
fn gather<S: Simd>(simd: S, padding: &Padding, batch: &[Sample], corner: usize, columns: &mut [Column]) {
    let (offsets, n, zero) = (&padding.offsets, columns.len() - 2, f64x8::splat(simd, 0.0));
    for (t, sample) in batch.iter().enumerate().take(BATCH) {
        let (goals, near) = (
            &sample.goals[sample.start + corner + padding.layout.origin..],
            &sample.inputs[sample.start + corner..],
        );
        // A batch has more streams than the processor can follow.
        prefetch(goals.as_ptr().wrapping_add(4 * LANES));
        prefetch(near.as_ptr().wrapping_add(offsets[offsets.len() - 1] + 4 * LANES));
        let goal = widened(simd, goals);
        let mut total = goal;
        for (column, &offset) in columns.iter_mut().zip(offsets) {
            let input = widened(simd, &near[offset..]);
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
