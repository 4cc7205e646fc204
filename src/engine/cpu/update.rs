//! The update of a cell, 16 at a time. Every loop of the CPU goes from a weighted sum to a correction through here.

use fearless_simd::{f32x16, prelude::*};

use super::math::splat;
use crate::engine::{NO_TARGET, TINY};

/// A *gain* is the factor by which a cell's inputs are added to its weights.
#[derive(Clone, Copy)]
pub struct Update<S: Simd> {
    sum: f32x16<S>,
    slope: f32x16<S>,
    /// The target less the new state, or 0 where there is no target.
    miss: f32x16<S>,
    zero: f32x16<S>,
}

impl<S: Simd> Update<S> {
    /// `state` and `slope` are the function and its derivative at the `sum`.
    #[inline(always)]
    pub fn new(simd: S, sum: f32x16<S>, state: f32x16<S>, slope: f32x16<S>, target: f32x16<S>) -> Self {
        let zero = splat(simd, 0.0);
        Self { sum, slope, miss: target.simd_lt(NO_TARGET).select(target - state, zero), zero }
    }

    #[inline(always)]
    pub fn delta_gain(self, eta: f32x16<S>) -> f32x16<S> {
        self.miss * self.slope * eta
    }

    /// `goal` is the sum that gives the target, and `lambda` the sum of the inputs' squares.
    #[inline(always)]
    pub fn normalized_gain(self, goal: f32x16<S>, lambda: f32x16<S>, eta: f32x16<S>) -> f32x16<S> {
        (goal - self.sum) / (lambda + TINY) * eta
    }

    /// Zero times an infinite sum is NaN, so a blow-up shows even where the function saturates.
    #[inline(always)]
    pub fn add_square_to(self, squares: f32x16<S>) -> f32x16<S> {
        self.sum.mul_add(self.zero, self.miss.mul_add(self.miss, squares))
    }

    /// The paper's `a` and C.
    #[inline(always)]
    pub fn diagnostics(self, curvature: f32x16<S>, lambda: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
        let steepness = self.slope * self.slope;
        (steepness * lambda, (steepness - self.miss * curvature) * lambda)
    }
}
