//! Regularised least squares for each cell, through normal equations that are summed as the frames stream by.

use fearless_simd::{Level, dispatch, f32x8, f32x16, f64x8, prelude::*};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rayon::prelude::*;

use super::{Observations, Solution, unknowns};
use crate::{
    backend::{cpu::math, padded::Padding},
    error::Result,
    memory::ensure_room,
    model::Model,
};

const LANES: usize = 8;
/// Pairs of frames summed for each visit to the equations, which are too large for any cache.
const BATCH: usize = 16;
/// The ridge that is always there, as a share of each unknown's own sum of squares.
const LEAST_RIDGE: f64 = 1e-11;
/// An input that the others explain to within this share tells nothing new.
const DEPENDENT: f64 = 1e-9;
/// States at the ends of an open range are moved in by this much, to have an inverse.
const INSET: f64 = 1e-6;
/// Blocks of cells that share one set of equations when the weights are shared.
const SHARED_GROUP: usize = 512;

type Lanes = [f64; LANES];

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
    inputs: Vec<f32>,
    goals: Vec<f32>,
}

struct Equations<'a> {
    model: &'a Model,
    padding: Padding,
    inverse: fn(f64) -> f64,
    sums: Vec<Lanes>,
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
    let mut equations =
        Equations { model, padding, inverse, sums: vec![[0.0; LANES]; groups * entries(model)] };
    let blank = |_| Sample {
        inputs: vec![0.0; positions],
        goals: vec![0.0; positions.next_multiple_of(math::LANES)],
    };
    let (mut batch, mut filled): (Vec<Sample>, _) =
        ((0..BATCH.min(observations.training_pairs)).map(blank).collect(), 0);
    observations.each_pair(|pair| {
        if !pair.is_held_out {
            let (Sample { inputs, goals }, padding) = (&mut batch[filled], &equations.padding);
            match observations.missing_values {
                0 => padding.pad(|cell| pair.before[cell], |value| value as f32, inputs),
                _ => padding.pad(
                    |cell| observations.input(model, pair.before, cell),
                    |value| value as f32,
                    inputs,
                ),
            }
            goals.fill(f32::NAN);
            padding.place(|cell| pair.after[cell], goals);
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

impl Equations<'_> {
    fn invert(&self, states: &mut [f32]) {
        if self.model.transition.is_sigmoid() {
            return dispatch!(Level::new(), simd => logits(simd, states));
        }
        let (floor, ceiling) = self.model.transition.range();
        // Where a function goes flat at the ends of its range, a state there does not give away its sum.
        let saturates = floor.is_finite() && (self.inverse)(floor).is_finite();
        for state in states {
            let value = f64::from(*state);
            let hidden = saturates && (value <= floor || value >= ceiling);
            *state = if hidden || value.is_nan() {
                f32::NAN
            } else {
                (self.inverse)(value.clamp(floor + INSET, ceiling - INSET)) as f32
            };
        }
    }

    fn add(&mut self, batch: &mut [Sample]) {
        batch.par_iter_mut().for_each(|sample| self.invert(&mut sample.goals));
        let (mut sums, size, blocks) =
            (std::mem::take(&mut self.sums), group_size(self.model), self.padding.layout.slots() / LANES);
        let scratch = || vec![[[0.0; LANES]; BATCH]; unknowns(self.model) + 2];
        sums.par_chunks_mut(entries(self.model)).enumerate().for_each_init(
            scratch,
            |columns, (group, sums)| {
                dispatch!(Level::new(), simd => for block in group * size..blocks.min((group + 1) * size) {
                    self.gather(simd, batch, self.padding.corner(block * LANES), columns);
                    add_products(simd, columns, sums);
                });
            },
        );
        self.sums = sums;
    }

    /// Fills one column for each input, then the goals, then ones. Samples with a missing value become zeros.
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, batch: &[Sample], corner: usize, columns: &mut [[Lanes; BATCH]]) {
        let (offsets, n, zero) = (&self.padding.offsets, unknowns(self.model), f64x8::splat(simd, 0.0));
        for (t, sample) in batch.iter().enumerate() {
            let goal = widened(simd, &sample.goals[corner + self.padding.layout.origin..]);
            let mut total = goal;
            for (column, &offset) in columns.iter_mut().zip(offsets) {
                let input = widened(simd, &sample.inputs[corner + offset..]);
                (column[t], total) = (input.to_array(), total + input);
            }
            columns[offsets.len()][t] = [1.0; LANES];
            (columns[n][t], columns[n + 1][t]) = (goal.to_array(), [1.0; LANES]);
            let whole = total.simd_eq(total);
            if !whole.all_true() {
                for column in &mut *columns {
                    column[t] = whole.select(f64x8::load_array(simd, column[t]), zero).to_array();
                }
            }
        }
    }

    fn solution(&self, observations: &Observations<'_>, ridge: f64) -> Solution {
        let (model, n, entries) = (self.model, unknowns(self.model), entries(self.model));
        let mut solved = vec![0.0; if model.shared { n } else { model.cells() * n }];
        let one = |solver: &mut Solver, (cell, out): (usize, &mut [f32])| {
            if model.shared {
                let totals: Vec<f64> = (0..entries)
                    .map(|entry| self.sums[entry..].iter().step_by(entries).flatten().sum())
                    .collect();
                let rank = solver.solve(|entry| totals[entry], ridge, out);
                let middle = model.shape.iter().fold(0, |cell, extent| cell * extent + extent / 2);
                return if rank < observations.distinguishable(model, middle).max(1) {
                    model.cells()
                } else {
                    0
                };
            }
            let slot = self.padding.layout.slot(cell);
            let rank =
                solver.solve(|entry| self.sums[slot / LANES * entries + entry][slot % LANES], ridge, out);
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

#[inline(always)]
fn add_products<S: Simd>(simd: S, columns: &[[Lanes; BATCH]], sums: &mut [Lanes]) {
    let (n, mut sums) = (columns.len() - 2, sums.iter_mut());
    for row in 0..=n {
        for (column, sum) in (0..=row).zip(&mut sums) {
            // The goal's square is not needed, so its place counts the samples.
            let (a, b) = if column == n {
                (&columns[n + 1], &columns[n + 1])
            } else {
                (&columns[row], &columns[column])
            };
            let mut total = f64x8::load_array(simd, *sum);
            for t in 0..BATCH {
                total = f64x8::load_array(simd, a[t]).mul_add(f64x8::load_array(simd, b[t]), total);
            }
            *sum = total.to_array();
        }
    }
}

/// Solves one cell after another in the same storage.
struct Solver {
    matrix: DMatrix<f64>,
    goals: DVector<f64>,
}

impl Solver {
    fn new(n: usize) -> Self {
        Self { matrix: DMatrix::zeros(n, n), goals: DVector::zeros(n) }
    }

    fn factor(&mut self, sum: impl Fn(usize, usize) -> f64, ridge: f64) -> Cholesky<f64, Dyn> {
        let mut matrix = std::mem::take(&mut self.matrix);
        for row in 0..matrix.nrows() {
            (0..row).for_each(|column| matrix[(row, column)] = sum(row, column));
            // An input that is always 0 gets the weight 0.
            matrix[(row, row)] =
                if sum(row, row) > 0.0 { sum(row, row) * (1.0 + LEAST_RIDGE) + ridge } else { 1.0 };
        }
        Cholesky::new_unchecked(matrix)
    }

    /// Returns how many unknowns the samples tell apart.
    fn solve(&mut self, entry: impl Fn(usize) -> f64, ridge: f64, out: &mut [f32]) -> usize {
        let (n, sum) = (out.len(), |row: usize, column: usize| entry(row * (row + 1) / 2 + column));
        let mut factors = self.factor(sum, 0.0);
        let is_new =
            |k: &usize| sum(*k, *k) > 0.0 && factors.l_dirty()[(*k, *k)].powi(2) > DEPENDENT * sum(*k, *k);
        let rank = (0..n).filter(is_new).count().min(sum(n, n) as usize);
        if ridge > 0.0 {
            self.matrix = factors.unpack_dirty();
            factors = self.factor(sum, ridge * sum(n, n));
        }
        (0..n).for_each(|k| self.goals[k] = sum(n, k));
        factors.solve_mut(&mut self.goals);
        out.iter_mut().zip(&self.goals).for_each(|(out, &weight)| *out = weight as f32);
        self.matrix = factors.unpack_dirty();
        rank
    }
}
