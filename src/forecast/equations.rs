//! Least squares for the weights: one set for all cells, and then each cell's own correction to its nearest ones.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::{
    normal::Departures,
    wiring::{Window, Wiring},
};
use crate::{cancel::Cancel, error::Result, regression::Solver};

/// More samples than this say little more about weights that all cells share.
const MOST_SAMPLES: usize = 80_000;
/// Samples that are summed in `f32`.
const BATCH: usize = 512;
/// The sums are split so many ways whatever the threads, so that they give the same bits.
const PARTS: usize = 16;
/// A cell corrects the weights of at most so many neighbours, in at most so many frames.
const OWN_NEIGHBORS: usize = 17;
const OWN_LAGS: usize = 2;
/// Keeps a cell's own equations solvable.
const LEAST_OWN_RIDGE: f64 = 1e-6;

/// `[inputs]` if all cells share them, else `[cells, inputs]`.
#[derive(Clone)]
pub struct Weights {
    pub inputs: usize,
    pub values: Vec<f32>,
}

impl Weights {
    pub fn of(&self, cell: usize) -> &[f32] {
        if self.values.len() == self.inputs {
            &self.values
        } else {
            &self.values[cell * self.inputs..][..self.inputs]
        }
    }
}

/// Reads the samples of the training frames.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    pub departures: &'a Departures,
    pub wiring: &'a Wiring,
    pub lags: usize,
}

impl Sampler<'_> {
    fn window(self) -> Window {
        Window { radius: self.wiring.radius, lags: self.lags }
    }

    fn inputs(self) -> usize {
        self.wiring.neighbors * self.lags
    }

    fn times(self) -> usize {
        self.departures.training() - self.lags
    }

    /// One input's values in each sample. The input after the last is the target.
    fn column(&self, cell: usize, input: usize) -> &[f32] {
        let (lag, neighbor) = (input / self.wiring.neighbors, input % self.wiring.neighbors);
        let (source, first) = match lag == self.lags {
            true => (cell, self.lags),
            false => (self.wiring.sources(cell)[neighbor] as usize, self.lags - 1 - lag),
        };
        &self.departures.series(source)[first..][..self.times()]
    }

    /// The samples in which the cell itself, or its newest value, is missing.
    fn spoiled(&self, cell: usize) -> impl Iterator<Item = usize> {
        let seen = &self.departures.seen(cell)[self.lags - 1..self.departures.training()];
        seen.windows(2).enumerate().filter(|(_, pair)| !(pair[0] && pair[1])).map(|(time, _)| time)
    }

    /// A row for each sample, with the chosen inputs as columns.
    fn samples(self, cells: &[usize], inputs: impl ExactSizeIterator<Item = usize>) -> DMatrix<f32> {
        let columns = inputs.len();
        let mut values = Vec::with_capacity(cells.len() * self.times() * columns);
        inputs.for_each(|input| {
            cells.iter().for_each(|&cell| values.extend_from_slice(self.column(cell, input)))
        });
        let mut samples = DMatrix::from_vec(cells.len() * self.times(), columns, values);
        for (index, &cell) in cells.iter().enumerate() {
            self.spoiled(cell).for_each(|time| samples.row_mut(index * self.times() + time).fill(0.0));
        }
        samples
    }
}

fn products(samples: &DMatrix<f32>) -> DMatrix<f64> {
    (samples.transpose() * samples).cast()
}

/// The sums of the products of all inputs and the target, for a mean cell.
pub struct Equations<'a> {
    sampler: Sampler<'a>,
    sums: DMatrix<f64>,
}

fn solve(gram: &DMatrix<f64>, right: &DVector<f64>, ridge: f64) -> Vec<f32> {
    let mut solver = Solver::new(right.len());
    solver.solve_with_ridge(
        |row, column| if row < right.len() { gram[(row, column)] } else { right[column] },
        ridge,
    );
    solver.weights().iter().map(|&weight| weight as f32).collect()
}

impl<'a> Equations<'a> {
    pub fn pooled(sampler: Sampler<'a>, cancel: &Cancel) -> Result<Self> {
        let departures = sampler.departures;
        let known: Vec<usize> =
            (0..departures.cells()).filter(|&cell| departures.normal.is_known(cell)).collect();
        // Steps of the golden ratio spread the chosen cells over a lattice of any shape.
        let share = MOST_SAMPLES.max(64 * sampler.times()) as f64 / (known.len() * sampler.times()) as f64;
        let is_chosen = |&(index, _): &(usize, usize)| (index as f64 * 0.618_033_988_749_895).fract() < share;
        let chosen: Vec<usize> =
            known.into_iter().enumerate().filter(is_chosen).map(|(_, cell)| cell).collect();
        let side = sampler.inputs() + 1;
        let sum_part = |cells: &[usize]| {
            cells
                .chunks(BATCH.div_ceil(sampler.times()))
                .try_fold(DMatrix::zeros(side, side), |sums, cells| {
                    cancel.check().map(|()| sums + products(&sampler.samples(cells, 0..side)))
                })
        };
        let parts: Vec<_> =
            chosen.par_chunks(chosen.len().div_ceil(PARTS).max(1)).map(sum_part).collect::<Result<_>>()?;
        let sums = parts.into_iter().fold(DMatrix::zeros(side, side), |sums, part| sums + part);
        Ok(Self { sampler, sums: sums / chosen.len().max(1) as f64 })
    }

    fn gram(&self, places: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(places.len(), places.len(), |row, column| self.sums[(places[row], places[column])])
    }

    fn places_of(&self, window: Window) -> Vec<usize> {
        window.places_in(self.sampler.window(), &self.sampler.wiring.shape)
    }

    /// The weights of a window within that of the equations.
    pub fn shared(&self, window: Window, ridge: f64) -> Weights {
        let places = self.places_of(window);
        let right = DVector::from_fn(places.len(), |row, _| self.sums[(places[row], self.sampler.inputs())]);
        let values = solve(&self.gram(&places), &right, ridge);
        Weights { inputs: places.len(), values }
    }

    /// The mean of the weights of several windows, each with its ridge, in the window of the equations.
    pub fn averaged(&self, members: &[(Window, f64)]) -> Weights {
        let mut values = vec![0.0; self.sampler.inputs()];
        for &(window, ridge) in members {
            let weights = self.shared(window, ridge).values;
            self.places_of(window)
                .into_iter()
                .zip(weights)
                .for_each(|(place, weight)| values[place] += weight / members.len() as f32);
        }
        Weights { inputs: values.len(), values }
    }

    /// Adjusts each cell's nearest weights to fit its own history.
    ///
    /// `pooling` sets how much it borrows from other cells: 0 uses its own data alone, and 1 changes nothing.
    pub fn localised(&self, shared: &Weights, pooling: f64, ridge: f64, cancel: &Cancel) -> Result<Weights> {
        let sampler = self.sampler;
        let near = (0..=sampler.wiring.radius)
            .rev()
            .map(|radius| Window { radius, lags: sampler.lags.min(OWN_LAGS) });
        let near = near.into_iter().find(|window| window.neighbors(&sampler.wiring.shape) <= OWN_NEIGHBORS);
        let places = self.places_of(near.unwrap_or(Window { radius: 0, lags: 1 }));
        let count = places.len();
        let pooled = self.gram(&places) * pooling;
        let explained = |place: usize| {
            (0..shared.inputs)
                .map(|input| self.sums[(place, input)] * f64::from(shared.values[input]))
                .sum::<f64>()
        };
        // What the ridge left unexplained in the mean cell stays so.
        let usual_pull = DVector::from_fn(count, |row, _| {
            self.sums[(places[row], shared.inputs)] - explained(places[row])
        });
        let mut values = shared.values.repeat(sampler.departures.cells());
        values.par_chunks_mut(shared.inputs).enumerate().try_for_each(|(cell, weights)| {
            if !sampler.departures.normal.is_known(cell) {
                return Ok(());
            }
            let mut samples = sampler
                .samples(&[cell], (0..count + 1).map(|column| *places.get(column).unwrap_or(&shared.inputs)));
            let misses = &mut samples.as_mut_slice()[count * sampler.times()..];
            for (input, weight) in weights.iter().enumerate() {
                misses
                    .iter_mut()
                    .zip(sampler.column(cell, input))
                    .for_each(|(miss, value)| *miss -= weight * value);
            }
            let own = products(&samples) * (1.0 - pooling);
            let pull = own.view((0, count), (count, 1)).column(0) - &usual_pull * (1.0 - pooling);
            let correction =
                solve(&(own.view((0, 0), (count, count)) + &pooled), &pull, ridge.max(LEAST_OWN_RIDGE));
            places.iter().zip(&correction).for_each(|(&place, &change)| weights[place] += change);
            cancel.check()
        })?;
        Ok(Weights { inputs: shared.inputs, values })
    }
}
