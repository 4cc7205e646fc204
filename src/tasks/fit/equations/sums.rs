//! The normal equations of every cell, however their products are summed.

use super::batch::Batch;
use crate::model::Model;

pub trait Sums: Sync {
    /// How far into each pair of a batch the sums read.
    fn positions(&self) -> usize;
    fn add(&mut self, batch: &Batch);
    /// The [`entries`] of one cell's equations.
    fn read(&self, slot: usize, out: &mut [f64]);
}

/// The lower triangle of the products of a sample's inputs and its goal, with the sample count last.
pub fn entries(model: &Model) -> usize {
    (model.unknowns() + 1) * (model.unknowns() + 2) / 2
}

/// Looks up the product of a row and a column that is no greater.
pub fn products(entries: &[f64]) -> impl Fn(usize, usize) -> f64 + Copy {
    |row, column| entries[row * (row + 1) / 2 + column]
}

/// The samples of shared weights, or else of the first cell.
pub fn sample_count(model: &Model, sums: &dyn Sums) -> f64 {
    let mut all = vec![0.0; entries(model)];
    sums.read(0, &mut all);
    all[all.len() - 1]
}
