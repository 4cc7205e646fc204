//! Proves that states near a pattern stay near it for ever.
//!
//! A cell's *shortfall* is 1 less its state times its sign in the pattern, so below 1 its sign is right. Its *margin* is
//! its sum at the pattern itself, times the sign that it should get. Bounds on the shortfalls give bounds on those of
//! the next step. Once these are no larger, they hold for every later step too.

use crate::model::memory::{STEEPNESS, Window};

const MOST_ROUNDS: usize = 40;
/// Bounds are widened by this in each round, so that they come to rest beyond their limit and not before it.
const WIDENING: f32 = 1.05;

/// The size of each cell's weights.
pub struct WeightSizes<'a> {
    pub window: &'a Window,
    /// The sum of their absolute values.
    pub totals: &'a [f32],
    /// The root of the sum of their squares.
    pub norms: &'a [f32],
}

/// At least `1 - tanh(STEEPNESS * sum)`, with room for rounding, since `exp(z) >= (1 + z/n)^n`.
pub fn shortfall(sum: f32) -> f32 {
    let base = 1.0 + (2.0 * STEEPNESS * sum / 1024.0).max(-0.5);
    let power = (0..10).fold(base, |power, _| power * power);
    2.002 / (1.0 + power) + 1e-4
}

impl WeightSizes<'_> {
    /// The largest shortfall in the long run, if no sign can ever be wrong after a step that leaves these `shortfalls`.
    pub fn lasting_shortfall(&self, margins: &[f32], mut shortfalls: Vec<f32>) -> Option<f32> {
        for _ in 0..MOST_ROUNDS {
            let largest = shortfalls.iter().copied().fold(0.0, f32::max);
            if largest >= 1.0 {
                return None;
            }
            let next = self.next_shortfalls(margins, &shortfalls, largest);
            if next.iter().zip(&shortfalls).all(|(next, last)| next <= last) {
                return Some(largest);
            }
            shortfalls = next.into_iter().map(|shortfall| shortfall * WIDENING).collect();
        }
        None
    }

    fn next_shortfalls(&self, margins: &[f32], shortfalls: &[f32], largest: f32) -> Vec<f32> {
        let planes = self.window.planes;
        // A shortfall that all cells share only scales the sum. Cauchy and Schwarz bound the effect of the rest.
        let shared = (shortfalls.iter().sum::<f32>() / shortfalls.len() as f32 / 2.0).min(0.5);
        let square = |&shortfall: &f32| f64::from(shared.max(shortfall - shared)).powi(2);
        let squares: Vec<f64> =
            shortfalls.chunks(planes).map(|pixel| pixel.iter().map(square).sum()).collect();
        let mut next = Vec::with_capacity(margins.len());
        self.window.visit_sums(0, &squares, &mut |sum| {
            next.extend(std::iter::repeat_n(sum[0].max(0.0).sqrt() as f32, planes));
        });
        for (((next, margin), total), norm) in next.iter_mut().zip(margins).zip(self.totals).zip(self.norms) {
            let by_squares = margin * (1.0 - shared) - norm * *next;
            // Only the weights that push the right way can be lost, and they sum to half of the total plus the margin.
            let by_largest = margin - largest * (total + margin) / 2.0;
            *next = shortfall(by_squares.max(by_largest));
        }
        next
    }
}

#[test]
fn the_bound_on_a_shortfall_is_true_and_close() {
    for step in -3000..3000 {
        let sum = step as f32 / 1000.0;
        let exact = 1.0 - (f64::from(STEEPNESS) * f64::from(sum)).tanh();
        assert!((exact + 5e-5..1.03 * exact + 2e-4).contains(&shortfall(sum).into()), "{sum}");
    }
}
