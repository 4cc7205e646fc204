//! The automaton as plain data: lattice, neighbourhood, boundary, transition function and fields.

mod array;
mod boundary;
pub mod expr;
mod function;
pub mod job;
pub mod learning;
mod levels;
mod neighborhood;
pub mod rule;
mod source;
pub mod truth_table;

pub use array::Array;
pub use boundary::{Boundary, Site};
pub use function::Transition;
pub use levels::Levels;
pub use neighborhood::{Neighborhood, Stencil};
pub use source::{Field, Source, Stored, Stream};

use crate::error::{Result, bad_input, require};

pub const MAX_DIMS: usize = 8;
/// Keeps every product of cells, neighbours and bytes inside 64 bits.
const MAX_CELLS: usize = 1 << 40;

/// Everything about an automaton except its numbers.
#[derive(Clone, Debug)]
pub struct Model {
    pub shape: Vec<usize>,
    pub stencil: Stencil,
    pub boundary: Vec<Boundary>,
    pub transition: Transition,
    pub bias: bool,
    /// One set of weights serves every cell.
    pub shared: bool,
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
            "the neighbourhood has {} axes but the lattice {} has {}; give them the same number",
            stencil.dims(),
            show_shape(shape),
            shape.len()
        );
        let boundary = per_axis(boundary, shape.len(), "--boundary")?;
        boundary.iter().try_for_each(Boundary::check)?;
        let transition = Transition::new(functions, &stencil)?;
        Ok(Self { shape: shape.to_vec(), stencil, boundary, transition, bias: false, shared: false })
    }

    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// K, the number of neighbours of a cell.
    pub fn neighbors(&self) -> usize {
        self.stencil.len()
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
        let lattice = if self.shared { &[][..] } else { &self.shape };
        [lattice, &[self.neighbors()]].concat()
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

pub fn count_cells(shape: &[usize]) -> Result<usize> {
    require!(
        (1..=MAX_DIMS).contains(&shape.len()),
        "the lattice has {} axes; give from 1 to {MAX_DIMS}",
        shape.len()
    );
    require!(
        !shape.contains(&0),
        "the lattice {} has no cells; make every extent at least 1",
        show_shape(shape)
    );
    let cells = shape.iter().try_fold(1usize, |cells, &extent| cells.checked_mul(extent));
    cells.filter(|&cells| cells <= MAX_CELLS).ok_or_else(|| {
        bad_input!(
            "the lattice {} has over 2^40 cells and needs over 16 TiB of memory; use a smaller one",
            show_shape(shape)
        )
    })
}

/// Expands "one value, or one an axis".
pub fn per_axis<T: Clone>(values: &[T], dims: usize, flag: &str) -> Result<Vec<T>> {
    match values {
        [all] => Ok(vec![all.clone(); dims]),
        _ if values.len() == dims => Ok(values.to_vec()),
        _ => Err(bad_input!(
            "{flag} has {} values for a {dims}-D lattice; give one, or one an axis",
            values.len()
        )),
    }
}

pub fn coordinates(mut index: usize, shape: &[usize]) -> Vec<usize> {
    let mut place = vec![0; shape.len()];
    for (at, &extent) in place.iter_mut().zip(shape).rev() {
        (*at, index) = (index % extent, index / extent);
    }
    place
}

pub fn show_shape(shape: &[usize]) -> String {
    join(shape, "x")
}

pub fn join<T: ToString>(items: &[T], separator: &str) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(separator)
}

/// Whether a number survives the back ends' 32-bit arithmetic with room to spare.
pub fn is_usable(value: f64) -> bool {
    value.abs() < 1e30
}

pub fn parse_number(text: &str) -> Result<f64> {
    let number = text.trim().parse().ok().filter(|&number| is_usable(number));
    number.ok_or_else(|| {
        bad_input!("{text:?} is not a usable number; write a finite one below 1e30, such as 0.5")
    })
}
