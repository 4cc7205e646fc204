//! The statistics of a step, as the kernel gathers them.

use fearless_simd::{f32x16, f64x8, prelude::*};

use super::math::splat;
use crate::engine::Stats;

/// Statistics, lane by lane. Squares are summed in `f64` so that their order hardly matters.
#[derive(Clone, Copy)]
pub struct Tally<S: Simd> {
    squares: f64x8<S>,
    pub least: f32x16<S>,
    pub greatest: f32x16<S>,
}

impl<S: Simd> Tally<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            squares: f64x8::splat(simd, 0.0),
            least: splat(simd, f32::MAX),
            greatest: splat(simd, f32::MIN),
        }
    }

    #[inline(always)]
    pub fn add_squares(&mut self, squares: f32x16<S>) {
        let (low, high) = squares.widen();
        self.squares += low + high;
    }

    #[inline(always)]
    pub fn total(&self) -> Stats {
        let (least, greatest) = (self.least.reduce_min().into(), self.greatest.reduce_max().into());
        Stats { error: self.squares.reduce_sum() / 2.0, least, greatest }
    }
}
