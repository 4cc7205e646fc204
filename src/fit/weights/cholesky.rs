//! Solves one cell's normal equations, and finds their rank.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// The ridge that is always there, as a share of each unknown's own sum of squares.
const LEAST_RIDGE: f64 = 1e-11;
/// An input that the others explain to within this share tells nothing new.
const DEPENDENT: f64 = 1e-9;

/// Solves one cell after another in the same storage.
pub struct CellSolver {
    matrix: DMatrix<f64>,
    goals: DVector<f64>,
}

impl CellSolver {
    pub fn new(n: usize) -> Self {
        Self { matrix: DMatrix::zeros(n, n), goals: DVector::zeros(n) }
    }

    fn factor(&mut self, sum: impl Fn(usize, usize) -> f64, ridge: f64) -> Cholesky<f64, Dyn> {
        let mut matrix = std::mem::take(&mut self.matrix);
        for row in 0..matrix.nrows() {
            (0..row).for_each(|column| matrix[(row, column)] = sum(row, column));
            // An input that is always 0 gets the weight 0.
            matrix[(row, row)] =
                if sum(row, row) > 0.0 { sum(row, row) * (1.0 + LEAST_RIDGE) + ridge } else { 1.0 };
        }
        Cholesky::new_unchecked(matrix)
    }

    /// `entry` lists the lower triangle by rows, then the goals and the sample count. Returns how many unknowns the samples tell apart.
    pub fn solve(&mut self, entry: impl Fn(usize) -> f64, ridge: f64, out: &mut [f32]) -> usize {
        let (n, sum) = (out.len(), |row: usize, column: usize| entry(row * (row + 1) / 2 + column));
        let mut factors = self.factor(sum, 0.0);
        let is_new =
            |k: &usize| sum(*k, *k) > 0.0 && factors.l_dirty()[(*k, *k)].powi(2) > DEPENDENT * sum(*k, *k);
        let rank = (0..n).filter(is_new).count().min(sum(n, n) as usize);
        if ridge > 0.0 {
            self.matrix = factors.unpack_dirty();
            factors = self.factor(sum, ridge * sum(n, n));
        }
        (0..n).for_each(|k| self.goals[k] = sum(n, k));
        factors.solve_mut(&mut self.goals);
        out.iter_mut().zip(&self.goals).for_each(|(out, &weight)| *out = weight as f32);
        self.matrix = factors.unpack_dirty();
        rank
    }
}
