//! Finds how much noise of measurement the inputs hold, and the weights without its bias.
//!
//! Each variance of white noise gives other [weights](Equations::corrected). The right one leaves errors that the
//! instruments cannot predict. So the instruments decide one number, which they can even where they are weak. Noise
//! that enters the system itself biases nothing, and gives a variance of 0.

use nalgebra::DVector;
use rayon::prelude::*;

use super::{
    equations::{Corrected, Equations, factors, steadied},
    moments::{Moments, jackknife},
    solver::LEAST_OWN_RIDGE,
};

/// The standard errors by which noise must show.
const SIGNIFICANT: f64 = 3.0;
/// See [`Equations::corrected`]. The second is for a prior that is likely to be near the truth.
const CAUTION: f64 = 16.0;
const CAUTION_WITH_PRIOR: f64 = 500.0;
/// How far a prior may be off, as a share of the weights' length.
const PRIOR_ERROR: f64 = 0.5;
/// A model that is merely wrong can pass for noise, but has smaller errors than this share of those of such noise.
const LEAST_ERRORS: f64 = 0.6;
/// Instruments are strong if they explain this many times more of every combination of inputs than chance would.
const STRONG: f64 = 40.0;
/// Groups differ little if their own weights remove less than this share of the squared errors.
const ALIKE: f64 = 0.05;
const FEWEST_GROUPS: usize = 8;

/// What is known of a regression besides its samples.
pub struct Problem {
    /// The inputs that are likeliest to matter. Where noise drowns the others, the weights lean on these.
    pub is_main: Vec<bool>,
    /// The least variance that noise of variance 1 has in the goal.
    pub goal_noise: f64,
    /// Whether the instruments also hold for noise that neighbouring inputs share.
    pub allows_shared_noise: bool,
    /// The penalty on squared weights, for each sample.
    pub ridge: f64,
}

/// One set of weights for all groups.
pub struct Estimate {
    pub weights: DVector<f64>,
    pub standard_errors: DVector<f64>,
    /// The variance of the noise, if it is white.
    pub variance: Option<f64>,
    /// The share of the squared errors that the inputs' noise causes.
    pub noise_share: f64,
    pub leans_on_prior: bool,
}

/// White noise in groups that each have their own weights.
pub struct Noise {
    pub variance: f64,
    /// See [`Estimate::noise_share`].
    pub share: f64,
    /// The weights of all groups together.
    prior: DVector<f64>,
}

impl Noise {
    /// For up to [`TOGETHER`](super::TOGETHER) of any groups.
    pub fn remove(&self, groups: Vec<Equations>) -> Vec<Corrected> {
        // Some groups may be quieter than the rest.
        let with_variance = |equations: Equations| {
            let mut lesser = (0..8).map(|halvings| self.variance * 0.5f64.powi(halvings));
            let variance = lesser.find(|&variance| equations.allows_noise(variance)).unwrap_or(0.0);
            (equations, variance)
        };
        let sets: Vec<_> = groups.into_iter().map(with_variance).collect();
        if sets.is_empty() { Vec::new() } else { Equations::all_corrected(&sets, &self.prior, CAUTION) }
    }
}

/// The first variance up to `most` at which the bias is gone.
fn first_root(bias: impl Fn(f64) -> f64, most: f64) -> f64 {
    const STRIDES: u32 = 12;
    let stride = most / f64::from(STRIDES);
    let Some(mut high) = (1..=STRIDES).map(|strides| stride * f64::from(strides)).find(|&at| bias(at) < 0.0)
    else {
        return most;
    };
    let mut low = high - stride;
    for _ in 0..12 {
        let middle = (low + high) / 2.0;
        *(if bias(middle) < 0.0 { &mut high } else { &mut low }) = middle;
    }
    (low + high) / 2.0
}

/// The standard errors of least squares. `None` of too few groups.
pub fn standard_errors(groups: &[Moments]) -> Option<DVector<f64>> {
    let total = total_of(groups)?;
    Some(jackknife(groups.iter().map(|group| total.without(group).equations().least_squares())))
}

fn total_of(groups: &[Moments]) -> Option<Moments> {
    Moments::total(groups).filter(|_| groups.len() >= FEWEST_GROUPS)
}

/// The sum of instruments that best shows the bias of these weights.
fn bias_detector(total: &Moments) -> impl Fn(&Equations, &DVector<f64>) -> DVector<f64> + use<> {
    let equations = total.equations();
    let detector = factors(&equations.inputs).solve(&total.first_stage().transpose());
    move |own, weights| detector.tr_mul(&(&own.exposure * weights)) * (equations.count / own.count)
}

impl Problem {
    fn corrected(&self, equations: &Equations, variance: f64) -> Corrected {
        let none = DVector::zeros(self.is_main.len());
        let main = equations.only(&self.is_main).corrected(variance, &none, CAUTION);
        if !self.is_main.contains(&false) {
            return main;
        }
        equations.corrected(variance, &main.weights, CAUTION_WITH_PRIOR)
    }

    /// Below this, noise is lost in the least ridge.
    fn least_variance(equations: &Equations) -> f64 {
        LEAST_OWN_RIDGE * equations.inputs.trace() / equations.exposure.trace()
    }

    /// One set of weights for groups that are independent. `None` if they show no noise that biases least squares.
    pub fn estimate(&self, groups: &[Moments]) -> Option<Estimate> {
        let total = total_of(groups)?;
        let equations = total.equations();
        let plain = equations.least_squares();
        let errors = total.error_squares(&plain);
        let detector = bias_detector(&total)(&equations, &plain);
        let bias = |moments: &Moments, variance: f64| {
            let equations = moments.equations();
            let weights = match variance {
                0.0 => equations.least_squares(),
                _ => self.corrected(&equations, variance).weights,
            };
            detector.dot(&moments.instruments_times_errors(&weights)) / moments.count
        };
        let leaving_out = |estimate: &(dyn Fn(&Moments) -> DVector<f64> + Sync)| -> Vec<DVector<f64>> {
            groups.par_iter().map(|group| estimate(&total.without(group))).collect()
        };
        let chance = || jackknife(leaving_out(&|rest| DVector::from_element(1, bias(rest, 0.0))))[0];
        let is_biased =
            errors > LEAST_OWN_RIDGE * total.goal_squares() && bias(&total, 0.0) > SIGNIFICANT * chance();
        if !is_biased {
            return None;
        }
        let most = equations.most_noise().min(2.0 * errors / equations.passed_on(&plain));
        let variance = first_root(|variance| bias(&total, variance), most);
        let white = self.corrected(&equations, variance).weights;
        let passed = variance * equations.passed_on(&white);
        let due = passed + variance * self.goal_noise * total.count;
        let is_white =
            variance > Self::least_variance(&equations) && total.error_squares(&white) > LEAST_ERRORS * due;

        // Each group moves the root by about one step of Newton's method.
        let at_root = bias(&total, variance);
        let slope = (at_root - bias(&total, 0.98 * variance)) / (0.02 * variance);
        let without_white_noise = |rest: &Moments| {
            let equations = rest.equations();
            let moved = variance - (bias(rest, variance) - at_root) / slope;
            self.corrected(&equations, moved.clamp(0.0, 2.0 * variance)).weights
        };
        let (rival, rivals) = match is_white {
            true => (&white, leaving_out(&without_white_noise)),
            false => (&plain, leaving_out(&|rest| rest.equations().least_squares())),
        };
        if self.has_strong_instruments(&total) {
            let two_stages = leaving_out(&|rest| rest.second_stage().least_squares());
            let chance = jackknife(two_stages.iter().zip(&rivals).map(|(own, rival)| own - rival));
            let gaps = total.second_stage().least_squares() - rival;
            // Many weights are compared.
            let differs =
                gaps.iter().zip(&chance).any(|(gap, chance)| gap.abs() > (SIGNIFICANT + 1.0) * chance);
            if differs && let Some(estimate) = self.in_two_stages(&total, jackknife(two_stages)) {
                return Some(estimate);
            }
        }
        let found = self.corrected(&equations.with_ridge(self.ridge), variance);
        let prior_error = PRIOR_ERROR * found.weights.norm();
        let with_prior = |row, _, error: f64| error.hypot(prior_error * found.leaning.row(row).norm());
        is_white.then(|| Estimate {
            standard_errors: jackknife(rivals).map_with_location(with_prior),
            weights: found.weights.clone(),
            variance: Some(variance),
            noise_share: passed / total.error_squares(&white),
            leans_on_prior: found.leans_on_prior(),
        })
    }

    fn has_strong_instruments(&self, total: &Moments) -> bool {
        let by_chance = total.equations().inputs * (total.unknowns() as f64 / total.count);
        self.allows_shared_noise
            && (steadied(total.second_stage().inputs) - by_chance * STRONG).cholesky().is_some()
    }

    /// For noise that is not white. `None` if no noise would explain the errors.
    fn in_two_stages(&self, total: &Moments, standard_errors: DVector<f64>) -> Option<Estimate> {
        let equations = total.equations();
        let weights = total.second_stage().least_squares();
        let passed = weights.dot(&(&equations.inputs * &weights - &equations.goals));
        // Noise is passed on best where all inputs share it.
        let exposed = (0..weights.len()).filter(|&input| equations.exposure[(input, input)] > 0.0);
        let gain = exposed.map(|input| weights[input].abs()).sum::<f64>().powi(2);
        let errors = total.error_squares(&weights);
        (passed > 0.0 && errors > LEAST_ERRORS * passed * (1.0 + self.goal_noise / gain)).then(|| Estimate {
            weights: total.second_stage().with_ridge(self.ridge).least_squares(),
            standard_errors,
            variance: None,
            noise_share: passed / errors,
            leans_on_prior: false,
        })
    }

    /// For groups that each have their own weights. `None` if they show no noise that biases least squares.
    pub fn noise(&self, groups: &[Moments]) -> Option<Noise> {
        let total = total_of(groups)?;
        let (pooled, detector) = (total.equations(), bias_detector(&total));
        let own: Vec<Equations> = groups.iter().map(Moments::equations).collect();
        let plain: Vec<DVector<f64>> = own.iter().map(Equations::least_squares).collect();
        let detectors: Vec<DVector<f64>> =
            own.iter().zip(&plain).map(|(own, plain)| detector(own, plain)).collect();
        let biases = |weights: &[DVector<f64>]| {
            let bias = |group: usize, _| {
                detectors[group].dot(&groups[group].instruments_times_errors(&weights[group]))
            };
            DVector::from_fn(groups.len(), bias)
        };
        // Each unknown takes up the error of one sample.
        let fitted_share = (groups.len() * total.unknowns()) as f64 / total.count;
        let errors = |weights: &[DVector<f64>]| {
            let squares = groups.iter().zip(weights).map(|(group, weights)| group.error_squares(weights));
            squares.sum::<f64>() / (1.0 - fitted_share)
        };
        let passed_on = |weights: &[DVector<f64>]| {
            own.iter().zip(weights).map(|(own, weights)| own.passed_on(weights)).sum::<f64>()
        };
        let corrected = |variance: f64| -> Vec<DVector<f64>> {
            let prior = self.corrected(&pooled, variance).weights;
            own.par_iter().map(|own| own.corrected(variance, &prior, CAUTION).weights).collect()
        };
        let own_variance = || {
            let at_first = biases(&plain);
            let chance = at_first.add_scalar(-at_first.mean()).norm();
            let most = pooled.most_noise().min(2.0 * errors(&plain) / passed_on(&plain));
            (at_first.sum() > SIGNIFICANT * chance)
                .then(|| first_root(|at| biases(&corrected(at)).sum(), most))
        };
        if errors(&plain) <= LEAST_OWN_RIDGE * total.goal_squares() {
            return None;
        }
        // One set of weights shows the noise better, if it serves all groups.
        let are_alike = errors(&plain) > (1.0 - ALIKE) * total.error_squares(&pooled.least_squares());
        let shared_variance = are_alike.then(|| self.estimate(groups)?.variance).flatten();
        let variance = shared_variance.or_else(own_variance)?;
        let weights = corrected(variance);
        let passed = variance * passed_on(&weights);
        let share = passed / errors(&weights);
        // The errors of weights from few samples go with the instruments a little, also without noise.
        let is_real = variance > Self::least_variance(&pooled)
            && share > fitted_share / 4.0
            && errors(&weights) > LEAST_ERRORS * (passed + variance * self.goal_noise * total.count);
        is_real.then(|| Noise { variance, share, prior: self.corrected(&pooled, variance).weights })
    }
}
