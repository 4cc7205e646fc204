//! Solves the normal equations of least squares, by Cholesky's factors.
//!
//! The equations are given by their *products*: `product(row, column)` is the sum, over the samples, of one input
//! times another. Row `n` stands for the goal, where `n` is the number of unknowns. Only the lower triangle is read.

use nalgebra::{Cholesky, DMatrix, DVector};

/// The ridge that is always there, as a share of each input's own sum of squares.
pub(super) const LEAST_OWN_RIDGE: f64 = 1e-11;
/// The same, as a share of the mean input's.
const LEAST_MEAN_RIDGE: f64 = 1e-9;
/// An input that the others explain to within this share tells nothing new.
const DEPENDENT: f64 = 1e-9;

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
        for row in 0..matrix.nrows() {
            for column in 0..row {
                matrix[(row, column)] = product(row, column);
            }
            matrix[(row, row)] = diagonal(row);
        }
        self.factors = Cholesky::new_unchecked(matrix).unpack_dirty();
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
    fn repeated_inputs_share_their_weight_and_absent_ones_get_none() {
        let samples = [[1.0, 1.0, 0.0, 2.0], [3.0, 3.0, 0.0, 6.0]];
        let mut solver = Solver::new(3);
        assert_eq!(solver.solve_with_penalty(products(&samples), 1e-6), 1);
        assert_close(solver.weights(), &[1.0, 1.0, 0.0]);
        solver.solve_with_ridge(|_, _| 0.0, 0.0);
        assert_close(solver.weights(), &[0.0; 3]);
    }
}
