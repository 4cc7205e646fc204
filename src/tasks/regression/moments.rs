//! Sums of products of inputs, goals and instruments, and the jackknife over groups of them.
//!
//! An *instrument* goes with the inputs' signal but not with their noise, as an earlier reading does. The errors of
//! the true weights owe nothing to it.

use fearless_simd::{Level, dispatch};
use nalgebra::{DMatrix, DVector};

use super::equations::{Equations, factors};

/// Samples that are summed at a time, in whole vectors.
const BLOCK: usize = 64;
const LANES: usize = 8;

/// Takes samples one by one. Each is its inputs, its goal, and one instrument for each input.
pub struct Tally {
    /// One column for each value of a sample.
    waiting: Vec<[f64; BLOCK]>,
    /// The lower triangle.
    products: DMatrix<f64>,
    count: usize,
}

impl Tally {
    pub fn new(unknowns: usize) -> Self {
        let width = 2 * unknowns + 1;
        Self { waiting: vec![[0.0; BLOCK]; width], products: DMatrix::zeros(width, width), count: 0 }
    }

    /// Where a sample lacks its instruments, they are 0.
    pub fn add(&mut self, sample: &[f64]) {
        self.waiting.iter_mut().zip(sample).for_each(|(column, &value)| column[self.count % BLOCK] = value);
        self.count += 1;
        if self.count.is_multiple_of(BLOCK) {
            self.sum_waiting();
        }
    }

    fn sum_waiting(&mut self) {
        dispatch!(Level::new(), _ => self.sum_in_lanes());
    }

    #[inline(always)]
    fn sum_in_lanes(&mut self) {
        for (column, right) in self.waiting.iter().enumerate() {
            for (row, left) in self.waiting.iter().enumerate().skip(column) {
                let mut sums = [0.0; LANES];
                for (left, right) in left.as_chunks::<LANES>().0.iter().zip(right.as_chunks::<LANES>().0) {
                    (0..LANES).for_each(|lane| sums[lane] += left[lane] * right[lane]);
                }
                self.products[(row, column)] += sums.iter().sum::<f64>();
            }
        }
    }

    /// Takes the mean [exposure](Equations::exposure) of a sample.
    pub fn finish(mut self, exposure: &DMatrix<f64>) -> Moments {
        self.waiting.iter_mut().for_each(|column| column[self.count % BLOCK..].fill(0.0));
        self.sum_waiting();
        self.products.fill_upper_triangle_with_lower_triangle();
        let count = self.count as f64;
        Moments { products: self.products, exposure: exposure * count, count }
    }
}

/// The sums of a group of samples.
#[derive(Clone)]
pub struct Moments {
    products: DMatrix<f64>,
    exposure: DMatrix<f64>,
    pub count: f64,
}

impl Moments {
    /// `None` of no groups.
    pub fn total(groups: &[Self]) -> Option<Self> {
        let (first, rest) = groups.split_first()?;
        Some(rest.iter().fold(first.clone(), |total, group| total.plus(1.0, group)))
    }

    fn plus(mut self, times: f64, other: &Self) -> Self {
        self.products += &other.products * times;
        self.exposure += &other.exposure * times;
        self.count += other.count * times;
        self
    }

    pub fn without(&self, group: &Self) -> Self {
        self.clone().plus(-1.0, group)
    }

    pub fn unknowns(&self) -> usize {
        self.exposure.nrows()
    }

    /// Of the inputs, from 0, or of the instruments.
    fn block(&self, row: usize, column: usize) -> DMatrix<f64> {
        self.products.view((row, column), (self.unknowns(), self.unknowns())).into()
    }

    fn times_goal(&self, row: usize) -> DVector<f64> {
        self.products.column(self.unknowns()).rows(row, self.unknowns()).into()
    }

    pub fn equations(&self) -> Equations {
        let exposure = self.exposure.clone();
        Equations { inputs: self.block(0, 0), goals: self.times_goal(0), exposure, count: self.count }
    }

    pub fn goal_squares(&self) -> f64 {
        self.products[(self.unknowns(), self.unknowns())]
    }

    /// The sum of the squared errors of these weights.
    pub fn error_squares(&self, weights: &DVector<f64>) -> f64 {
        self.goal_squares() - weights.dot(&(self.times_goal(0) * 2.0 - self.block(0, 0) * weights))
    }

    /// Of each instrument times the errors of these weights.
    pub fn instruments_times_errors(&self, weights: &DVector<f64>) -> DVector<f64> {
        let first = self.unknowns() + 1;
        self.times_goal(first) - self.block(first, 0) * weights
    }

    /// Each column predicts one input from the instruments.
    pub fn first_stage(&self) -> DMatrix<f64> {
        let first = self.unknowns() + 1;
        factors(&self.block(first, first)).solve(&self.block(first, 0))
    }

    /// The equations of two-stage least squares, whose inputs are those predictions.
    pub fn second_stage(&self) -> Equations {
        let (first, stage) = (self.unknowns() + 1, self.first_stage());
        Equations {
            inputs: stage.tr_mul(&self.block(first, 0)),
            goals: stage.tr_mul(&self.times_goal(first)),
            ..self.equations()
        }
    }
}

/// The standard errors of an estimate, from its values with each of some independent groups left out in turn.
pub fn jackknife(estimates: impl IntoIterator<Item = DVector<f64>>) -> DVector<f64> {
    let estimates = DMatrix::from_columns(&Vec::from_iter(estimates));
    let (mean, groups) = (estimates.column_mean(), estimates.ncols() as f64);
    let spread = |row: usize| estimates.row(row).add_scalar(-mean[row]).norm();
    DVector::from_fn(mean.len(), |row, _| spread(row) * ((groups - 1.0) / groups).sqrt())
}
