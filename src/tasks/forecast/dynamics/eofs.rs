//! A linear inverse model: the leading patterns of the whole field, and how their amplitudes move.

use caw_base::{
    cancel::Cancel,
    data::{Source, Stream},
    error::Result,
};

use crate::tasks::forecast::observed::anomalies::Anomalies;
use nalgebra::{DMatrix, DMatrixView, DVector};

/// The forecasts of models with so many modes are averaged.
const RANKS: [usize; 4] = [5, 10, 20, 40];
pub const MOST_MODES: usize = RANKS[RANKS.len() - 1];
const FRAMES_A_MODE: usize = 3;
/// The patterns come from so many of the latest frames.
const MOST_FRAMES: usize = 2048;
/// Of subspace iteration, and the further patterns that it carries along.
const ROUNDS: usize = 3;
const SPARE: usize = 8;
/// A pattern with less than this share of the first one's variance is rounding.
const LEAST_VARIANCE: f64 = 1e-8;
const RIDGE: f64 = 1e-3;
const HELD_GROWTH: f64 = 0.995;

#[derive(Default)]
pub struct Modes {
    /// `[modes, cells]`, each of length 1.
    pub patterns: Vec<f32>,
    /// See [`crate::series::Forecaster::operators`].
    pub operators: Vec<Vec<f32>>,
}

impl Modes {
    /// From the training frames. There are none if those are too few or too simple.
    pub fn fit(anomalies: &Anomalies<'_>, cancel: &Cancel) -> Result<Self> {
        let (cells, end) = (anomalies.cells(), anomalies.training());
        let frames = end.min(MOST_FRAMES);
        let field =
            DMatrixView::from_slice(&anomalies.states()[(end - frames) * cells..end * cells], cells, frames);
        let wanted = (frames / FRAMES_A_MODE).min(cells).min(MOST_MODES);
        let patterns = leading_patterns(field, wanted, cancel)?;
        let amplitudes = (patterns.transpose() * field).cast::<f64>();
        let ranks = RANKS.into_iter().filter(|&rank| rank <= patterns.ncols());
        let operators: Vec<Vec<f32>> =
            ranks.map_while(|rank| operator(&amplitudes.rows(0, rank).into_owned())).collect();
        let kept = operators.last().map_or(0, |operator| operator.len().isqrt());
        Ok(Self { patterns: patterns.as_slice()[..kept * cells].to_vec(), operators })
    }
}

/// Up to `wanted` columns, by falling variance. `field` has a column for each frame.
fn leading_patterns(field: DMatrixView<'_, f32>, wanted: usize, cancel: &Cancel) -> Result<DMatrix<f32>> {
    let (frames, width) = (field.ncols(), (wanted + SPARE).min(field.ncols()));
    let mut courses = DMatrix::zeros(frames, width);
    Source::random(-1.0, 1.0, 0, Stream::State).fill(0, courses.as_mut_slice())?;
    for _ in 0..ROUNDS {
        cancel.check()?;
        let spread = ((field * courses).transpose() * field).transpose();
        courses = spread.cast::<f64>().qr().q().cast();
    }
    let mixed = field * courses;
    let eigen = (mixed.transpose() * &mixed).cast::<f64>().symmetric_eigen();
    let variances = &eigen.eigenvalues;
    let mut order: Vec<usize> =
        (0..width).filter(|&mode| variances[mode] > LEAST_VARIANCE * variances.max()).collect();
    order.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));
    order.truncate(wanted);
    let entry = |row: usize, mode: usize| {
        (eigen.eigenvectors[(row, order[mode])] / variances[order[mode]].sqrt()) as f32
    };
    Ok(mixed * DMatrix::from_fn(width, order.len(), entry))
}

/// The matrix that best takes each column to the next, damped so that nothing grows.
fn operator(amplitudes: &DMatrix<f64>) -> Option<Vec<f32>> {
    let steps = amplitudes.ncols() - 1;
    let (before, after) = (amplitudes.columns(0, steps), amplitudes.columns(1, steps));
    let mut gram = before * before.transpose();
    gram.set_diagonal(&(gram.diagonal() * (1.0 + RIDGE)));
    // This is the transpose, so its columns are the rows that are stored.
    let matrix = gram.cholesky()?.solve(&(before * after.transpose()));
    let damping = (HELD_GROWTH / growth(&matrix)).min(1.0);
    Some(matrix.iter().map(|entry| (entry * damping) as f32).collect())
}

/// The spectral radius, as the root of the size of a high power.
fn growth(matrix: &DMatrix<f64>) -> f64 {
    let (mut power, mut logarithm) = (matrix.clone(), 0.0);
    for squarings in 0..14 {
        let size = power.norm().max(f64::MIN_POSITIVE);
        logarithm += size.ln() / f64::from(1 << squarings);
        power /= size;
        power = &power * &power;
    }
    logarithm.exp()
}

/// The modes on their way from one origin.
pub struct Course<'a> {
    patterns: DMatrixView<'a, f32>,
    /// Each operator, with its amplitudes.
    models: Vec<(DMatrix<f32>, DVector<f32>)>,
}

impl<'a> Course<'a> {
    pub fn start(patterns: &'a [f32], operators: &[Vec<f32>], frame: &[f32]) -> Self {
        let patterns = DMatrixView::from_slice(patterns, frame.len(), patterns.len() / frame.len());
        let amplitudes = patterns.tr_mul(&DVector::from_column_slice(frame));
        let model = |operator: &Vec<f32>| {
            let rank = operator.len().isqrt();
            (DMatrix::from_row_slice(rank, rank, operator), amplitudes.rows(0, rank).into_owned())
        };
        Self { patterns, models: operators.iter().map(model).collect() }
    }

    pub fn step(&mut self) {
        self.models.iter_mut().for_each(|(operator, amplitudes)| *amplitudes = &*operator * &*amplitudes);
    }

    /// Empty if there are no modes.
    pub fn states(&self) -> Vec<f32> {
        if self.models.is_empty() {
            return Vec::new();
        }
        let mut mean = DVector::zeros(self.patterns.ncols());
        for (_, amplitudes) in &self.models {
            mean.rows_mut(0, amplitudes.len()).axpy(1.0 / self.models.len() as f32, amplitudes, 1.0);
        }
        (self.patterns * mean).data.into()
    }
}
