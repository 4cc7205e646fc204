//! What an automaton is.

use std::sync::Arc;

use caw_base::{
    data::{coordinates, count_cells, per_axis, show_shape},
    error::{Result, require},
};

use super::{Boundary, Factors, Form, Plane, Site, Stencil, Transition, WeightForm, stages::Course};

/// Everything about an automaton except its numbers.
#[derive(Clone, Debug)]
pub struct Model {
    pub shape: Vec<usize>,
    pub stencil: Stencil,
    pub boundary: Vec<Boundary>,
    pub transition: Transition,
    pub bias: bool,
    pub weights: WeightForm,
    /// If it has one, its stages make a step, and the rest only describes them.
    pub course: Option<Arc<Course>>,
}

impl Model {
    pub fn new(
        shape: &[usize],
        stencil: Stencil,
        boundary: &[Boundary],
        functions: &[String],
    ) -> Result<Self> {
        count_cells(shape)?;
        require!(
            stencil.dims() == shape.len(),
            at = "neighborhood",
            "the neighbourhood has {} axes but the lattice {} has {}; give them the same number",
            stencil.dims(),
            show_shape(shape),
            shape.len()
        );
        let boundary = per_axis(boundary, shape.len(), "boundary")?;
        boundary.iter().try_for_each(Boundary::check)?;
        let transition = Transition::new(functions, &stencil)?;
        Ok(Self {
            shape: shape.to_vec(),
            stencil,
            boundary,
            transition,
            bias: false,
            weights: WeightForm::Dense,
            course: None,
        })
    }

    pub fn form(&self) -> Form {
        self.weights.form()
    }

    pub fn factors(&self) -> Factors {
        self.weights.factors()
    }

    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// K, the number of neighbours of a cell.
    pub fn neighbors(&self) -> usize {
        self.stencil.len()
    }

    /// The weights and any bias of one cell.
    pub fn unknowns(&self) -> usize {
        self.neighbors() + usize::from(self.bias)
    }

    /// Multiply-adds in the weighted sums of one step.
    pub fn work(&self) -> usize {
        self.cells() * self.neighbors()
    }

    /// Cells that share one index on the first axis.
    pub fn row_cells(&self) -> usize {
        self.shape[1..].iter().product()
    }

    pub fn weights_shape(&self) -> Vec<usize> {
        let lattice = if self.form().is_shared() { &[][..] } else { &self.shape };
        [lattice, &[self.neighbors()]].concat()
    }

    pub fn shape_of(&self, plane: Plane) -> Vec<usize> {
        if plane == Plane::Weights { self.weights_shape() } else { self.shape.clone() }
    }

    pub fn middle_cell(&self) -> usize {
        self.shape.iter().fold(0, |cell, extent| cell * extent + extent / 2)
    }

    /// What stands at a place that may lie outside the lattice. Later axes win at corners, as in `numpy.pad`.
    pub fn site(&self, place: impl IntoIterator<Item = isize>) -> Site {
        let (mut cell, mut fixed) = (0, None);
        for ((index, &extent), boundary) in place.into_iter().zip(&self.shape).zip(&self.boundary) {
            match boundary.site(index, extent) {
                Site::Cell(index) => cell = cell * extent + index,
                Site::Fixed(value) => fixed = Some(value),
            }
        }
        fixed.map_or(Site::Cell(cell), Site::Fixed)
    }

    /// What a cell's neighbours are, in the order of its weights.
    pub fn sites_around(&self, cell: usize) -> impl Iterator<Item = Site> {
        let centre = coordinates(cell, &self.shape);
        self.stencil.offsets().map(move |offset| {
            self.site(centre.iter().zip(offset).map(|(&at, &by)| at as isize + by as isize))
        })
    }
}
