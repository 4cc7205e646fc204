//! From settings to a fitted model whose growth is held down.

use caw_base::{cancel::Cancel, error::Result};

use super::{
    corrections, edges,
    equations::Equations,
    grid::Grid,
    stepper::{Growth, Wired},
    weights::Weights,
    window::Window,
};
use crate::{
    model::Boundary,
    rule::forecasting::{Basis, Tuning},
    tasks::forecast::observed::anomalies::Anomalies,
};

/// The most growth that is left, a little below 1 because it is only estimated.
const HELD_GROWTH: f64 = 0.999;
/// Greater growth calls for a larger ridge. Less is removed by damping every mode alike.
const DAMPABLE_GROWTH: f64 = 1.02;
/// Rounds of power iteration for a first look, and for a model that will be used.
pub const GLANCE: usize = 10;
pub const CLOSE_LOOK: usize = 48;
/// Modes that grow almost alike take long to part, so the last look goes on for this many products, or rounds.
const LAST_LOOK_WORK: usize = 1 << 26;
const LONGEST_LOOK: usize = 2048;
/// Growth that fills less than this share of the lattice, as at an edge, is damped where it is, so many times.
const LOCAL_SHARE: f32 = 0.15;
const MOST_LOCAL_DAMPINGS: usize = 8;
/// What is left of it there.
const LOCAL_GROWTH: f64 = 0.95;
const RIDGE_FACTOR: f64 = 4.0;
const LEAST_USEFUL_RIDGE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub struct Plan {
    pub basis: Basis,
    pub boundary: Vec<Boundary>,
    /// The windows whose weights are averaged, each with its ridge, the best first.
    pub members: Vec<(Window, f64)>,
    pub pooling: f64,
    /// False if the user has fixed the ridge.
    pub may_raise_ridge: bool,
    /// False if a set of weights for each cell would be too large.
    pub may_vary_by_cell: bool,
}

pub struct Fitted {
    pub grid: Grid,
    pub weights: Weights,
    pub tuning: Tuning,
}

impl Plan {
    pub fn window(&self) -> Window {
        self.members.iter().map(|member| member.0).fold(self.members[0].0, Window::union)
    }

    pub fn grid(&self, anomalies: &Anomalies<'_>) -> Grid {
        Grid::new(&anomalies.record.shape, self.window().radius, &self.boundary, &anomalies.known)
    }

    /// `look` is [`GLANCE`] or [`CLOSE_LOOK`].
    pub fn fit(&self, anomalies: &Anomalies<'_>, look: usize, cancel: &Cancel) -> Result<Fitted> {
        let grid = self.grid(anomalies);
        let equations = Equations::pooled(anomalies, &grid, self.window().lags, cancel)?;
        let (weights, tuning) = self.solve(&equations, look, cancel)?;
        Ok(Fitted { grid, weights, tuning })
    }

    /// The equations are those of the plan's window.
    pub fn solve(
        &self,
        equations: &Equations<'_>,
        look: usize,
        cancel: &Cancel,
    ) -> Result<(Weights, Tuning)> {
        let Equations { anomalies, grid, window: Window { radius, lags }, .. } = *equations;
        let mut members = self.members.clone();
        loop {
            let ridge = members[0].1;
            let mut weights = equations.averaged(&members);
            if self.pooling < 1.0 {
                weights.own = Some(corrections::fit(equations, &weights, self.pooling, ridge, cancel)?);
            }
            let dampings = if self.may_vary_by_cell { MOST_LOCAL_DAMPINGS } else { 0 };
            let growth = damp_local_growth(&mut weights, grid, dampings, look, cancel)?;
            if growth > DAMPABLE_GROWTH && ridge < 1.0 && self.may_raise_ridge {
                members
                    .iter_mut()
                    .for_each(|(_, ridge)| *ridge = RIDGE_FACTOR * ridge.max(LEAST_USEFUL_RIDGE));
                continue;
            }
            let affordable = (LAST_LOOK_WORK / (grid.cells() * weights.shared.len())).min(LONGEST_LOOK);
            let growth = match look == CLOSE_LOOK && affordable > CLOSE_LOOK {
                true => Wired::new(grid, &weights).growth(affordable, cancel)?.factor,
                false => growth,
            };
            // A track sums the states, so they must not outlast the series, or it would run far off.
            let fading =
                if anomalies.normal.basis.has_tracks() { 1.0 / anomalies.training() as f64 } else { 0.0 };
            let held = HELD_GROWTH.min(1.0 - fading);
            weights.damp((held / growth).min(1.0));
            let (edges, growth) = (edges::name_of(&self.boundary), growth.min(held));
            return Ok((weights, Tuning { radius, lags, ridge, pooling: self.pooling, edges, growth }));
        }
    }
}

/// Spares the whole lattice a larger ridge for the sake of a few cells. Gives the growth that is left.
fn damp_local_growth(
    weights: &mut Weights,
    grid: &Grid,
    mut dampings: usize,
    look: usize,
    cancel: &Cancel,
) -> Result<f64> {
    loop {
        let wired = Wired::new(grid, weights);
        let mut growth = wired.growth(GLANCE, cancel)?;
        if look > GLANCE && growth.factor <= DAMPABLE_GROWTH {
            growth = wired.growth(look, cancel)?;
        }
        let Growth { factor, sizes } = growth;
        let Some(sizes) = sizes else { return Ok(factor) };
        let filled = sizes.iter().sum::<f32>() / sizes.len() as f32;
        log::debug!("growth of {factor:.4} fills {filled:.3} of the lattice");
        if factor <= DAMPABLE_GROWTH || filled >= LOCAL_SHARE || dampings == 0 {
            return Ok(factor);
        }
        weights.damping.resize(sizes.len(), 1.0);
        for (damping, size) in weights.damping.iter_mut().zip(sizes) {
            // The root reaches the places nearby that grow almost as fast.
            *damping *= (LOCAL_GROWTH / factor).powf(size.sqrt().into()) as f32;
        }
        dampings -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::{super::weights::Corrections, *};

    #[test]
    fn growth_in_one_cell_is_damped_there_alone_and_growth_in_all_is_left_to_the_ridge() {
        let grid = Grid::new(&[50], 0, &[edges::AS_NORMAL], &[true; 50]);
        // At radius 0, a cell's one weight is its growth.
        let damped = |values: Vec<f32>| {
            let mut weights = Weights::new(Window { radius: 0, lags: 1 }, vec![0.0]);
            weights.own = Some(Corrections { places: vec![0], values });
            let growth =
                damp_local_growth(&mut weights, &grid, MOST_LOCAL_DAMPINGS, GLANCE, &Cancel::default());
            let mut all = vec![0.0; 50];
            all.chunks_mut(1).enumerate().for_each(|(cell, own)| weights.spell_out(cell, own));
            (growth.unwrap(), all)
        };
        let (growth, weights) = damped([vec![1.5], vec![0.9; 49]].concat());
        assert!(growth < 1.0 && (weights[0] - 0.95).abs() < 1e-3, "{growth} {weights:?}");
        assert!(weights[1..].iter().all(|weight| (weight - 0.9).abs() < 1e-3));
        let (growth, weights) = damped(vec![1.5; 50]);
        assert!((growth - 1.5).abs() < 1e-3 && weights == [1.5; 50]);
    }
}
