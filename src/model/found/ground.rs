//! What a found rule must know of a run before it can be made into stages.

use crate::model::{
    Boundary,
    expr::Id,
    stages::{Builder, Heading},
};

#[derive(Clone, Debug)]
pub struct Ground {
    pub grid: Vec<usize>,
    pub headings: Vec<Heading>,
    /// For each input, whether it is a map, and not one number for all cells.
    pub maps: Vec<bool>,
    /// Whether some cells are outside the domain.
    pub has_holes: bool,
    /// The standard deviation that a step adds to each field of equations.
    pub noise: f64,
    /// The chance that a cell of classes takes part in a step.
    pub update_rate: f64,
}

/// The values that a cell starts a step with.
pub struct Layers {
    pub fields: Vec<Id>,
    pub inputs: Vec<Id>,
}

impl Ground {
    /// With the rule's own axes, and no disturbance.
    pub fn new(grid: &[usize], maps: Vec<bool>, has_holes: bool) -> Self {
        let headings = Heading::unturned(grid.len());
        Self { grid: grid.to_vec(), headings, maps, has_holes, noise: 0.0, update_rate: 1.0 }
    }

    pub fn cells(&self) -> usize {
        self.grid.iter().product()
    }

    /// Each field is `outside` beyond a fixed boundary, and a map goes on as it is at the edge.
    pub fn builder(&self, boundary: &[Boundary], fields: usize, outside: f32) -> (Builder, Layers) {
        let mut builder = Builder::new(&self.grid, boundary, &self.headings);
        let fields = (0..fields).map(|_| builder.field(Some(outside))).collect();
        let input = |&is_map: &bool| if is_map { builder.given_map(None) } else { builder.given_number() };
        let inputs = self.maps.iter().map(input).collect();
        (builder, Layers { fields, inputs })
    }
}
