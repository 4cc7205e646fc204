//! Which cell each of a cell's inputs comes from.

use rayon::prelude::*;

use super::normal::Normal;
use crate::{
    data::coordinates,
    model::{Boundary, Site},
    series::Edges,
};

/// A cell's inputs are its neighbours in the newest frame, then in the one before, and so on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub radius: usize,
    pub lags: usize,
}

impl Window {
    /// No neighbour lies farther than the lattice is long.
    pub fn reach(self, shape: &[usize]) -> Vec<usize> {
        shape.iter().map(|extent| self.radius.min(extent - 1)).collect()
    }

    pub fn neighbors(self, shape: &[usize]) -> usize {
        self.reach(shape).iter().fold(1, |count, reach| count.saturating_mul(2 * reach + 1))
    }

    pub fn inputs(self, shape: &[usize]) -> usize {
        self.neighbors(shape).saturating_mul(self.lags)
    }

    pub fn offsets(self, shape: &[usize]) -> Vec<Vec<i32>> {
        let reach = self.reach(shape);
        let sides: Vec<usize> = reach.iter().map(|reach| 2 * reach + 1).collect();
        let offset = |index| {
            coordinates(index, &sides)
                .iter()
                .zip(&reach)
                .map(|(&at, &reach)| at as i32 - reach as i32)
                .collect()
        };
        (0..self.neighbors(shape)).map(offset).collect()
    }

    /// The places of its inputs among those of a larger window.
    pub fn places_in(self, larger: Self, shape: &[usize]) -> Vec<usize> {
        let offsets = larger.offsets(shape);
        let near: Vec<usize> = (0..offsets.len())
            .filter(|&index| offsets[index].iter().all(|by| by.unsigned_abs() as usize <= self.radius))
            .collect();
        let count = offsets.len();
        (0..self.lags).flat_map(|lag| near.iter().map(move |index| lag * count + index)).collect()
    }

    pub fn union(self, other: Self) -> Self {
        Self { radius: self.radius.max(other.radius), lags: self.lags.max(other.lags) }
    }
}

pub struct Wiring {
    pub shape: Vec<usize>,
    pub radius: usize,
    pub neighbors: usize,
    /// `[cells, neighbors]`. The number of cells stands for one that is always as normal.
    sources: Vec<u32>,
}

/// States are departures from the normal, so a fixed 0 stands for a neighbour that is as normal.
fn boundary(edges: Edges, axis: usize, dims: usize) -> Boundary {
    match edges {
        _ if edges.wraps(axis, dims) => Boundary::Periodic,
        Edges::Normal => Boundary::Fixed(0.0),
        _ => Boundary::Edge,
    }
}

impl Wiring {
    pub fn new(shape: &[usize], radius: usize, edges: Edges, normal: &Normal) -> Self {
        let cells: usize = shape.iter().product();
        let offsets = Window { radius, lags: 1 }.offsets(shape);
        let source = |cell: usize, place: &[usize], offset: &[i32]| {
            let along = |source: usize, axis: usize| {
                let index = place[axis] as isize + offset[axis] as isize;
                match boundary(edges, axis, shape.len()).site(index, shape[axis]) {
                    Site::Cell(inside) => Some(source * shape[axis] + inside),
                    Site::Fixed(_) => None,
                }
            };
            let known = (0..shape.len()).try_fold(0, along).filter(|&source| normal.is_known(source));
            known.unwrap_or(if edges == Edges::Normal { cells } else { cell }) as u32
        };
        let of_cell = |cell: usize| {
            let place = coordinates(cell, shape);
            offsets.iter().map(move |offset| source(cell, &place, offset))
        };
        let sources = (0..cells).into_par_iter().flat_map_iter(of_cell).collect();
        Self { shape: shape.to_vec(), radius, neighbors: offsets.len(), sources }
    }

    pub fn sources(&self, cell: usize) -> &[u32] {
        &self.sources[cell * self.neighbors..][..self.neighbors]
    }
}
