//! How the misses of stepped equations change with each coefficient, and the best values that this predicts.

use std::ops::Range;

use caw_base::ranges::pieces;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::{
    study::Trial,
    tracking::{Pulling, Tracker, sum_of_squares},
};
use crate::{
    model::found::{Coefficient, Term},
    tasks::regression::fix_unknown,
};

/// A slope is measured over this share of its coefficient.
const NUDGE: f64 = 2e-3;
/// A nudge that moves the misses by less than this many spreads is lost in rounding, so it grows, a few times at most.
const LEAST_EFFECT: f64 = 1e-5;
const GROWTH: (f64, usize) = (30.0, 3);
/// The misses are cut into blocks that count as independent: at most so many, of at least so many.
const BLOCKS: (usize, usize) = (96, 16);

/// How much a nudge of one coefficient lessens the misses.
pub struct Slope {
    field: usize,
    term: Term,
    pub nudge: f64,
    pub values: Vec<f32>,
}

impl Slope {
    pub fn is_of(&self, coefficient: &Coefficient) -> bool {
        (self.field, &self.term) == (coefficient.field, &coefficient.term)
    }

    /// For some of a trial's coefficients, each by its place and with its usual size. `None` after a blow-up.
    pub fn measure(
        tracker: &Tracker<'_>,
        trial: &Trial,
        misses: &[f32],
        wanted: &[(usize, f64)],
        pulling: Pulling,
    ) -> Option<Vec<Self>> {
        let slope = |place: usize, nudge: f64| {
            let mut nudged = trial.clone();
            nudged.equations.coefficients[place].value += nudge;
            let mut values = tracker.misses(&nudged, pulling)?;
            values.iter_mut().zip(misses).for_each(|(own, miss)| *own = miss - *own);
            let Coefficient { field, term, .. } = trial.equations.coefficients[place].clone();
            Some(Self { field, term, nudge, values })
        };
        let clear_slope = |&(place, size): &(usize, f64)| {
            let mut found = slope(place, NUDGE * size)?;
            for _ in 0..GROWTH.1 {
                let is_lost = sum_of_squares(&found.values) < LEAST_EFFECT * LEAST_EFFECT * tracker.samples();
                let Some(clearer) = is_lost.then(|| slope(place, GROWTH.0 * found.nudge)).flatten() else {
                    break;
                };
                found = clearer;
            }
            Some(found)
        };
        wanted.par_iter().map(clear_slope).collect()
    }
}

/// Each of the first columns times each of the second, summed over some rows.
pub fn products(first: &[&[f32]], second: &[&[f32]], rows: Range<usize>) -> DMatrix<f64> {
    let piece = |rows: Range<usize>| {
        let matrix = |columns: &[&[f32]]| {
            let values =
                columns.iter().flat_map(|column| &column[rows.clone()]).map(|&value| f64::from(value));
            DMatrix::from_iterator(rows.len(), columns.len(), values)
        };
        matrix(first).tr_mul(&matrix(second))
    };
    pieces(rows, 256).map(piece).fold(DMatrix::zeros(first.len(), second.len()), |sum, piece| sum + piece)
}

/// The misses as a linear function of the coefficients, which it counts in nudges.
pub struct Linear {
    /// For each block, the products of the slopes and then the misses.
    blocks: Vec<DMatrix<f64>>,
    whole: DMatrix<f64>,
    nudges: Vec<f64>,
    /// The values at which it was made, and the best ones.
    start: DVector<f64>,
    best: DVector<f64>,
    inverse: DMatrix<f64>,
    /// The places of the coefficients that have not been dropped.
    pub kept: Vec<usize>,
}

impl Linear {
    /// With a slope for each of the trial's coefficients.
    pub fn new(trial: &Trial, slopes: &[&Slope], misses: &[f32]) -> Option<Self> {
        let columns: Vec<&[f32]> = slopes.iter().map(|slope| &slope.values[..]).chain([misses]).collect();
        let (count, length) = (slopes.len(), misses.len().div_ceil(BLOCKS.0).max(BLOCKS.1));
        let blocks: Vec<_> = pieces(0..misses.len(), length).collect();
        let blocks: Vec<_> = blocks.into_par_iter().map(|rows| products(&columns, &columns, rows)).collect();
        let whole = blocks.iter().fold(DMatrix::zeros(count + 1, count + 1), |sum, block| sum + block);
        let mut normal = whole.view((0, 0), (count, count)).clone_owned();
        normal.set_diagonal(&normal.diagonal().map(|square| square * (1.0 + 1e-10) + 1e-30));
        let inverse = normal.cholesky()?.inverse();
        let nudges: Vec<f64> = slopes.iter().map(|slope| slope.nudge).collect();
        let start =
            DVector::from_fn(count, |place, _| trial.equations.coefficients[place].value / nudges[place]);
        let best = &start + &inverse * whole.view((0, count), (count, 1));
        Some(Self { blocks, whole, nudges, start, best, inverse, kept: (0..count).collect() })
    }

    /// What the columns are multiplied by to give the misses at the best values.
    fn combination(&self) -> DVector<f64> {
        (&self.start - &self.best).push(1.0)
    }

    /// Those of the misses at the best values.
    pub fn squares(&self) -> f64 {
        let combination = self.combination();
        combination.dot(&(&self.whole * &combination)).max(0.0)
    }

    /// From how far each block alone would move the values, which allows for misses that go together.
    fn variances(&self) -> DVector<f64> {
        let (combination, count, blocks) = (self.combination(), self.best.len(), self.blocks.len() as f64);
        let shift = |block: &DMatrix<f64>| {
            (&self.inverse * (block.rows(0, count) * &combination)).map(|shift| shift * shift)
        };
        let sum = self.blocks.iter().map(shift).fold(DVector::zeros(count), |sum, own| sum + own);
        sum * (blocks / (blocks - self.kept.len() as f64).max(1.0))
    }

    /// For each that is kept: what dropping it would add to the squares, and the square of its value in standard errors.
    pub fn evidence(&self) -> Vec<(f64, f64)> {
        let variances = self.variances();
        let of =
            |place: usize, square: f64| (square / self.inverse[(place, place)], square / variances[place]);
        self.kept.iter().map(|&place| of(place, self.best[place].powi(2))).collect()
    }

    /// The one at this index among those that are kept.
    pub fn drop(&mut self, index: usize) {
        fix_unknown(&mut self.inverse, &mut self.best, self.kept.remove(index));
    }

    /// The trial with the terms that are kept, a share of the way to their best values, and with their standard errors.
    pub fn moved(&self, trial: &Trial, share: f64) -> Trial {
        let (variances, mut moved) = (self.variances(), trial.clone());
        let coefficient = |&place: &usize| Coefficient {
            value: self.nudges[place] * (self.start[place] + share * (self.best[place] - self.start[place])),
            standard_error: self.nudges[place].abs() * variances[place].sqrt(),
            ..trial.equations.coefficients[place].clone()
        };
        moved.equations.coefficients = self.kept.iter().map(coefficient).collect();
        moved
    }
}
