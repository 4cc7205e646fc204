//! Regularised least squares for each cell, through normal equations that are summed as the frames stream by.

mod aligned;
mod batch;
mod cell_sums;
mod lag_sums;

use super::weights::cholesky::Solver;
use batch::{BATCH, Batch, LANES, saturates};
use cell_sums::{CellSums, group_size};
use lag_sums::LagSums;
use rayon::prelude::*;

use super::{Observations, Solution, unknowns};
use crate::{backend::padded::Padding, error::Result, memory::ensure_room, model::Model};

trait Sums: Sync {
    /// How far into each pair of a batch the sums read.
    fn positions(&self) -> usize;
    fn add(&mut self, batch: &Batch);
    /// The [`entries`] of one cell's equations.
    fn read(&self, slot: usize, out: &mut [f64]);
}

/// The lower triangle of the products of a sample's inputs and its goal, with the sample count last.
fn entries(model: &Model) -> usize {
    (unknowns(model) + 1) * (unknowns(model) + 2) / 2
}

pub fn bytes_needed(model: &Model) -> u128 {
    let (positions, per_cell) =
        (Padding::positions(model, LANES), 8 * (entries(model) + unknowns(model)) as u128);
    positions * (8 * BATCH as u128 + per_cell.div_ceil(group_size(model) as u128))
        + 16 * entries(model) as u128 * LANES as u128
}

pub fn solve(
    model: &Model,
    observations: &Observations<'_>,
    inverse: fn(f64) -> f64,
    ridge: f64,
) -> Result<Solution> {
    ensure_room(bytes_needed(model), "least squares", "use --method delta, --shared or a smaller radius")?;
    let padding = Padding::new(model, LANES);
    let can_share = !model.shared && observations.missing_values == 0 && !saturates(model, inverse);
    let mut sums: Box<dyn Sums> =
        match can_share.then(|| LagSums::new(model, &padding)).transpose()?.flatten() {
            Some(shared) => Box::new(shared),
            None => Box::new(CellSums::new(model, &padding)?),
        };
    let (mut batch, mut to_come) = (Batch::new(sums.positions())?, observations.training_pairs);
    observations.each_pair(|pair| {
        if !pair.is_held_out {
            batch.push(model, &padding, observations, &pair);
            to_come -= 1;
            if batch.pairs == BATCH || to_come == 0 {
                batch.seal(model, inverse);
                sums.add(&batch);
                batch.pairs = 0;
            }
        }
        Ok(())
    })?;
    drop(batch);
    Ok(solution(model, &padding, observations, sums.as_ref(), ridge))
}

fn solution(
    model: &Model,
    padding: &Padding,
    observations: &Observations<'_>,
    sums: &dyn Sums,
    ridge: f64,
) -> Solution {
    let n = unknowns(model);
    let mut solved = vec![0.0; if model.shared { n } else { model.cells() * n }];
    let one = |(solver, equations): &mut (Solver, Vec<f64>), (cell, out): (usize, &mut [f32])| {
        sums.read(padding.layout.slot(cell), equations);
        let rank = solver.solve(|entry| equations[entry], ridge, out);
        if model.shared {
            let middle = model.shape.iter().fold(0, |cell, extent| cell * extent + extent / 2);
            return if rank < observations.distinguishable(model, middle).max(1) { model.cells() } else { 0 };
        }
        usize::from(
            rank < n && !observations.is_never_seen(cell) && rank < observations.distinguishable(model, cell),
        )
    };
    let scratch = || (Solver::new(n), vec![0.0; entries(model)]);
    let undetermined = solved.par_chunks_mut(n).enumerate().map_init(scratch, one).sum();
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
