//! A step in several stages, each an expression over the neighbours in some layers of one grid.
//!
//! A *layer* has one number a cell: a field, an input, or what a stage leaves for a later one. One function for all
//! layers would work out every layer's value in each of them, and in each stage.

mod builder;
mod course;

pub use builder::{Builder, Heading};
pub use course::{Course, Driver};

use super::{
    Boundary,
    expr::{Input, Node, Program},
};

pub const MOST_AXES: usize = 3;

/// Along each axis of the grid, first axis first. Any further entries are 0.
pub type Offset = [i32; MOST_AXES];

/// What an [`Input::Neighbor`] of a stage stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Layer(usize, Offset),
    /// The [`Given::Number`] at this place.
    Number(usize),
    /// One of the cell's random numbers, which lie strictly between 0 and 1.
    Draw(usize),
}

/// What the stages read, but never change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Given {
    Layer(usize),
    /// The same in every cell.
    Number,
}

/// All cells take it together. It never writes a layer in which it reads a neighbour.
#[derive(Clone, Debug)]
pub struct Stage {
    pub program: Program,
    /// The layer for each of the program's results.
    pub writes: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Stages {
    pub shape: Vec<usize>,
    pub boundary: Vec<Boundary>,
    /// The first so many layers are the state.
    pub fields: usize,
    pub given: Vec<Given>,
    /// For each layer, its value beyond a fixed boundary. `None` repeats the last cell.
    pub outside: Vec<Option<f32>>,
    pub readings: Vec<Reading>,
    pub list: Vec<Stage>,
    /// A step takes the list so many times.
    pub repeats: usize,
    /// The layers that hold what was asked for.
    pub results: Vec<usize>,
}

impl Stages {
    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn reading(&self, input: Input) -> Reading {
        let Input::Neighbor(reading) = input else { unreachable!("a builder makes no other input") };
        self.readings[reading]
    }

    pub fn readings_of<'a>(&'a self, stage: &'a Stage) -> impl Iterator<Item = Reading> + 'a {
        let input = |node: &Node| if let Node::Input(input) = *node { Some(input) } else { None };
        stage.program.nodes.iter().filter_map(input).map(|input| self.reading(input))
    }

    /// The farthest neighbour that a stage reads along an axis.
    pub fn reach(&self, stage: &Stage, axis: usize) -> usize {
        let distance = |reading| if let Reading::Layer(_, offset) = reading { offset[axis] } else { 0 };
        self.readings_of(stage).map(|reading| distance(reading).unsigned_abs() as usize).max().unwrap_or(0)
    }

    /// The random numbers of a cell in one repeat.
    pub fn draws(&self) -> usize {
        self.readings.iter().filter(|reading| matches!(reading, Reading::Draw(_))).count()
    }

    /// For one cell in one step.
    pub fn operations(&self) -> usize {
        self.repeats * self.list.iter().map(|stage| stage.program.nodes.len()).sum::<usize>()
    }
}
