//! Least squares for each cell's own correction to its nearest weights.

use std::ops::Range;

use caw_base::{cancel::Cancel, error::Result};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::{
    equations::{Equations, solve},
    rollout::Dynamics,
    stepper::Wired,
    weights::{Corrections, Weights},
    window::Window,
};

/// A cell corrects the weights of at most so many neighbours, in at most so many frames.
const OWN_NEIGHBORS: usize = 17;
const OWN_LAGS: usize = 2;
/// Keeps a cell's own equations solvable.
const LEAST_OWN_RIDGE: f64 = 1e-6;
/// More misses than this are worked out in up to so many bands of cells, each of which steps all the frames anew.
const FEW_MISSES: usize = 1 << 21;
const MOST_BANDS: usize = 8;

/// The cells whose misses are held together.
pub fn band(frames: usize, cells: usize) -> usize {
    (FEW_MISSES / frames).clamp(cells.div_ceil(MOST_BANDS), cells)
}

/// `[times, band]`: what the shared weights miss in one step. NaN where the cell was missing before or after it.
fn misses(
    equations: &Equations<'_>,
    shared: &Weights,
    band: Range<usize>,
    cancel: &Cancel,
) -> Result<Vec<f32>> {
    let Equations { anomalies, grid, window: Window { lags, .. }, .. } = *equations;
    let wired = Wired::new(grid, shared);
    let mut all = vec![0.0; (anomalies.training() - lags) * band.len()];
    all.par_chunks_mut(band.len()).enumerate().try_for_each_init(
        || (wired.stepper(), vec![0.0; grid.cells()]),
        |(stepper, stepped), (time, misses)| {
            let target = time + lags;
            (0..lags).try_for_each(|lag| stepper.set(lag, anomalies.frame(target - 1 - lag)))?;
            stepper.step(stepped)?;
            let (truths, [before, after]) =
                (anomalies.frame(target), [target - 1, target].map(|frame| anomalies.record.frame(frame)));
            for (miss, cell) in misses.iter_mut().zip(band.clone()) {
                let is_known = !before[cell].is_nan() && !after[cell].is_nan();
                *miss = if is_known { truths[cell] - stepped[cell] } else { f32::NAN };
            }
            cancel.check()
        },
    )?;
    Ok(all)
}

/// A row for each step, with the inputs at `places` and then the cell's miss.
fn samples(equations: &Equations<'_>, places: &[usize], misses: &[f32], cell: usize) -> DMatrix<f32> {
    let Equations { anomalies, grid, window, .. } = *equations;
    let (cells, neighbors) = (grid.cells(), grid.offsets.len());
    let mut samples = DMatrix::zeros(misses.len(), places.len() + 1);
    for (index, column) in samples.as_mut_slice().chunks_mut(misses.len()).enumerate() {
        let (values, stride) = match places.get(index) {
            None => (misses, 1),
            Some(place) => match grid.source(cell, place % neighbors) {
                Some(source) => {
                    (&anomalies.states()[(window.lags - 1 - place / neighbors) * cells + source..], cells)
                }
                None => continue,
            },
        };
        for ((out, &value), miss) in column.iter_mut().zip(values.iter().step_by(stride)).zip(misses) {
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
    let Equations { anomalies, grid, window, sums } = equations;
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
    let correction = |cell: usize, misses: &[f32]| {
        let samples = samples(equations, &places, misses, cell);
        let own = (samples.transpose() * samples).cast::<f64>() * (1.0 - pooling);
        let pull = own.view((0, count), (count, 1)).column(0) - &usual_pull * (1.0 - pooling);
        let gram = own.view((0, 0), (count, count)) + &pooled;
        solve(|row, column| gram[(row, column)], &pull, ridge.max(LEAST_OWN_RIDGE))
    };
    let mut values = vec![0.0; grid.cells() * count];
    let band = band(anomalies.training(), grid.cells());
    for (first, values) in (0..).step_by(band).zip(values.chunks_mut(band * count)) {
        let width = values.len() / count;
        let misses = misses(equations, shared, first..first + width, cancel)?;
        let known =
            values.par_chunks_mut(count).enumerate().filter(|(index, _)| anomalies.known[first + index]);
        known.try_for_each(|(index, values)| {
            let own: Vec<f32> = misses[index..].iter().step_by(width).copied().collect();
            values.copy_from_slice(&correction(first + index, &own));
            cancel.check()
        })?;
    }
    Ok(Corrections { places, values })
}
