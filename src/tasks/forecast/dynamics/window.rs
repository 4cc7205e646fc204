//! Which neighbours, in which frames, a cell listens to.

use caw_base::data::coordinates;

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

    /// The weights of a rule in which each cell has its own. It has a plane for each lag.
    pub fn dense_weights(self, shape: &[usize]) -> usize {
        let cells: usize = shape.iter().product();
        self.inputs(shape).saturating_add(1).saturating_mul(self.lags * cells)
    }

    pub fn union(self, other: Self) -> Self {
        Self { radius: self.radius.max(other.radius), lags: self.lags.max(other.lags) }
    }
}
