//! Tests whether a model beats a baseline by more than chance would let it.
//!
//! This is Diebold and Mariano's test. There may be one origin alone, so the variance comes from the single errors, and
//! is then raised for the cells that vary together and for the origins that overlap.

use crate::tasks::{forecast::observed::anomalies::Anomalies, regression::Misses};

/// A model with skill has an error below this share of the baseline's.
const SKILFUL: f64 = 0.99;
/// Its gain is also so many standard deviations above 0, which chance reaches once in ten times.
const BEYOND_CHANCE: f64 = 1.28;
/// So many of the latest changes show which cells vary together. They are shortened until the frames hold the least.
const MOST_CHANGES: usize = 20;
const LEAST_CHANGES: usize = 10;

/// A baseline's errors at one lead, beside the model's.
#[derive(Clone, Copy, Default)]
pub struct Contest {
    pub baseline: Misses,
    /// Of the model's gain in the sum of squares, if all errors were independent.
    variance: f64,
    /// The sum of the squares of its terms, which is large if a few of them make it up.
    lumpiness: f64,
}

impl Contest {
    pub fn add(&mut self, model_miss: f64, baseline_miss: f64) {
        self.baseline.add(baseline_miss);
        // With d between the two forecasts, the gain is d^2 + 2 d e. Only the model's error e is left to chance.
        let term = (2.0 * (baseline_miss - model_miss) * model_miss).powi(2);
        self.variance += term;
        self.lumpiness += term * term;
    }

    /// `dependence` is how many errors tell as much as an independent one.
    pub fn is_won_by(&self, model: Misses, dependence: f64) -> bool {
        let student = (self.baseline.squares - model.squares) / (dependence * self.variance).sqrt();
        // Satterthwaite's count, which is that of the terms if they are squares of one normal spread.
        let terms = (3.0 * self.variance.powi(2) / self.lumpiness).min(model.count as f64);
        let freedom = (terms / dependence).max(1.0);
        log::debug!("t is {student:.2}, with {freedom:.1} degrees of freedom");
        model.rms() < SKILFUL * self.baseline.rms() && as_normal(student, freedom) > BEYOND_CHANCE
    }
}

/// The normal deviate that is as rare as this value of Student's t, by Wallace's approximation.
fn as_normal(student: f64, freedom: f64) -> f64 {
    (8.0 * freedom + 1.0) / (8.0 * freedom + 3.0) * (freedom * (student.powi(2) / freedom).ln_1p()).sqrt()
}

/// How many errors at a lead tell as much as an independent one. The origins are in rising order.
pub fn dependence(anomalies: &Anomalies<'_>, origins: &[usize], lead: usize) -> f64 {
    overlap(origins, lead) * cells_in_step(anomalies, lead)
}

/// With how many forecasts, itself among them, the mean one shares its frames.
fn overlap(origins: &[usize], lead: usize) -> f64 {
    let shared_with_later = |index: usize| {
        let distances = origins[index + 1..].iter().map(|later| later - origins[index]);
        distances.take_while(|&distance| distance < lead).map(|distance| lead - distance).sum::<usize>()
    };
    let shared: usize = (0..origins.len()).map(shared_with_later).sum();
    1.0 + 2.0 * shared as f64 / (lead * origins.len().max(1)) as f64
}

/// How many cells vary as one: by that factor, two unrelated changes line up better than independent cells would.
fn cells_in_step(anomalies: &Anomalies<'_>, lead: usize) -> f64 {
    let steps = anomalies.record.length() - 1;
    let span = lead.min(steps / LEAST_CHANGES).max(1);
    let change = |back: usize| {
        let [after, before] = [back, back + 1].map(|back| anomalies.frame(steps - back * span));
        after.iter().zip(before).map(|(after, before)| f64::from(after - before))
    };
    let (mut together, mut apart) = (0.0, 0.0);
    // Changes that follow each other share a frame, so they are related.
    for earlier in 2..(steps / span).min(MOST_CHANGES) {
        for later in 0..earlier - 1 {
            let products = change(earlier).zip(change(later)).map(|(a, b)| a * b);
            let (sum, squares) = products
                .fold((0.0, 0.0), |(sum, squares), product| (sum + product, squares + product * product));
            together += sum * sum;
            apart += squares;
        }
    }
    // If nothing shows how they vary, all may do so as one.
    if apart > 0.0 { (together / apart).max(1.0) } else { anomalies.cells() as f64 }
}

#[test]
fn the_tables_of_student_s_t_are_met() {
    for (freedom, one_in_ten) in [(1.0, 3.078), (2.0, 1.886), (5.0, 1.476), (30.0, 1.310)] {
        assert!((as_normal(one_in_ten, freedom) - 1.282).abs() < 0.04, "{freedom}");
    }
}
