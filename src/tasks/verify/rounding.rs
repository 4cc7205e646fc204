//! How far `f32` may take a weighted sum from its exact value.
//!
//! - A sum of K products and a bias, in any order, is off by at most `n u / (1 - n u)` times the sum of the terms'
//!   sizes, with `u = 2^-24` and `n = K + 1`. The proof takes `n = K + 3`, to cover boundary values and its own `f64`
//!   arithmetic.
//! - Factored sums round on the scale of their terms, so they are also widened by a bound from the gains and inputs.
//! - Each operation in `f` is widened by more than the CPU's functions are off, which a test checks. WGSL allows larger
//!   errors in `exp` and `tanh`, so a GPU may differ by those.

use caw_base::error::Result;

use crate::{
    model::{Boundary, Model, Plane},
    rule::Rule,
};

/// Factored sums round on the scale of their terms, which may be far above that of the weights.
pub fn factored_roundings(rule: &Rule) -> Result<Vec<f32>> {
    let model = &rule.model;
    let factors = model.factors();
    let mut scales = vec![f64::from(factors.start_weight.abs()); model.cells()];
    for term in 0..factors.rank {
        let (low, high) = rule.copy_of(Plane::Inputs(term))?.extremes();
        let largest =
            f64::from(low.abs().max(high.abs())).max(largest_fixed(model, factors.boundary_of(term)));
        for (scale, gain) in scales.iter_mut().zip(rule.copy_of(Plane::Gains(term))?.values()) {
            *scale += f64::from(gain.abs()) * largest;
        }
    }
    let share = factored_share(model) * model.neighbors() as f64;
    Ok(scales.into_iter().map(|scale| (scale * share) as f32).collect())
}

/// A value passes one addition for each place of each side at most, and one for each term. So does a formed weight.
pub fn factored_share(model: &Model) -> f64 {
    rounding_share(model.stencil.sides().iter().sum::<usize>() + 2 * model.factors().rank + 8)
}

/// The size of the largest fixed boundary.
pub fn largest_fixed(model: &Model, outside: Option<f64>) -> f64 {
    let size = |boundary: &Boundary| {
        if let Boundary::Fixed(value) = *boundary { outside.unwrap_or(value).abs() } else { 0.0 }
    };
    model.boundary.iter().map(size).fold(0.0, f64::max)
}

/// After so many roundings in `f32`, in any order, a sum is off by at most this share of its terms' absolute sum.
pub fn rounding_share(roundings: usize) -> f64 {
    let share = roundings as f64 / f64::from(1 << 24);
    share / (1.0 - share)
}
