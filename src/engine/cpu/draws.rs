//! The [random numbers of a step](crate::engine::draws), for blocks of 16 cells.
//!
//! Each stage takes all `N` blocks in turn, so that their long chains of arithmetic overlap.

use std::f32::consts::SQRT_2;

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::math::{self, LANES, splat};
use crate::engine::draws::{Key, MIDDLE, Positions, ROUNDS, TAIL, TAIL_START};

/// How the cells of adjacent blocks are numbered.
#[derive(Clone, Copy)]
pub struct Spacing {
    /// From a block's first cell to that of each lane. The last is the farthest.
    pub lanes: [u32; LANES],
    /// From a block's first cell to the next one's.
    pub block: usize,
}

impl Spacing {
    /// `cell_at` gives the cell at each place of a row that starts with cell 0.
    pub fn new(cell_at: impl Fn(usize) -> usize) -> Self {
        Self { lanes: std::array::from_fn(|lane| cell_at(lane) as u32), block: cell_at(LANES) }
    }

    /// Of the blocks that start with the engine's cell `first`.
    #[inline(always)]
    pub fn positions<S: Simd, const N: usize>(
        &self,
        simd: S,
        positions: Positions,
        first: usize,
    ) -> [u32x16<S>; N] {
        let span = (N - 1) * self.block + self.lanes[LANES - 1] as usize;
        let start = positions.of(first);
        let wraps = positions.of(first + span) != start.wrapping_add(span as u32);
        let mut all = [u32x16::load_array(simd, self.lanes); N];
        for (block, lanes) in all.iter_mut().enumerate() {
            *lanes = match wraps {
                true => u32x16::load_array(simd, self.one_by_one(positions, first + block * self.block)),
                false => *lanes + start.wrapping_add((block * self.block) as u32),
            };
        }
        all
    }

    #[cold]
    fn one_by_one(&self, positions: Positions, first: usize) -> [u32; LANES] {
        self.lanes.map(|lane| positions.of(first + lane as usize))
    }
}

#[inline(always)]
pub fn bits<S: Simd, const N: usize>(key: Key, mut all: [u32x16<S>; N]) -> [u32x16<S>; N] {
    for bits in &mut all {
        *bits += key.0[0];
    }
    for (round, (shift, factor)) in ROUNDS.into_iter().enumerate() {
        for bits in &mut all {
            *bits = (*bits ^ (*bits >> shift)) * factor;
            if round == 0 {
                *bits ^= key.0[1];
            }
        }
    }
    all
}

#[inline(always)]
pub fn uniforms<S: Simd>(bits: u32x16<S>) -> f32x16<S> {
    ((bits >> 8) | 1).bitcast::<i32x16<S>>().to_float::<f32x16<S>>() * (1.0 / (1 << 24) as f32)
}

/// With this standard deviation.
#[inline(always)]
pub fn normals<S: Simd, const N: usize>(simd: S, bits: [u32x16<S>; N], deviation: f32) -> [f32x16<S>; N] {
    let one = splat(simd, 1.0);
    let (mut xs, mut ws) = ([one; N], [one; N]);
    for block in 0..N {
        let odd = (bits[block].bitcast::<i32x16<S>>() >> 7) | 1;
        xs[block] = odd.to_float::<f32x16<S>>() * (1.0 / (1 << 24) as f32);
        ws[block] = -math::log_of_positive(simd, (one - xs[block]) * (one + xs[block]));
    }
    let (mut places, mut widest) = (ws, ws[0]);
    for place in &mut places {
        widest = widest.max(*place);
        *place -= 2.5;
    }
    let mut values = polynomials(simd, places, MIDDLE);
    if widest.simd_ge(TAIL_START).any_true() {
        for block in 0..N {
            places[block] = ws[block].sqrt() - 3.0;
        }
        let tails = polynomials(simd, places, TAIL);
        for block in 0..N {
            values[block] = ws[block].simd_lt(TAIL_START).select(values[block], tails[block]);
        }
    }
    for block in 0..N {
        values[block] *= xs[block] * (SQRT_2 * deviation);
    }
    values
}

#[inline(always)]
fn polynomials<S: Simd, const N: usize>(
    simd: S,
    places: [f32x16<S>; N],
    coefficients: [f32; 9],
) -> [f32x16<S>; N] {
    let mut sums = [splat(simd, coefficients[0]); N];
    for &coefficient in &coefficients[1..] {
        for block in 0..N {
            sums[block] = sums[block].mul_add(places[block], coefficient);
        }
    }
    sums
}
