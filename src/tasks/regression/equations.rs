//! Normal equations, and their solution where the inputs carry white noise.
//!
//! Noise of variance `v` adds `v` to each input's mean square, and least squares then takes it for signal. Taking
//! it out again gives the true weights.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn, SimdRealField};
use simba::simd::AutoSimd;

use super::solver::LEAST_OWN_RIDGE;

/// The sets of equations that are corrected side by side.
pub const TOGETHER: usize = 4;
type Lanes = AutoSimd<[f64; TOGETHER]>;

/// Sums over some samples.
#[derive(Clone)]
pub struct Equations {
    /// Of each input times each other.
    pub inputs: DMatrix<f64>,
    /// Of each input times the goal.
    pub goals: DVector<f64>,
    /// What noise of variance 1 adds to `inputs`: the samples in which two inputs are the same reading.
    pub exposure: DMatrix<f64>,
    pub count: f64,
}

/// Weights without the bias of noise.
pub struct Corrected {
    pub weights: DVector<f64>,
    /// Takes an error of the prior to the error that it leaves in the weights.
    pub leaning: DMatrix<f64>,
}

impl Corrected {
    /// Whether noise drowns some combination of the inputs, so that the prior decides it.
    pub fn leans_on_prior(&self) -> bool {
        self.leaning.trace() > 0.3
    }
}

/// With the least ridge. An input that is always 0 gets the weight 0.
pub(super) fn steadied(mut products: DMatrix<f64>) -> DMatrix<f64> {
    for input in 0..products.nrows() {
        let square = &mut products[(input, input)];
        *square = if *square > 0.0 { *square * (1.0 + LEAST_OWN_RIDGE) } else { 1.0 };
    }
    products
}

pub(super) fn factors(products: &DMatrix<f64>) -> Cholesky<f64, Dyn> {
    Cholesky::new_unchecked(steadied(products.clone()))
}

impl Equations {
    /// Adds `ridge |w|^2` for each sample.
    pub fn with_ridge(mut self, ridge: f64) -> Self {
        (0..self.goals.len()).for_each(|input| self.inputs[(input, input)] += ridge * self.count);
        self
    }

    /// The same without the other inputs, which then get the weight 0.
    pub fn only(&self, is_kept: &[bool]) -> Self {
        let kept =
            |row: usize, column: usize, sum: f64| if is_kept[row] && is_kept[column] { sum } else { 0.0 };
        Self {
            inputs: self.inputs.map_with_location(kept),
            goals: self.goals.map_with_location(|row, _, sum| kept(row, row, sum)),
            exposure: self.exposure.map_with_location(kept),
            count: self.count,
        }
    }

    pub fn least_squares(&self) -> DVector<f64> {
        factors(&self.inputs).solve(&self.goals)
    }

    /// The squared errors that noise of variance 1 in the inputs causes through these weights.
    pub fn passed_on(&self, weights: &DVector<f64>) -> f64 {
        weights.dot(&(&self.exposure * weights))
    }

    /// The greatest variance of noise that the inputs can hold: that of their least varied combination.
    pub fn most_noise(&self) -> f64 {
        let lower = factors(&self.inputs).unpack();
        let half = lower.solve_lower_triangular_unchecked(&self.exposure);
        let whitened = lower.solve_lower_triangular_unchecked(&half.transpose());
        if whitened.iter().all(|value| value.is_finite()) {
            1.0 / whitened.symmetric_eigenvalues().max()
        } else {
            0.0
        }
    }

    /// Whether the inputs may hold this much noise. A few samples can seem to hold less than they do.
    pub fn allows_noise(&self, variance: f64) -> bool {
        let least_share = 0.7 * (1.0 - (self.goals.len() as f64 / self.count).sqrt()).max(0.0).powi(2);
        (steadied(self.inputs.clone()) - &self.exposure * (least_share * variance)).cholesky().is_some()
    }

    /// Where a share `s` of a combination of inputs is signal, the exact correction is `1 / s`, which has no bound.
    /// This takes `s / (s^2 + caution (1 - s)^2 / count)`, and leaves the rest to the prior.
    pub fn corrected(&self, variance: f64, prior: &DVector<f64>, caution: f64) -> Corrected {
        let (inputs, noise) = (steadied(self.inputs.clone()), &self.exposure * variance);
        let (weights, leaning) = correct(inputs, &self.goals, &noise, prior, caution / self.count.max(1.0));
        Corrected { weights, leaning }
    }

    /// The same for up to [`TOGETHER`] sets, each with its variance. Small ones take little longer than one alone.
    pub fn all_corrected(sets: &[(Self, f64)], prior: &DVector<f64>, caution: f64) -> Vec<Corrected> {
        fn lanes(value: impl Fn(usize) -> f64, sets: usize) -> Lanes {
            AutoSimd(std::array::from_fn(|lane| value(lane.min(sets - 1))))
        }
        let (count, side) = (sets.len(), prior.len());
        let steady: Vec<_> = sets.iter().map(|(own, _)| steadied(own.inputs.clone())).collect();
        let (weights, leaning) = correct(
            DMatrix::from_fn(side, side, |a, b| lanes(|set| steady[set][(a, b)], count)),
            &DVector::from_fn(side, |row, _| lanes(|set| sets[set].0.goals[row], count)),
            &DMatrix::from_fn(side, side, |a, b| {
                lanes(|set| sets[set].0.exposure[(a, b)] * sets[set].1, count)
            }),
            &prior.map(|weight| AutoSimd([weight; TOGETHER])),
            lanes(|set| caution / sets[set].0.count.max(1.0), count),
        );
        let own = |set: usize| Corrected {
            weights: weights.map(|all| all.0[set]),
            leaning: leaning.map(|all| all.0[set]),
        };
        (0..count).map(own).collect()
    }
}

/// The weights and the leaning of [`Equations::corrected`].
fn correct<T: SimdRealField + Copy>(
    inputs: DMatrix<T>,
    goals: &DVector<T>,
    noise: &DMatrix<T>,
    prior: &DVector<T>,
    caution_a_sample: T,
) -> (DVector<T>, DMatrix<T>) {
    let noise_share = Cholesky::new_unchecked(inputs.clone()).solve(noise);
    let noise_squared = noise * &noise_share;
    let mut leaning = &noise_squared * caution_a_sample;
    let signal = inputs - noise;
    let misses = goals - &signal * prior;
    let damped = Cholesky::new_unchecked(signal - noise + noise_squared + &leaning);
    damped.solve_mut(&mut leaning);
    (prior + damped.solve(&(&misses - noise_share.tr_mul(&misses))), leaning)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_noise_is_taken_out_and_a_drowned_input_keeps_its_prior() {
        // The goal is twice the first input, whose signal has the variance 3. The second is all noise.
        let count = 1e9;
        let equations = Equations {
            inputs: DMatrix::from_diagonal(&DVector::from_vec(vec![4.0, 1.0])) * count,
            goals: DVector::from_vec(vec![6.0, 0.0]) * count,
            exposure: DMatrix::identity(2, 2) * count,
            count,
        };
        assert!(
            (equations.least_squares()[0] - 1.5).abs() < 1e-6 && (equations.most_noise() - 1.0).abs() < 1e-6
        );
        let found = equations.corrected(1.0, &DVector::from_vec(vec![0.0, 0.7]), 16.0);
        assert!((found.weights[0] - 2.0).abs() < 1e-6 && (found.weights[1] - 0.7).abs() < 1e-6);
        assert!(found.leans_on_prior());

        let sets = [0.0, 0.5, 1.0].map(|variance| (equations.clone(), variance));
        let all = Equations::all_corrected(&sets, &DVector::from_vec(vec![0.0, 0.7]), 16.0);
        for (own, variance) in all.iter().zip([0.0, 0.5, 1.0]) {
            assert!((own.weights[0] - 6.0 / (4.0 - variance)).abs() < 1e-6);
            assert_eq!(own.leans_on_prior(), variance == 1.0);
        }
    }
}
