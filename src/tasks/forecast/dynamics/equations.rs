//! Least squares for the weights that all cells share.

use std::{collections::VecDeque, ops::Range};

use caw_base::{cancel::Cancel, error::Result};

use super::{covariances::Covariances, grid::Grid, weights::Weights, window::Window};
use crate::tasks::{forecast::observed::anomalies::Anomalies, regression::Solver};
use nalgebra::{DMatrix, DMatrixView, DVector};
use rayon::prelude::*;

/// More samples than this say little more about weights that all cells share.
const MOST_SAMPLES: usize = 50_000;
/// A wide window takes fewer, to keep to so many products, but at least so many for each input.
const MOST_PRODUCTS: usize = 1 << 30;
const SAMPLES_AN_INPUT: usize = 40;
/// Samples that are summed in `f32`, and the rows of their products that are worked out together.
const BATCH: usize = 1024;
const BAND: usize = 96;
/// The sums are split up to so many ways whatever the threads, so that they give the same bits.
const MOST_PARTS: usize = 16;
pub const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

/// The sums of the products of all inputs and the target, for a mean cell.
pub struct Equations<'a> {
    pub anomalies: &'a Anomalies<'a>,
    pub grid: &'a Grid,
    pub window: Window,
    pub sums: DMatrix<f64>,
}

pub fn solve(gram: impl Fn(usize, usize) -> f64, right: &DVector<f64>, ridge: f64) -> Vec<f32> {
    let mut solver = Solver::new(right.len());
    solver.solve_with_ridge(
        |row, column| if row < right.len() { gram(row, column) } else { right[column] },
        ridge,
    );
    solver.weights().iter().map(|&weight| weight as f32).collect()
}

/// Adds the lower triangle of the products of some samples, which lie one after another, and forgets them.
fn add_products(sums: &mut DMatrix<f64>, samples: &mut Vec<f32>) {
    let side = sums.nrows();
    let length = samples.len() / side;
    if length == 0 {
        return;
    }
    let columns = DMatrixView::from_slice(samples, side, length);
    let rows = DMatrixView::from_slice_with_strides(samples, length, side, side, 1);
    // The bands are alike, since a thin one would miss the fast product.
    let bands = side.div_ceil(BAND);
    for rows_of_band in (0..bands).map(|band| band * side / bands..(band + 1) * side / bands) {
        let (first, count) = (rows_of_band.start, rows_of_band.len());
        let products = columns.rows(first, count) * rows.columns(0, first + count);
        let mut band = sums.view_mut((first, 0), products.shape());
        band.zip_apply(&products, |sum, product| *sum += f64::from(product));
    }
    samples.clear();
}

impl<'a> Equations<'a> {
    /// From the training frames.
    pub fn pooled(
        anomalies: &'a Anomalies<'a>,
        grid: &'a Grid,
        lags: usize,
        cancel: &Cancel,
    ) -> Result<Self> {
        let window = Window { radius: grid.radius, lags };
        let side = window.inputs(&grid.shape) + 1;
        let mut equations = Self { anomalies, grid, window, sums: DMatrix::zeros(0, 0) };
        let known = anomalies.known.iter().filter(|&&known| known).count().max(1);
        let times = anomalies.training() - lags;
        let wanted = (MOST_PRODUCTS / side.pow(2))
            .clamp(side * SAMPLES_AN_INPUT, MOST_SAMPLES.max(side * SAMPLES_AN_INPUT));
        let covariances = Covariances { anomalies, grid, lags };
        equations.sums = match covariances.beat(wanted.min(known * times)) {
            true => covariances.all_sums(cancel)?,
            false => equations.sampled((wanted as f64 / (known * times) as f64) as f32, cancel)?,
        };
        equations.sums /= known as f64;
        equations.sums.fill_upper_triangle_with_lower_triangle();
        Ok(equations)
    }

    /// The lower triangle, from about `share` of the samples.
    fn sampled(&self, share: f32, cancel: &Cancel) -> Result<DMatrix<f64>> {
        let (lags, side) = (self.window.lags, self.window.inputs(&self.grid.shape) + 1);
        let times = self.anomalies.training() - lags;
        let parts = ((1 << 20) / side.pow(2)).clamp(2, MOST_PARTS).next_power_of_two();
        let sum_part = |part: usize| {
            self.sum(lags + times * part / parts..lags + times * (part + 1) / parts, share, cancel)
        };
        let parts: Vec<_> = (0..parts).into_par_iter().map(sum_part).collect::<Result<_>>()?;
        Ok(parts.into_iter().fold(DMatrix::zeros(side, side), |sums, part| sums + part))
    }

    /// Over about `share` of the samples whose target is in these frames.
    ///
    /// Large anomalies, such as a storm's, are taken more often, and then count for less.
    fn sum(&self, targets: Range<usize>, share: f32, cancel: &Cancel) -> Result<DMatrix<f64>> {
        let Self { anomalies, grid, window, .. } = *self;
        let side = window.inputs(&grid.shape) + 1;
        let row_length = 2 * window.reach(&grid.shape)[grid.shape.len() - 1] + 1;
        let mut sums = DMatrix::zeros(side, side);
        let mut samples = Vec::with_capacity(BATCH * side);
        let mut planes: VecDeque<Vec<f32>> = vec![grid.plane(); window.lags].into();
        (1..window.lags)
            .for_each(|lag| grid.load(anomalies.frame(targets.start - 1 - lag), &mut planes[lag - 1]));
        for target in targets {
            planes.rotate_right(1);
            grid.load(anomalies.frame(target - 1), &mut planes[0]);
            let mut due = (target as f64 * GOLDEN_RATIO).fract() as f32;
            let pairs = anomalies.frame(target - 1).iter().zip(anomalies.frame(target));
            let seen = anomalies.seen(target - 1).zip(anomalies.seen(target));
            for (cell, ((before, after), seen)) in pairs.zip(seen).enumerate() {
                // A state's mean square is 1.
                let chance = if share < 0.5 {
                    (share * (0.5 + 0.25 * (before * before + after * after))).min(1.0)
                } else {
                    1.0
                };
                due += if seen == (true, true) { chance } else { 0.0 };
                if due < 1.0 {
                    continue;
                }
                due -= 1.0;
                let (position, factor) = (grid.position(cell), chance.sqrt().recip());
                for plane in &planes {
                    for row in grid.offsets.chunks(row_length) {
                        let states = &plane[position.wrapping_add_signed(row[0])..][..row.len()];
                        samples.extend(states.iter().map(|state| factor * state));
                    }
                }
                samples.push(factor * after);
                if samples.len() == BATCH * side {
                    add_products(&mut sums, &mut samples);
                    cancel.check()?;
                }
            }
            cancel.check()?;
        }
        add_products(&mut sums, &mut samples);
        Ok(sums)
    }

    /// The place of the target, after all inputs.
    pub fn target(&self) -> usize {
        self.sums.nrows() - 1
    }

    pub fn gram(&self, places: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(places.len(), places.len(), |row, column| self.sums[(places[row], places[column])])
    }

    pub fn places_of(&self, window: Window) -> Vec<usize> {
        window.places_in(self.window, &self.grid.shape)
    }

    /// The weights of a window within that of the equations.
    pub fn shared(&self, window: Window, ridge: f64) -> Weights {
        let places = self.places_of(window);
        let right = DVector::from_fn(places.len(), |row, _| self.sums[(places[row], self.target())]);
        Weights::new(window, solve(|row, column| self.sums[(places[row], places[column])], &right, ridge))
    }

    /// The mean of the weights of several windows, each with its ridge, in the window of the equations.
    pub fn averaged(&self, members: &[(Window, f64)]) -> Weights {
        let mut values = vec![0.0; self.target()];
        for &(window, ridge) in members {
            for (place, weight) in self.places_of(window).into_iter().zip(self.shared(window, ridge).shared) {
                values[place] += weight / members.len() as f32;
            }
        }
        Weights::new(self.window, values)
    }
}

#[cfg(test)]
mod tests {
    use caw_base::data::{Source, Stream};
    use caw_files::series::Frames;

    use super::{super::edges, *};
    use crate::{rule::forecasting::Basis, tasks::forecast::observed::record::Record};

    #[test]
    fn covariances_give_the_sums_of_all_samples() {
        let cancel = Cancel::default();
        for (shape, radius, lags) in [(&[9][..], 8, 3), (&[4, 6], 4, 2), (&[3, 2, 4], 1, 1)] {
            let cells: usize = shape.iter().product();
            let whole = [&[20], shape].concat();
            let mut values =
                Source::random(-1.0, 1.0, 1, Stream::State).to_array(&whole).unwrap().into_values();
            // One cell is land.
            values.chunks_mut(cells).for_each(|frame| frame[2] = f32::NAN);
            let frames =
                Frames::from_array(&caw_base::data::Array::new(&whole, values).unwrap(), &Default::default());
            let record = Record::read(&frames.unwrap(), 0, &cancel).unwrap();
            let anomalies = &Anomalies::fitted(&record, 20, Basis { frames: 15, ..Basis::default() }, &[]);
            for choice in edges::CHOICES {
                let grid =
                    &Grid::new(shape, radius, &edges::boundary_of(choice, shape.len()), &anomalies.known);
                let equations = Equations {
                    anomalies,
                    grid,
                    window: Window { radius, lags },
                    sums: DMatrix::zeros(0, 0),
                };
                let quick = Covariances { anomalies, grid, lags }.all_sums(&cancel).unwrap();
                let plain = equations.sampled(1.0, &cancel).unwrap().lower_triangle();
                assert!((quick - &plain).amax() < 1e-5 * plain.amax(), "{shape:?} {choice:?}");
            }
        }
    }
}
