//! Least squares for each cell's own correction to its nearest weights.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::{
    equations::{Equations, solve},
    rollout::Dynamics,
    stepper::Wired,
    weights::{Corrections, Weights},
    window::Window,
};
use crate::{cancel::Cancel, error::Result};

/// A cell corrects the weights of at most so many neighbours, in at most so many frames.
const OWN_NEIGHBORS: usize = 17;
const OWN_LAGS: usize = 2;
/// Keeps a cell's own equations solvable.
const LEAST_OWN_RIDGE: f64 = 1e-6;

/// `[times, cells]`: what the shared weights miss in one step. NaN where the cell was missing before or after it.
fn misses(equations: &Equations<'_>, shared: &Weights, cancel: &Cancel) -> Result<Vec<f32>> {
    let Equations { departures, grid, window: Window { lags, .. }, .. } = *equations;
    let wired = Wired::new(grid, shared);
    let mut all = vec![0.0; (departures.training() - lags) * grid.cells()];
    all.par_chunks_mut(grid.cells()).enumerate().try_for_each_init(
        || wired.stepper(),
        |stepper, (time, misses)| {
            let target = time + lags;
            (0..lags).try_for_each(|lag| stepper.set(lag, departures.frame(target - 1 - lag)))?;
            stepper.step(misses)?;
            let seen = departures.seen(target - 1).zip(departures.seen(target));
            for ((miss, truth), seen) in misses.iter_mut().zip(departures.frame(target)).zip(seen) {
                *miss = if seen == (true, true) { truth - *miss } else { f32::NAN };
            }
            cancel.check()
        },
    )?;
    Ok(all)
}

/// A row for each step, with the inputs at `places` and then the miss.
fn samples(equations: &Equations<'_>, places: &[usize], misses: &[f32], cell: usize) -> DMatrix<f32> {
    let Equations { departures, grid, window, .. } = *equations;
    let (cells, neighbors) = (grid.cells(), grid.offsets.len());
    let own = || misses[cell..].iter().step_by(cells);
    let mut samples = DMatrix::zeros(misses.len() / cells, places.len() + 1);
    let times = samples.nrows();
    for (index, column) in samples.as_mut_slice().chunks_mut(times).enumerate() {
        let values = match places.get(index) {
            None => &misses[cell..],
            Some(place) => match grid.source(cell, place % neighbors) {
                Some(source) => {
                    &departures.states()[(window.lags - 1 - place / neighbors) * cells + source..]
                }
                None => continue,
            },
        };
        for ((out, &value), miss) in column.iter_mut().zip(values.iter().step_by(cells)).zip(own()) {
            *out = if miss.is_nan() { 0.0 } else { value };
        }
    }
    samples
}

/// `pooling` sets how much a cell borrows from the others: 0 uses its own data alone, and 1 changes nothing.
pub fn fit(
    equations: &Equations<'_>,
    shared: &Weights,
    pooling: f64,
    ridge: f64,
    cancel: &Cancel,
) -> Result<Corrections> {
    let Equations { departures, grid, window, sums } = equations;
    let mut near = (0..=window.radius).rev().map(|radius| Window { radius, lags: window.lags.min(OWN_LAGS) });
    let near = near.find(|window| window.neighbors(&grid.shape) <= OWN_NEIGHBORS);
    let places = equations.places_of(near.unwrap_or(Window { radius: 0, lags: 1 }));
    let count = places.len();
    let pooled = equations.gram(&places) * pooling;
    let explained = |place: usize| {
        shared
            .shared
            .iter()
            .enumerate()
            .map(|(input, &weight)| sums[(place, input)] * f64::from(weight))
            .sum::<f64>()
    };
    // What the ridge left unexplained in the mean cell stays so.
    let usual_pull =
        DVector::from_fn(count, |row, _| sums[(places[row], equations.target())] - explained(places[row]));
    let misses = misses(equations, shared, cancel)?;
    let mut values = vec![0.0; grid.cells() * count];
    let known = values.par_chunks_mut(count).enumerate().filter(|(cell, _)| departures.known[*cell]);
    known.try_for_each(|(cell, correction)| {
        let samples = samples(equations, &places, &misses, cell);
        let own = (samples.transpose() * samples).cast::<f64>() * (1.0 - pooling);
        let pull = own.view((0, count), (count, 1)).column(0) - &usual_pull * (1.0 - pooling);
        let gram = own.view((0, 0), (count, count)) + &pooled;
        correction.copy_from_slice(&solve(&gram, &pull, ridge.max(LEAST_OWN_RIDGE)));
        cancel.check()
    })?;
    Ok(Corrections { places, values })
}
