//! Regularised least squares for each cell.

use rayon::prelude::*;

use super::solution::Solution;
use crate::{
    error::{Result, message, setting},
    fit::{equations, samples::Samples},
    memory::ensure_room,
    model::Model,
    regression::Solver,
};

pub fn solve(model: &Model, samples: &Samples<'_>, inverse: fn(f64) -> f64, ridge: f64) -> Result<Solution> {
    ensure_room(
        equations::bytes_needed(model),
        "least squares",
        message!([
            "use ",
            setting("method").set_to("delta"),
            ", ",
            setting("shared"),
            " or a smaller radius"
        ]),
    )?;
    let padding = equations::padding(model);
    let sums = equations::sum(model, &padding, samples, inverse)?;
    let unknowns = model.unknowns();
    let mut solved = vec![0.0; unknowns * if model.form.is_shared() { 1 } else { model.cells() }];
    let scratch = || (Solver::new(unknowns), vec![0.0; equations::entries(model)]);
    let solve_cell = |(solver, entries): &mut (Solver, Vec<f64>), (cell, out): (usize, &mut [f32])| {
        sums.read(padding.layout.slot(cell), entries);
        let product = |row: usize, column: usize| entries[row * (row + 1) / 2 + column];
        let sample_count = product(unknowns, unknowns);
        let rank = solver.solve_with_penalty(product, ridge * sample_count);
        out.iter_mut().zip(solver.weights()).for_each(|(out, &weight)| *out = weight as f32);
        undetermined_cells(model, samples, cell, rank.min(sample_count as usize))
    };
    let undetermined = solved.par_chunks_mut(unknowns).enumerate().map_init(scratch, solve_cell).sum();
    if !model.bias {
        return Ok(Solution { weights: solved, biases: Vec::new(), undetermined });
    }
    // The bias is each cell's last unknown.
    Ok(Solution {
        weights: solved.chunks(unknowns).flat_map(|cell| &cell[..unknowns - 1]).copied().collect(),
        biases: solved.chunks(unknowns).map(|cell| cell[unknowns - 1]).collect(),
        undetermined,
    })
}

/// How many cells equations of this rank leave open.
fn undetermined_cells(model: &Model, samples: &Samples<'_>, cell: usize, rank: usize) -> usize {
    if model.form.is_shared() {
        let is_open = rank < samples.distinguishable(model, model.middle_cell()).max(1);
        return if is_open { model.cells() } else { 0 };
    }
    let is_open = rank < model.unknowns()
        && !samples.is_never_seen(cell)
        && rank < samples.distinguishable(model, cell);
    usize::from(is_open)
}
