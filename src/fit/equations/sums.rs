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
