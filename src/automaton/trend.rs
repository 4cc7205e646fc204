//! Reads an error curve and the paper's convergence conditions. `docs/paper.md` states the rules.

use std::fmt;

use serde::Serialize;

use crate::model::Learning;

/// E may rise during the first updates, while the states leave their starting values.
const TRANSIENT: usize = 10;
/// A rise of the RMS error counts from this size, or this share of an error above 1, both beyond rounding.
const RISE: f64 = 1e-6;
/// E for each cell below which `f32` rounding moves the curve.
const NOISE: f64 = 1e-12;
/// A curve that moves by less than this share stands still.
const FLAT: f64 = 1e-2;

/// The shape of an error curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Trend {
    /// It falls.
    Convergent,
    /// It rises now and then, and ends low.
    Oscillating,
    /// Anything else.
    Divergent,
    /// It stands still, because the states have died out.
    Stalled,
}

impl fmt::Display for Trend {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Convergent => "convergent",
            Self::Oscillating => "convergent with oscillation",
            Self::Divergent => "divergent",
            Self::Stalled => "stalled",
        })
    }
}

/// Whether the last tenth of the curve stands still.
pub fn is_flat(errors: &[f64]) -> bool {
    let Some((last, earlier)) = errors.split_last() else { return false };
    let mut ending = earlier.iter().rev().take(errors.len() / 10 + 1);
    !earlier.is_empty() && ending.all(|error| (error - last).abs() <= FLAT * last)
}

pub fn classify(errors: &[f64], cells: usize) -> Trend {
    let floor = NOISE * cells as f64;
    let (peak, last) = (errors.iter().copied().fold(0.0, f64::max), errors.last().copied().unwrap_or(0.0));
    let rms = |error: f64| (2.0 * error / cells as f64).sqrt();
    let rises = errors
        .windows(2)
        .skip(TRANSIENT)
        .any(|pair| rms(pair[1]) - rms(pair[0]) > RISE * rms(pair[0]).max(1.0));
    let ending = errors.iter().rev().take(errors.len() / 10 + 2).copied().fold(0.0, f64::max);
    match rises {
        false if last <= floor || last <= errors[0] || last < 0.999 * ending => Trend::Convergent,
        true if ending < peak / 5.0 => Trend::Oscillating,
        _ => Trend::Divergent,
    }
}

/// The paper's sufficient conditions, and its bound on the factor by which an update shrinks E.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Conditions {
    /// Whether the paper's condition 34 holds.
    pub condition_34: bool,
    /// Whether the paper's condition 36 holds.
    pub condition_36: bool,
    /// Whether the paper's condition 37 holds.
    pub condition_37: bool,
    /// Equation 27. It promises convergence only between 0 and 1.
    pub g: f64,
    /// The geometric mean of the observed factors, up to where E reaches rounding noise.
    pub observed_rate: Option<f64>,
}

impl Conditions {
    pub(crate) fn new(learning: &Learning, cells: usize) -> Option<Self> {
        let (eta, a, c) = (learning.eta, learning.a_min?, learning.c_max?);
        let (pull, stable) = (2.0 * eta * a, c <= 2.0 / eta);
        let clear = learning.errors.iter().take_while(|&&error| error > NOISE * cells as f64).count();
        Some(Self {
            condition_34: c <= 0.0 && pull > 0.0 && pull < 1.0,
            condition_36: c >= 0.0 && stable && pull <= 1.0,
            condition_37: pull > 1.0 && stable && c > 2.0 / eta * (1.0 - 1.0 / pull),
            g: 1.0 - eta * (2.0 - eta * c.max(0.0)) * a,
            observed_rate: (clear > 1)
                .then(|| (learning.errors[clear - 1] / learning.errors[0]).powf(1.0 / (clear - 1) as f64)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_are_classed_by_their_shape() {
        let class = |curve: fn(f64) -> f64| {
            classify(&(0..100).map(|step| curve(step.into())).collect::<Vec<_>>(), 10)
        };
        assert_eq!(class(|k| 1.0 / (1.0 + k)), Trend::Convergent);
        assert_eq!(class(|k| 0.5f64.powf(k) + 1e-14 * (k % 2.0)), Trend::Convergent);
        assert_eq!(class(|k| 0.9f64.powf(k) * (1.0 + k % 2.0)), Trend::Oscillating);
        assert_eq!(class(|k| 1.0 + k % 2.0), Trend::Divergent);
        assert_eq!(class(|k| 1.01 - k % 2.0 / 100.0), Trend::Divergent);
        assert_eq!(class(|k| 1.01f64.powf(k)), Trend::Divergent);
    }
}
