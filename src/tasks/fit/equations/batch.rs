//! A few pairs of frames, laid out for summing: padded inputs, and the sums that would give the next states.

use caw_base::error::Result;
use fearless_simd::{Level, dispatch, f32x8, f32x16, f64x8, prelude::*};
use rayon::prelude::*;

use super::aligned::Aligned;
use crate::{
    engine::{
        cpu::{math, prefetch},
        padded::Padding,
    },
    model::Model,
    tasks::fit::samples::Pair,
};

pub const LANES: usize = 8;
/// Pairs of frames summed for each visit to the equations, which are too large for any cache.
pub const BATCH: usize = 16;
/// States at the ends of an open range are moved in by this much, to have an inverse.
const INSET: f64 = 1e-6;

pub type Lanes = [f64; LANES];

pub struct Batch {
    /// After those of the batch come the last of the batch before.
    inputs: Aligned<f32>,
    /// NaN where the next state does not tell.
    goals: Aligned<f32>,
    stride: usize,
    starts_run: [bool; BATCH],
    pub pairs: usize,
}

/// Whether the function goes flat at the ends of its range, so that a state there does not give away its sum.
pub fn saturates(model: &Model, inverse: fn(f64) -> f64) -> bool {
    let (floor, _) = model.transition.range();
    floor.is_finite() && inverse(floor).is_finite()
}

impl Batch {
    /// Each pair gets at least `positions` values.
    pub fn new(positions: usize) -> Result<Self> {
        // An odd number of cache lines starts each pair in another cache set.
        let stride = (positions.div_ceil(math::LANES) | 1) * math::LANES;
        Ok(Self {
            inputs: Aligned::new((BATCH + 1) * stride)?,
            goals: Aligned::new(BATCH * stride)?,
            stride,
            starts_run: [true; BATCH],
            pairs: 0,
        })
    }

    pub fn push(&mut self, padding: &Padding, pair: &Pair<'_>) {
        let own = self.pairs * self.stride..(self.pairs + 1) * self.stride;
        let (inputs, goals) = (&mut self.inputs[own.clone()], &mut self.goals[own]);
        let fill_inputs = || padding.pad(|cell| pair.before[cell], |value| value as f32, inputs);
        rayon::join(fill_inputs, || {
            goals.fill(f32::NAN);
            padding.place(|cell| pair.after[cell], goals);
        });
        self.starts_run[self.pairs] = pair.starts_run;
        self.pairs += 1;
    }

    /// Makes way for the pairs that follow a full batch.
    pub fn clear(&mut self) {
        self.inputs.copy_within((BATCH - 1) * self.stride..BATCH * self.stride, BATCH * self.stride);
        self.pairs = 0;
    }

    pub fn inputs(&self, pair: usize) -> &[f32] {
        &self.inputs[pair * self.stride..][..self.stride]
    }

    pub fn goals(&self, pair: usize) -> &[f32] {
        &self.goals[pair * self.stride..][..self.stride]
    }

    /// The inputs one frame earlier in the same run.
    pub fn earlier(&self, pair: usize) -> Option<&[f32]> {
        (!self.starts_run[pair]).then(|| self.inputs(pair.checked_sub(1).unwrap_or(BATCH)))
    }

    /// Turns the next states into goals by any inverse, and zeroes the places of pairs that the batch is short of.
    pub fn seal(&mut self, model: &Model, inverse: Option<fn(f64) -> f64>) {
        let used = self.pairs * self.stride;
        if let Some(inverse) = inverse {
            self.goals[..used].par_chunks_mut(self.stride).for_each(|states| invert(model, inverse, states));
        }
        self.inputs[used..BATCH * self.stride].fill(0.0);
        self.goals[used..].fill(0.0);
    }

    #[inline(always)]
    pub fn input<S: Simd>(&self, simd: S, pair: usize, position: usize) -> f64x8<S> {
        widened(simd, &self.inputs, pair * self.stride + position)
    }

    #[inline(always)]
    pub fn goal<S: Simd>(&self, simd: S, pair: usize, position: usize) -> f64x8<S> {
        widened(simd, &self.goals, pair * self.stride + position)
    }

    /// Fetches what the next neighbourhoods will need. A batch has more streams than the processor can follow.
    #[inline(always)]
    pub fn look_ahead(&self, padding: &Padding, corner: usize) {
        let farthest = padding.offsets[padding.offsets.len() - 1];
        for ahead in (0..BATCH).map(|pair| pair * self.stride + corner + 4 * LANES) {
            prefetch(self.goals.as_ptr().wrapping_add(ahead + padding.layout.origin));
            prefetch(self.inputs.as_ptr().wrapping_add(ahead + farthest));
        }
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, values: &[f32], first: usize) -> f64x8<S> {
    let (low, high) = f32x8::from_slice(simd, &values[first..first + LANES]).widen();
    low.combine(high)
}

#[inline(always)]
fn logits<S: Simd>(simd: S, states: &mut [f32]) {
    for lanes in states.as_chunks_mut().0 {
        let state = f32x16::load_array(simd, *lanes);
        let inside = state.max(INSET as f32).min(1.0 - INSET as f32);
        *lanes = state
            .simd_eq(state)
            .select(math::log(simd, inside / (math::splat(simd, 1.0) - inside)), state)
            .to_array();
    }
}

fn invert(model: &Model, inverse: fn(f64) -> f64, states: &mut [f32]) {
    if model.transition.is_sigmoid() {
        return dispatch!(Level::new(), simd => logits(simd, states));
    }
    let ((floor, ceiling), saturates) = (model.transition.range(), saturates(model, inverse));
    for state in states {
        let value = f64::from(*state);
        let hidden = saturates && (value <= floor || value >= ceiling);
        *state = if hidden || value.is_nan() {
            f32::NAN
        } else {
            inverse(value.clamp(floor + INSET, ceiling - INSET)) as f32
        };
    }
}
