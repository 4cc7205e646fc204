//! The fixed part of what is normal for each cell at each time.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::record::Record;
use crate::rule::forecasting::Basis;

/// Cells that one thread takes at a time.
pub const BLOCK: usize = 1024;

#[derive(Clone)]
pub struct Normal {
    pub basis: Basis,
    /// `[cells, terms]`. NaN where a cell was never observed.
    pub coefficients: Vec<f32>,
}

impl Normal {
    /// By least squares, from the first `basis.frames` frames.
    pub fn fit(record: &Record, basis: Basis) -> Self {
        // A trend would pass for part of the cycle, so it is fitted even where a track will follow it instead.
        let fitted = Basis { has_trend: basis.has_trend || basis.discount > 0.0, ..basis };
        let rows: Vec<DVector<f64>> =
            (0..basis.frames).map(|frame| fitted.at(frame as i64, 0).into()).collect();
        let mut coefficients = vec![f32::NAN; record.cells() * basis.terms()];
        let blocks = coefficients.par_chunks_mut(BLOCK * basis.terms()).enumerate();
        blocks.for_each(|(block, out)| fit_block(record, &rows, block * BLOCK, basis.terms(), out));
        if let Some(rest) = basis.rest {
            coefficients.iter_mut().filter(|mean| !mean.is_nan()).for_each(|mean| *mean = rest);
        }
        Self { basis, coefficients }
    }

    /// Whether each cell has one.
    pub fn known(&self) -> Vec<bool> {
        self.coefficients.iter().step_by(self.basis.terms()).map(|mean| !mean.is_nan()).collect()
    }

    /// The value of each cell. `terms` are the basis at some time.
    pub fn values(&self, terms: &[f64]) -> impl Iterator<Item = f64> {
        let cells = self.coefficients.chunks_exact(terms.len());
        cells.map(move |own| own.iter().zip(terms).map(|(&own, term)| f64::from(own) * term).sum())
    }

    pub fn frame(&self, origin: i64, lead: usize) -> Vec<f64> {
        self.values(&self.basis.at(origin, lead)).collect()
    }
}

/// `rows` has the terms of each frame, and `out` gets the first `kept` coefficients of each cell.
fn fit_block(record: &Record, rows: &[DVector<f64>], first: usize, kept: usize, out: &mut [f32]) {
    let (terms, cells) = (rows[0].len(), out.len() / kept);
    let mut sums = vec![0.0; terms * cells];
    let mut counts = vec![0; cells];
    for (index, row) in rows.iter().enumerate() {
        let values = &record.frame(index)[first..][..cells];
        counts.iter_mut().zip(values).for_each(|(count, value)| *count += usize::from(!value.is_nan()));
        for (sums, term) in sums.chunks_mut(cells).zip(row) {
            for (sum, &value) in sums.iter_mut().zip(values) {
                *sum += if value.is_nan() { 0.0 } else { term * f64::from(value) };
            }
        }
    }
    let whole = rows.iter().fold(DMatrix::zeros(terms, terms), |sum, row| sum + row * row.transpose());
    let factors = |mut gram: DMatrix<f64>, count: usize| {
        // With gaps, a cell may have been seen in one season alone.
        let ridge = 1e-6 + (1.0 - count as f64 / rows.len() as f64).powi(2);
        (1..terms).for_each(|term| gram[(term, term)] += ridge);
        gram.cholesky()
    };
    let without_gaps = factors(whole.clone(), rows.len());
    let mut solved = DVector::zeros(terms);
    for (cell, out) in out.chunks_mut(kept).enumerate().filter(|(cell, _)| counts[*cell] > 0) {
        let own = (counts[cell] < rows.len()).then(|| {
            let mut gram = whole.clone();
            let gaps = rows.iter().zip(record.series(first + cell)).filter(|(_, value)| value.is_nan());
            gaps.for_each(|(row, _)| gram.ger(-1.0, row, row, 1.0));
            factors(gram, counts[cell])
        });
        if let Some(factors) = own.as_ref().unwrap_or(&without_gaps) {
            (0..terms).for_each(|term| solved[term] = sums[term * cells + cell]);
            factors.solve_mut(&mut solved);
            out.iter_mut().zip(&solved).for_each(|(out, &value)| *out = value as f32);
        }
    }
}
