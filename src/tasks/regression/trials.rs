//! Logistic regression on samples in memory, by Newton's method. Samples are weighted, and lie in *blocks*: those of
//! one block need not be independent.

use fearless_simd::{Level, dispatch};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// The penalty on a squared coefficient. Columns should be of about size 1.
pub(super) const RIDGE: f64 = 0.01;
/// The share of a column's information that is added to it, since its sums are taken in `f32`.
const ROUNDING: f64 = 1e-6;
/// A step that promises fewer nats ends a fit.
const SETTLED: f64 = 0.02;
const MOST_HALVINGS: usize = 12;
const LANES: usize = 16;
/// So many products are summed in `f32`.
const STRETCH: usize = 64 * LANES;

/// Whether something happened, in each of some samples.
pub struct Trials {
    pub hits: Vec<bool>,
    /// How many each stands for.
    pub weights: Vec<f32>,
    /// The part of the log odds that is not fitted.
    pub offsets: Vec<f32>,
    /// Counted from 0.
    pub blocks: Vec<usize>,
    pub level: Level,
}

#[derive(Clone)]
pub struct LogOdds {
    /// The first is that of a column of ones.
    pub coefficients: Vec<f64>,
    /// In nats, with the penalty.
    pub loss: f64,
    /// Without the offsets.
    pub sums: Vec<f32>,
    /// These three are weighted.
    pub(super) losses: Vec<f32>,
    pub(super) misses: Vec<f32>,
    pub(super) variances: Vec<f32>,
}

/// Sums `N` functions of `M` columns over their rows.
#[inline(always)]
pub(super) fn sums_of<const M: usize, const N: usize>(
    columns: [&[f32]; M],
    terms: impl Fn([f32; M]) -> [f32; N],
) -> [f64; N] {
    let (rows, mut totals) = (columns[0].len(), [0.0; N]);
    let whole = rows / LANES * LANES;
    for start in (0..whole).step_by(STRETCH) {
        let mut lanes = [[0.0f32; LANES]; N];
        for at in (start..whole.min(start + STRETCH)).step_by(LANES) {
            let mut values = [[0.0; LANES]; M];
            for column in 0..M {
                values[column].copy_from_slice(&columns[column][at..at + LANES]);
            }
            for lane in 0..LANES {
                let own = terms(std::array::from_fn(|column| values[column][lane]));
                for sum in 0..N {
                    lanes[sum][lane] += own[sum];
                }
            }
        }
        for sum in 0..N {
            totals[sum] += f64::from(lanes[sum].iter().sum::<f32>());
        }
    }
    for row in whole..rows {
        totals
            .iter_mut()
            .zip(terms(columns.map(|column| column[row])))
            .for_each(|(total, own)| *total += f64::from(own));
    }
    totals
}

pub(super) fn product(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// Whether gains add up to more than so many of their standard errors.
pub fn is_clear_gain(gains: &[f64], errors: f64) -> bool {
    let total: f64 = gains.iter().sum();
    let squares: f64 = gains.iter().map(|gain| (gain - total / gains.len() as f64).powi(2)).sum();
    total > errors * squares.sqrt()
}

fn ridge(column: usize) -> f64 {
    if column == 0 { RIDGE * RIDGE } else { RIDGE }
}

impl Trials {
    pub(super) fn dot(&self, a: &[f32], b: &[f32]) -> f64 {
        dispatch!(self.level, _ => sums_of([a, b], |[a, b]| [a * b]))[0]
    }

    fn at(&self, columns: &[&[f32]], coefficients: Vec<f64>) -> LogOdds {
        let count = self.hits.len();
        let mut sums = vec![0.0; count];
        for (column, &coefficient) in columns.iter().zip(&coefficients) {
            sums.iter_mut().zip(*column).for_each(|(sum, value)| *sum += coefficient as f32 * value);
        }
        let [mut losses, mut misses, mut variances] = [(); 3].map(|()| vec![0.0; count]);
        for row in 0..count {
            let (sign, weight) = (if self.hits[row] { 1.0 } else { -1.0 }, self.weights[row]);
            let margin = sign * (sums[row] + self.offsets[row]);
            // Smaller odds would be subnormal in products, which is slow.
            let odds = (-margin.abs().min(40.0)).exp();
            let likelier = 1.0 / (1.0 + odds);
            losses[row] = weight * ((-margin).max(0.0) - likelier.ln());
            misses[row] = weight * sign * if margin > 0.0 { odds * likelier } else { likelier };
            variances[row] = weight * odds * likelier * likelier;
        }
        let penalty: f64 =
            coefficients.iter().enumerate().map(|(column, own)| ridge(column) * own * own / 2.0).sum();
        let loss = penalty + losses.iter().map(|&loss| f64::from(loss)).sum::<f64>();
        LogOdds { coefficients, loss, sums, losses, misses, variances }
    }

    pub(super) fn slopes(&self, columns: &[&[f32]], fit: &LogOdds) -> DVector<f64> {
        let slope =
            |column: usize| self.dot(columns[column], &fit.misses) - ridge(column) * fit.coefficients[column];
        DVector::from_fn(columns.len(), |column, _| slope(column))
    }

    /// The factors of the loss's second derivatives.
    pub(super) fn information(&self, columns: &[&[f32]], fit: &LogOdds) -> Option<Cholesky<f64, Dyn>> {
        let mut matrix = DMatrix::zeros(columns.len(), columns.len());
        for (row, column) in columns.iter().enumerate() {
            let weighted = product(column, &fit.variances);
            (0..=row).for_each(|other| matrix[(row, other)] = self.dot(&weighted, columns[other]));
            matrix[(row, row)] = matrix[(row, row)] * (1.0 + ROUNDING) + ridge(row);
        }
        Cholesky::new(matrix)
    }

    /// The first column is all ones.
    pub fn fit(&self, columns: &[&[f32]], start: Vec<f64>, most_steps: usize) -> LogOdds {
        let mut fit = self.at(columns, start);
        for _ in 0..most_steps {
            let Some(information) = self.information(columns, &fit) else { break };
            let slopes = self.slopes(columns, &fit);
            let step = information.solve(&slopes);
            if step.dot(&slopes) / 2.0 < SETTLED {
                break;
            }
            let moved = |halvings: usize| {
                let pairs = fit.coefficients.iter().zip(&step);
                self.at(columns, pairs.map(|(own, by)| own + by * 0.5f64.powi(halvings as i32)).collect())
            };
            let Some(better) = (0..MOST_HALVINGS).map(moved).find(|moved| moved.loss < fit.loss) else {
                break;
            };
            fit = better;
        }
        fit
    }

    pub(super) fn by_block(&self, values: impl Iterator<Item = f32>) -> Vec<f64> {
        let mut sums = vec![0.0; self.blocks.iter().max().map_or(0, |last| last + 1)];
        self.blocks.iter().zip(values).for_each(|(&block, value)| sums[block] += f64::from(value));
        sums
    }

    /// For each coefficient the larger of two: that of independent samples, and that from the spread of the blocks.
    pub fn standard_errors(&self, columns: &[&[f32]], fit: &LogOdds) -> Vec<f64> {
        let Some(information) = self.information(columns, fit) else {
            return vec![RIDGE.sqrt().recip(); columns.len()];
        };
        let inverse = information.inverse();
        let of_column =
            |column: &&[f32]| DVector::from(self.by_block(product(column, &fit.misses).into_iter()));
        let shifts = DMatrix::from_columns(&Vec::from_iter(columns.iter().map(of_column))) * &inverse;
        (0..columns.len())
            .map(|own| inverse[(own, own)].max(shifts.column(own).norm_squared()).sqrt())
            .collect()
    }
}

#[test]
fn a_table_of_two_by_two_gives_its_odds_ratio_and_woolfs_error() {
    let counts = [(0.0, false, 900), (0.0, true, 300), (1.0, false, 200), (1.0, true, 601)];
    let rows: Vec<(f32, bool)> =
        counts.into_iter().flat_map(|(x, hit, count)| vec![(x, hit); count]).collect();
    let (exposed, hits): (Vec<f32>, Vec<bool>) = rows.into_iter().unzip();
    let (ones, blocks) = (vec![1.0; hits.len()], (0..hits.len()).collect());
    let trials =
        Trials { weights: ones.clone(), offsets: vec![0.0; hits.len()], hits, blocks, level: Level::new() };
    let fit = trials.fit(&[&ones, &exposed], vec![0.0; 2], 20);
    let error = counts.iter().map(|count| 1.0 / count.2 as f64).sum::<f64>().sqrt();
    assert!((fit.coefficients[1] - (601.0f64 / 200.0 * 3.0).ln()).abs() < 0.2 * error);
    assert!((trials.standard_errors(&[&ones, &exposed], &fit)[1] / error - 1.0).abs() < 0.02);
}
