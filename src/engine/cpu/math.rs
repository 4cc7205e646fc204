//! Elementary functions on 16 lanes, accurate to a few `f32` ulps.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use crate::model::expr::EXP_LIMIT;

pub const LANES: usize = 16;

/// A vector's values in memory, on one cache line.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Aligned(pub [f32; LANES]);

#[inline(always)]
pub fn load<S: Simd>(simd: S, vector: &Aligned) -> f32x16<S> {
    f32x16::load_array_ref(simd, &vector.0)
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> f32x16<S> {
    f32x16::splat(simd, value)
}

/// Horner's rule, highest power first.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(simd: S, x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = splat(simd, coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// `2^n * e^r` with `|r| <= ln(2)/2`, the second factor by its Taylor series.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    /// Adding this rounds to a whole number, which lands in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    /// ln 2 in two parts, the first short enough that `n` times it is exact.
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = (std::f64::consts::LN_2 - LN_2_HIGH as f64) as f32;
    let limit = EXP_LIMIT as f32;
    let x = splat(simd, limit).min(splat(simd, -limit).max(x));
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let n = rounded - ROUNDER;
    let r = n.mul_add(-LN_2_LOW, n.mul_add(-LN_2_HIGH, x));
    let series = polynomial(simd, r, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    (series.bitcast::<u32x16<S>>() + (rounded.bitcast::<u32x16<S>>() << 23)).bitcast()
}

#[inline(always)]
pub fn sigmoid<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    splat(simd, 1.0) / (exp(simd, -x) + 1.0)
}

/// The sigmoid of each sum, with its first two derivatives.
#[inline(always)]
pub fn sigmoids<S: Simd, const N: usize>(simd: S, sums: [f32x16<S>; N]) -> [[f32x16<S>; 3]; N] {
    let mut values = [[splat(simd, 0.0); 3]; N];
    for block in 0..N {
        let y = sigmoid(simd, sums[block]);
        let slope = y * (splat(simd, 1.0) - y);
        values[block] = [y, slope, slope * y.mul_add(-2.0, 1.0)];
    }
    values
}

#[inline(always)]
pub fn tanh<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    let decay = exp(simd, x.abs() * -2.0);
    let far = ((splat(simd, 1.0) - decay) / (decay + 1.0)).copysign(x);
    // The quotient cancels near 0, where the series is exact.
    let near = x * polynomial(simd, x * x, [62.0 / 2835.0, -17.0 / 315.0, 2.0 / 15.0, -1.0 / 3.0, 1.0]);
    x.abs().simd_lt(0.3).select(near, far)
}

#[inline(always)]
pub fn log<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    let undefined = x.simd_eq(0.0).select(splat(simd, f32::NEG_INFINITY), splat(simd, f32::NAN));
    x.simd_gt(0.0).select(log_of_positive(simd, x.max(f32::MIN_POSITIVE)), undefined)
}

/// `n ln 2 + 2 atanh((m - 1)/(m + 1))` for `x = 2^n m`, which must not be subnormal.
#[inline(always)]
pub fn log_of_positive<S: Simd>(simd: S, x: f32x16<S>) -> f32x16<S> {
    let bits: i32x16<S> = x.bitcast();
    let n = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let m: f32x16<S> = (bits - (n << 23)).bitcast();
    let z = (m - 1.0) / (m + 1.0);
    let series = z * polynomial(simd, z * z, [2.0 / 9.0, 2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    n.to_float::<f32x16<S>>().mul_add(LN_2, series)
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::{engine::cpu::levels, model::expr::Unary};

    #[test]
    fn every_level_stays_within_the_rounding_that_proofs_allow() {
        for level in levels() {
            for step in -8600..8600 {
                for x in [step as f32 / 100.0, step as f32 * 1e-4] {
                    let found = dispatch!(level, simd => {
                        let v = splat(simd, x);
                        [exp(simd, v)[0], sigmoid(simd, v)[0], tanh(simd, v)[0], log(simd, v)[0]]
                    });
                    for (op, found) in
                        [Unary::Exp, Unary::Sigmoid, Unary::Tanh, Unary::Log].into_iter().zip(found)
                    {
                        let (exact, found) = (op.apply(x.into()), f64::from(found));
                        let close = (found - exact).abs() <= exact.abs() / f64::from(1 << 21);
                        assert!(
                            close || found == exact || found.is_nan() && exact.is_nan(),
                            "{op:?}({x}) on {level:?}"
                        );
                    }
                }
            }
        }
    }
}
