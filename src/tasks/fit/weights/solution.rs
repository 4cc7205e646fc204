//! What a solver finds.

use crate::{model::Model, tasks::fit::samples::Samples};

/// Weights and biases in row-major order.
pub struct Solution {
    pub weights: Vec<f32>,
    pub biases: Vec<f32>,
    /// Cells whose weights the data do not pin down. With shared weights, all or none.
    pub undetermined: usize,
    /// Of shared weights, and then of any bias.
    pub standard_errors: Option<Vec<f64>>,
    /// The noise whose bias was taken out.
    pub noise: Option<FoundNoise>,
}

#[derive(Clone, Copy)]
pub struct FoundNoise {
    /// In states. `None` if neighbouring cells share it.
    pub rms: Option<f64>,
    /// The share of the squared errors that it causes through the inputs.
    pub share: f64,
}

impl Solution {
    /// Any bias is each cell's last unknown.
    pub fn new(model: &Model, unknowns: Vec<f32>, undetermined: usize) -> Self {
        let (cells, neighbors) = (unknowns.chunks(model.unknowns()), model.neighbors());
        let biases = cells.clone().flat_map(|cell| &cell[neighbors..]).copied().collect();
        let weights =
            if model.bias { cells.flat_map(|cell| &cell[..neighbors]).copied().collect() } else { unknowns };
        Self { weights, biases, undetermined, standard_errors: None, noise: None }
    }
}

/// How many cells equations of this rank leave open.
pub fn undetermined_cells(model: &Model, samples: &Samples<'_>, cell: usize, rank: usize) -> usize {
    if model.form().is_shared() {
        let is_open = rank < samples.distinguishable(model, model.middle_cell()).max(1);
        return if is_open { model.cells() } else { 0 };
    }
    let is_open = rank < model.unknowns()
        && !samples.is_never_seen(cell)
        && rank < samples.distinguishable(model, cell);
    usize::from(is_open)
}
