//! What reports say about an automaton.

use serde::Serialize;

use super::{Form, Model, memory::Facts};

/// An automaton without its numbers, as reports give it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The extent of each axis.
    pub shape: Vec<usize>,
    /// The product of the extents.
    pub cells: usize,
    /// K, the neighbours of a cell.
    pub neighbors: usize,
    /// The neighbourhood's name, such as `moore`.
    pub neighborhood: String,
    /// The farthest neighbour along each axis.
    pub radius: Vec<usize>,
    /// One an axis, such as `fixed:0`.
    pub boundary: Vec<String>,
    /// As the user wrote them.
    pub functions: Vec<String>,
    /// Whether each cell has a bias.
    pub bias: bool,
    /// How the weights are held.
    pub form: Form,
    /// How many corrections factored weights are the sum of.
    pub rank: Option<usize>,
}

impl Description {
    pub(crate) fn of(model: &Model) -> Self {
        Self {
            shape: model.shape.clone(),
            cells: model.cells(),
            neighbors: model.neighbors(),
            neighborhood: model.stencil.name.clone(),
            radius: model.stencil.reach().to_vec(),
            boundary: model.boundary.iter().map(ToString::to_string).collect(),
            functions: model.transition.texts.clone(),
            bias: model.bias,
            form: model.form(),
            rank: model.form().is_factored().then_some(model.factors().rank),
        }
    }
}

/// What a memory holds, as reports give it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Holdings {
    /// How many patterns there are.
    pub patterns: usize,
    /// That of each pattern's file, or else its index.
    pub names: Vec<String>,
    /// The planes for each value: 1 for two tones, and 8 for grey or for each colour.
    pub bits: usize,
    /// Whether each pattern leads to the next, and the last to the first.
    pub cycle: bool,
    /// How many patterns are held exactly.
    pub stable: usize,
    /// The names of the others.
    pub unstable: Vec<String>,
}

impl Holdings {
    pub(crate) fn of(Facts { names, held, coding, is_cycle, .. }: &Facts) -> Self {
        let unstable: Vec<String> =
            names.iter().zip(held).filter(|(_, is_held)| !**is_held).map(|(name, _)| name.clone()).collect();
        Self {
            patterns: names.len(),
            names: names.clone(),
            bits: coding.bits,
            cycle: *is_cycle,
            stable: names.len() - unstable.len(),
            unstable,
        }
    }
}
