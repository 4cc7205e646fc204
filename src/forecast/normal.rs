//! What is normal for each cell at each time, and the departures from it.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::record::Record;
use crate::series::Basis;

/// The share of a departure that is taken to last through a missing frame.
const MEMORY: f32 = 0.95;

#[derive(Clone)]
pub struct Normal {
    pub basis: Basis,
    /// `[cells, terms]`. NaN where a cell was never observed.
    pub coefficients: Vec<f32>,
}

impl Normal {
    /// By least squares, from the first `basis.frames` frames.
    pub fn fit(record: &Record, basis: Basis) -> Self {
        let terms = basis.terms();
        let rows: Vec<DVector<f64>> =
            (0..basis.frames).map(|frame| basis.at(frame as i64, 0).into()).collect();
        let whole = rows.iter().fold(DMatrix::zeros(terms, terms), |sum, row| sum + row * row.transpose());
        let fit_cell = |cell: usize| {
            let series = &record.series(cell)[..basis.frames];
            let mut gram = whole.clone();
            let mut right = DVector::zeros(terms);
            let mut count = 0;
            for (row, &value) in rows.iter().zip(series) {
                if value.is_nan() {
                    gram.ger(-1.0, row, row, 1.0);
                } else {
                    right.axpy(value.into(), row, 1.0);
                    count += 1;
                }
            }
            // With gaps, a cell may have been seen in one season alone.
            let ridge = 1e-6 + (1.0 - count as f64 / basis.frames as f64).powi(2);
            (1..terms).for_each(|term| gram[(term, term)] += ridge);
            let solved = gram.cholesky().filter(|_| count > 0).map(|factors| factors.solve(&right));
            (0..terms).map(move |term| solved.as_ref().map_or(f32::NAN, |solved| solved[term] as f32))
        };
        Self { basis, coefficients: (0..record.cells()).into_par_iter().flat_map_iter(fit_cell).collect() }
    }

    pub fn is_known(&self, cell: usize) -> bool {
        !self.coefficients[cell * self.basis.terms()].is_nan()
    }

    /// `terms` are the basis at some time.
    pub fn value(&self, cell: usize, terms: &[f64]) -> f64 {
        self.coefficients[cell * terms.len()..]
            .iter()
            .zip(terms)
            .map(|(&own, term)| f64::from(own) * term)
            .sum()
    }
}

/// Each cell's departures from its normal, as states.
pub struct Departures {
    pub normal: Normal,
    /// The data's units in a state of 1.
    pub scale: f64,
    pub length: usize,
    /// `[cells + 1, length]`. A gap holds what is left of the last departure. The extra cell is always 0.
    filled: Vec<f32>,
    /// Laid out alike: how far each cell's level has drifted from its normal. Empty if levels keep still.
    levels: Vec<f32>,
    is_seen: Vec<bool>,
    /// Whether a cell that has a normal is missing at some time.
    pub has_gaps: bool,
}

impl Departures {
    /// The first `length` frames, of which the first is frame `first` of the normal.
    pub fn new(record: &Record, length: usize, normal: Normal, first: i64, scale: Option<f64>) -> Self {
        let terms: Vec<Vec<f64>> =
            (0..length).map(|frame| normal.basis.at(first + frame as i64, 0)).collect();
        let mut filled = vec![0.0; (record.cells() + 1) * length];
        filled.par_chunks_mut(length).enumerate().take(record.cells()).for_each(|(cell, series)| {
            for ((out, &value), terms) in series.iter_mut().zip(record.series(cell)).zip(&terms) {
                *out = (f64::from(value) - normal.value(cell, terms)) as f32;
            }
        });
        let mut levels = take_levels(&mut filled, length, normal.basis.drift);
        let scale =
            scale.unwrap_or_else(|| spread(&filled[..record.cells() * length], length, normal.basis.frames));
        levels.iter_mut().for_each(|level| *level = (f64::from(*level) / scale) as f32);
        let is_seen: Vec<bool> = filled.iter().map(|value| !value.is_nan()).collect();
        filled.par_chunks_mut(length).for_each(|series| {
            let mut last = 0.0;
            for value in series {
                last = if value.is_nan() { MEMORY * last } else { (f64::from(*value) / scale) as f32 };
                *value = last;
            }
        });
        let has_gaps = (0..record.cells())
            .any(|cell| normal.is_known(cell) && is_seen[cell * length..][..length].contains(&false));
        Self { normal, scale, length, filled, levels, is_seen, has_gaps }
    }

    /// From a normal fitted to the first `basis.frames` of them.
    pub fn fitted(record: &Record, length: usize, basis: Basis) -> Self {
        Self::new(record, length, Normal::fit(record, basis), 0, None)
    }

    pub fn cells(&self) -> usize {
        self.filled.len() / self.length - 1
    }

    /// The frames that train.
    pub fn training(&self) -> usize {
        self.normal.basis.frames
    }

    pub fn series(&self, cell: usize) -> &[f32] {
        &self.filled[cell * self.length..][..self.length]
    }

    pub fn level(&self, cell: usize, frame: usize) -> f32 {
        self.levels.get(cell * self.length + frame).copied().unwrap_or(0.0)
    }

    pub fn seen(&self, cell: usize) -> &[bool] {
        &self.is_seen[cell * self.length..][..self.length]
    }
}

/// Takes a running mean out of each series, and gives it.
fn take_levels(values: &mut [f32], length: usize, drift: f32) -> Vec<f32> {
    let mut levels = vec![0.0; if drift > 0.0 { values.len() } else { 0 }];
    values.par_chunks_mut(length).zip(levels.par_chunks_mut(length)).for_each(|(series, levels)| {
        let mut level = 0.0;
        let mut seen = 0.0;
        for (value, out) in series.iter_mut().zip(levels) {
            if !value.is_nan() {
                seen += 1.0;
                // It starts as the plain mean of the first values.
                level += drift.max(1.0 / seen) * (*value - level);
            }
            *value -= level;
            *out = level;
        }
    });
    levels
}

/// The root mean square of each series' first `frames` values, or 1 if that is 0.
fn spread(values: &[f32], length: usize, frames: usize) -> f64 {
    let seen = values.chunks(length).flat_map(|series| &series[..frames]).filter(|value| !value.is_nan());
    let (count, squares) =
        seen.fold((0.0, 0.0), |(count, squares), &value| (count + 1.0, squares + f64::from(value).powi(2)));
    if squares > 0.0 { (squares / count).sqrt() } else { 1.0 }
}
