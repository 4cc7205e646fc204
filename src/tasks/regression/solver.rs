//! Solves the normal equations of least squares, by Cholesky's factors.
//!
//! The equations are given by their *products*: `product(row, column)` is the sum, over the samples, of one input
//! times another. Row `n` stands for the goal, where `n` is the number of unknowns. Only the lower triangle is read.

use std::ops::Range;

use nalgebra::{Cholesky, DMatrix, DVector};

/// The ridge that is always there, as a share of each input's own sum of squares.
pub(super) const LEAST_OWN_RIDGE: f64 = 1e-11;
/// The same, as a share of the mean input's.
const LEAST_MEAN_RIDGE: f64 = 1e-9;
/// An input that the others explain to within this share tells nothing new.
const DEPENDENT: f64 = 1e-9;
/// With more, the factors are found in blocks.
const FEW_UNKNOWNS: usize = 64;
/// The columns of the narrowest block, and of the widest.
const BLOCKS: [usize; 2] = [12, 128];

/// Factors some columns, from which those before them have been taken. nalgebra goes a column at a time, at a sixth of
/// the rate of its matrix product.
fn factor_in_blocks(matrix: &mut DMatrix<f64>, columns: Range<usize>) {
    if columns.len() <= BLOCKS[0] {
        for column in columns.clone() {
            for earlier in columns.start..column {
                let (earlier, mut own) = matrix.columns_range_pair_mut(earlier, column);
                own.rows_range_mut(column..).axpy(-earlier[column], &earlier.rows_range(column..), 1.0);
            }
            let pivot = matrix[(column, column)].sqrt();
            matrix.view_range_mut(column.., column).unscale_mut(pivot);
        }
        return;
    }
    let cut = columns.end - (columns.len() / 2).min(BLOCKS[1]);
    factor_in_blocks(matrix, columns.start..cut);
    let (left, mut right) = matrix.columns_range_pair_mut(columns.start..cut, cut..columns.end);
    let across = left.rows_range(cut..columns.end).transpose();
    right.rows_range_mut(cut..).gemm(-1.0, &left.rows_range(cut..), &across, 1.0);
    factor_in_blocks(matrix, cut..columns.end);
}

/// Solves one set of equations after another in the same storage.
pub struct Solver {
    factors: DMatrix<f64>,
    weights: DVector<f64>,
}

impl Solver {
    pub fn new(unknowns: usize) -> Self {
        Self { factors: DMatrix::zeros(unknowns, unknowns), weights: DVector::zeros(unknowns) }
    }

    /// Those of the last solution.
    pub fn weights(&self) -> &[f64] {
        self.weights.as_slice()
    }

    /// `penalty` is that on squared weights. Returns how many unknowns the samples tell apart.
    pub fn solve_with_penalty(&mut self, product: impl Fn(usize, usize) -> f64, penalty: f64) -> usize {
        let square = |input: usize| product(input, input);
        // An input that is always 0 gets the weight 0.
        let diagonal = |input: usize, penalty: f64| match square(input) {
            square if square > 0.0 => square * (1.0 + LEAST_OWN_RIDGE) + penalty,
            _ => 1.0,
        };
        self.factor(&product, |input| diagonal(input, 0.0));
        let is_new =
            |&input: &usize| square(input) > 0.0 && self.pivot(input).powi(2) > DEPENDENT * square(input);
        let rank = (0..self.weights.len()).filter(is_new).count();
        if penalty > 0.0 {
            self.factor(&product, |input| diagonal(input, penalty));
        }
        self.substitute(product);
        rank
    }

    /// The penalty is the share `ridge` of the mean input's sum of squares, or more if that is needed.
    pub fn solve_with_ridge(&mut self, product: impl Fn(usize, usize) -> f64, mut ridge: f64) {
        let unknowns = self.weights.len();
        let mut diagonal: Vec<f64> = (0..unknowns).map(|input| product(input, input)).collect();
        loop {
            let penalty = (ridge + LEAST_MEAN_RIDGE) * diagonal.iter().sum::<f64>() / unknowns as f64;
            diagonal.iter_mut().for_each(|square| *square += penalty);
            self.factor(&product, |input| diagonal[input]);
            if (0..unknowns).all(|input| self.pivot(input) > 0.0) {
                return self.substitute(product);
            }
            if ridge >= 1.0 {
                return self.weights.fill(0.0);
            }
            // Rounding can spoil equations whose inputs repeat each other.
            ridge = 10.0 * ridge + 1e-7;
        }
    }

    fn factor(&mut self, product: impl Fn(usize, usize) -> f64, diagonal: impl Fn(usize) -> f64) {
        let mut matrix = std::mem::take(&mut self.factors);
        let unknowns = matrix.nrows();
        for column in 0..unknowns {
            matrix[(column, column)] = diagonal(column);
            for row in column + 1..unknowns {
                matrix[(row, column)] = product(row, column);
            }
        }
        if unknowns <= FEW_UNKNOWNS {
            self.factors = Cholesky::new_unchecked(matrix).unpack_dirty();
        } else {
            factor_in_blocks(&mut matrix, 0..unknowns);
            self.factors = matrix;
        }
    }

    /// The root of what the earlier inputs leave unexplained of this one's sum of squares.
    fn pivot(&self, input: usize) -> f64 {
        self.factors[(input, input)]
    }

    fn substitute(&mut self, product: impl Fn(usize, usize) -> f64) {
        let goal = self.weights.len();
        for input in 0..goal {
            self.weights[input] = product(goal, input);
        }
        self.factors.solve_lower_triangular_unchecked_mut(&mut self.weights);
        self.factors.ad_solve_lower_triangular_unchecked_mut(&mut self.weights);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each sample is its inputs, then its goal.
    fn products<const N: usize>(samples: &[[f64; N]]) -> impl Fn(usize, usize) -> f64 {
        move |row, column| samples.iter().map(|sample| sample[row] * sample[column]).sum()
    }

    fn assert_close(found: &[f64], wanted: &[f64]) {
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
    }

    #[test]
    fn both_ridges_give_the_closed_form() {
        // The inputs are orthogonal, with sums of squares of 2 and 8.
        let samples = [[1.0, 2.0, 7.0], [1.0, -2.0, -1.0]];
        let mut solver = Solver::new(2);
        assert_eq!(solver.solve_with_penalty(products(&samples), 0.0), 2);
        assert_close(solver.weights(), &[3.0, 2.0]);
        solver.solve_with_penalty(products(&samples), 2.0);
        assert_close(solver.weights(), &[6.0 / 4.0, 16.0 / 10.0]);
        solver.solve_with_ridge(products(&samples), 0.4);
        assert_close(solver.weights(), &[6.0 / 4.0, 16.0 / 10.0]);
    }

    #[test]
    fn many_unknowns_are_solved_as_well_as_few() {
        // The products of a chain in which each input keeps 0.8 of the last. The goal is a known sum of them.
        for unknowns in [FEW_UNKNOWNS, FEW_UNKNOWNS + 1, 301] {
            let between = |row: usize, column: usize| 0.8f64.powi(row.abs_diff(column) as i32);
            let wanted: Vec<f64> = (0..unknowns).map(|input| (input % 7) as f64 - 3.0).collect();
            let goal =
                |column: usize| (0..unknowns).map(|input| wanted[input] * between(input, column)).sum();
            let mut solver = Solver::new(unknowns);
            let product = |row, column| if row == unknowns { goal(column) } else { between(row, column) };
            assert_eq!(solver.solve_with_penalty(product, 0.0), unknowns);
            assert_close(solver.weights(), &wanted);
        }
    }

    #[test]
    fn repeated_inputs_share_their_weight_and_absent_ones_get_none() {
        let samples = [[1.0, 1.0, 0.0, 2.0], [3.0, 3.0, 0.0, 6.0]];
        let mut solver = Solver::new(3);
        assert_eq!(solver.solve_with_penalty(products(&samples), 1e-6), 1);
        assert_close(solver.weights(), &[1.0, 1.0, 0.0]);
        solver.solve_with_ridge(|_, _| 0.0, 0.0);
        assert_close(solver.weights(), &[0.0; 3]);
    }
}
