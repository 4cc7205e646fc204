//! What a back end is built for.

use serde::{Deserialize, Serialize};

use crate::model::{Form, Model, Plane};

/// A target of this value leaves its cell out of the error and of learning.
pub const NO_TARGET: f32 = 1e35;
/// Keeps the normalised correction finite where every neighbour is 0.
pub const TINY: f32 = 1e-12;

/// How weights are corrected.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Learner {
    pub normalized: bool,
    pub diagnostics: bool,
}

impl Learner {
    /// Whether a step needs the sum of the neighbours' squares.
    pub fn needs_lambda(self) -> bool {
        self.normalized || self.diagnostics
    }

    /// How many derivatives of the function a step needs.
    pub fn order(self) -> usize {
        if self.diagnostics { 2 } else { 1 }
    }
}

/// A box sum takes the cell's own state in, and then takes it out again. If that state is over so many times the sizes
/// of all the others together, it may have rounded them away, and they are summed one by one instead.
pub const DOMINANCE: f32 = 16.0;

/// What a back end is built for. A learner needs a target and weights for each cell.
#[derive(Clone, Debug)]
pub struct Spec {
    pub model: Model,
    pub target: bool,
    pub learner: Option<Learner>,
    /// Which row of the whole lattice the first one here is, if this is a slab's window. Factored weights are summed
    /// in blocks of rows that lie at fixed places, so that no cut changes a bit.
    pub first_row: isize,
    /// The start weight of the cell itself, if it is not that of the others. Only a box sum has one.
    pub own_weight: Option<f32>,
}

impl Spec {
    /// The planes that hold something for each cell.
    pub fn cell_planes(&self) -> impl Iterator<Item = Plane> + use<> {
        let present = [
            (Plane::State, true),
            (Plane::Weights, self.model.form() == Form::Dense),
            (Plane::Bias, self.model.bias),
            (Plane::Target, self.target),
            (Plane::Goal, self.learner.is_some_and(|learner| learner.normalized)),
            (Plane::Choice, self.model.transition.varies_by_cell()),
        ];
        present
            .into_iter()
            .filter_map(|(plane, present)| present.then_some(plane))
            .chain(self.model.factors().planes())
    }

    pub fn planes(&self) -> impl Iterator<Item = Plane> + use<> {
        self.cell_planes().chain(self.model.form().is_shared().then_some(Plane::Weights))
    }

    /// The planes that a step overwrites. With factored weights, learning also adds two.
    pub fn changing_planes(&self, learns: bool) -> impl Iterator<Item = Plane> + use<> {
        let learned = move |plane: &Plane| learns && matches!(plane, Plane::Weights | Plane::Bias);
        self.cell_planes().filter(move |plane| *plane == Plane::State || learned(plane))
    }

    /// The place of the first row in its block.
    pub fn block_phase(&self) -> usize {
        self.phase_in(2 * self.model.stencil.reach()[0] + 1)
    }

    /// The same for blocks of any length.
    pub fn phase_in(&self, block: usize) -> usize {
        self.first_row.rem_euclid(block as isize) as usize
    }

    /// Values a cell.
    pub fn width(&self, plane: Plane) -> usize {
        if plane == Plane::Weights { self.model.neighbors() } else { 1 }
    }

    pub fn is_shared(&self, plane: Plane) -> bool {
        plane == Plane::Weights && self.model.form().is_shared()
    }

    /// Shared weights count as those of a single cell.
    pub fn cells(&self, plane: Plane) -> usize {
        if self.is_shared(plane) { 1 } else { self.model.cells() }
    }

    /// Values a cell over all of [`Self::cell_planes`].
    pub fn values_per_cell(&self) -> usize {
        self.cell_planes().map(|plane| self.width(plane)).sum()
    }
}
