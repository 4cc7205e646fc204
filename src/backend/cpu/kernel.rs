//! The fused step for one stretch of a row.
//!
//! A learning step applies the previous step's correction while it sums (`w += g * x_old; s += w * x`), so
//! each weight is loaded and stored once. A lane's arithmetic never depends on its place in a vector, a
//! group or a tile, which is what makes results independent of the schedule.

#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::{f32x16, f64x8, mask32x16, prelude::*};

use super::{
    buffer::Shared,
    interpreter::{self, GROUP, Register},
    math::{self, LANES, splat},
};
use crate::{
    backend::{Learner, NO_TARGET, Plane, Stats, TINY, layout::Record},
    model::expr::{Input, Program},
};

/// The kinds of step. Each is compiled on its own.
pub const LEARN: u8 = 0;
pub const LEARN_WITH_LAMBDA: u8 = 1;
pub const FROZEN: u8 = 2;
pub const FROZEN_SHARED: u8 = 3;

/// Longer sums are split into parts of this many terms, which bounds their rounding error.
const TERMS_PER_PART: usize = 512;

/// What stays the same throughout a sweep.
pub struct Kernel<'a> {
    pub offsets: &'a [usize],
    pub origin: usize,
    pub columns: usize,
    pub record: Record,
    pub records: &'a [Shared],
    pub shared_weights: &'a [f32],
    /// `None` for the sigmoid, which is inlined.
    pub function: Option<&'a Function>,
    pub learner: Learner,
    pub eta: f32,
}

pub struct Function {
    pub program: Program,
    /// The registers that the kernel fills.
    pub inputs: Vec<(usize, Input)>,
}

/// One row at one step.
pub struct Row<'a> {
    /// The previous, current and next state, each starting [`Kernel::origin`] before the row's first cell.
    pub states: [&'a [Shared]; 3],
    pub first_block: usize,
    /// The columns that count towards the statistics.
    pub counted: Range<usize>,
}

/// Statistics, lane by lane. Squares are summed in `f64` so that their order hardly matters.
#[derive(Clone, Copy)]
pub struct Tally<S: Simd> {
    squares: f64x8<S>,
    least: f32x16<S>,
    greatest: f32x16<S>,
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
    pub fn total(&self) -> Stats {
        let (least, greatest) = (self.least.reduce_min().into(), self.greatest.reduce_max().into());
        Stats { error: self.squares.reduce_sum() / 2.0, least, greatest }
    }
}

/// The start of a group's records and of its neighbourhoods in the three states.
#[derive(Clone, Copy)]
struct Group {
    records: *mut f32,
    /// Floats from one block's record to the next.
    record_floats: usize,
    previous: *mut f32,
    current: *mut f32,
    next: *mut f32,
    column: usize,
}

impl Group {
    /// # Safety
    /// The block and the field must exist.
    #[inline(always)]
    unsafe fn field(&self, block: usize, field: usize) -> *mut f32 {
        // SAFETY: in bounds, as the caller promises.
        unsafe { self.records.add(block * self.record_floats + field * LANES) }
    }
}

/// # Safety
/// 16 floats from `at` must be valid, and no other thread may be writing them.
#[inline(always)]
unsafe fn load<S: Simd>(simd: S, at: *const f32) -> f32x16<S> {
    // SAFETY: as the caller promises.
    f32x16::load_array(simd, unsafe { at.cast::<[f32; LANES]>().read() })
}

/// # Safety
/// 16 floats from `at` must be valid, and no other thread may be using them.
#[inline(always)]
unsafe fn store<S: Simd>(at: *mut f32, vector: f32x16<S>) {
    // SAFETY: as the caller promises.
    unsafe { at.cast::<[f32; LANES]>().write(vector.to_array()) }
}

/// The lanes of the block at `column` that lie within `columns`.
#[inline(always)]
fn lanes_within<S: Simd>(simd: S, column: usize, columns: &Range<usize>) -> mask32x16<S> {
    let below = |end: usize| (1u64 << end.saturating_sub(column).min(LANES)) - 1;
    mask32x16::from_bitmask(simd, below(columns.end) & !below(columns.start))
}

impl Kernel<'_> {
    /// Checks once that everything a stretch can touch is in bounds: no offset exceeds `2 * origin`.
    #[inline(always)]
    fn locate(&self, row: &Row<'_>, blocks: &Range<usize>) -> Group {
        let record_floats = self.record.len * LANES;
        let pointer = |floats: &[Shared]| floats.as_ptr().cast::<f32>().cast_mut();
        let records =
            &self.records[(row.first_block + blocks.start) * record_floats..][..blocks.len() * record_floats];
        let [previous, current, next] = row
            .states
            .map(|state| pointer(&state[blocks.start * LANES..blocks.end * LANES + 2 * self.origin]));
        Group {
            records: pointer(records),
            record_floats,
            previous,
            current,
            next,
            column: blocks.start * LANES,
        }
    }

    /// Advances `blocks` of a row by one step.
    ///
    /// # Safety
    /// No other thread may use these blocks' records or next state, or write the states that they read.
    #[inline(always)]
    pub unsafe fn advance<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        row: &Row<'_>,
        blocks: Range<usize>,
        tally: &mut Tally<S>,
        registers: &mut [Register],
    ) {
        let (mut group, mut left) = (self.locate(row, &blocks), blocks.len());
        // Narrower levels spread a block over several registers, and would run out of them.
        let wide = S::f32s::LEN == LANES;
        while left > 0 {
            // SAFETY: `locate` checked the bounds of all `left` blocks, and the caller excludes other threads.
            unsafe {
                let taken = if wide && left >= GROUP {
                    self.advance_group::<S, KIND, GROUP>(simd, group, &row.counted, tally, registers)
                } else if S::f32s::LEN >= 8 && left >= 2 {
                    self.advance_group::<S, KIND, 2>(simd, group, &row.counted, tally, registers)
                } else {
                    self.advance_group::<S, KIND, 1>(simd, group, &row.counted, tally, registers)
                };
                let by = taken * LANES;
                let [previous, current, next] =
                    [group.previous.add(by), group.current.add(by), group.next.add(by)];
                group = Group {
                    records: group.field(taken, 0),
                    previous,
                    current,
                    next,
                    column: group.column + by,
                    ..group
                };
                left -= taken;
            }
        }
    }

    /// Applies the pending corrections of `blocks` without taking a step.
    ///
    /// # Safety
    /// No other thread may use these blocks' records, or write the previous state.
    #[inline(always)]
    pub unsafe fn settle<S: Simd>(&self, simd: S, row: &Row<'_>, blocks: Range<usize>) {
        let Some(pending) = self.record.pending else { return };
        let group = self.locate(row, &blocks);
        for block in 0..blocks.len() {
            // SAFETY: `locate` checked the bounds, and the caller excludes other threads.
            unsafe {
                let gain = load(simd, group.field(block, pending));
                if gain.simd_eq(0.0).all_true() {
                    continue;
                }
                for (k, &offset) in self.offsets.iter().enumerate() {
                    let (weight, old) =
                        (group.field(block, k), load(simd, group.previous.add(offset + block * LANES)));
                    store(weight, gain.mul_add(old, load(simd, weight)));
                }
                store(group.field(block, pending), splat(simd, 0.0));
            }
        }
    }

    /// # Safety
    /// As for [`Self::advance`], and `group` must have `N` blocks in bounds.
    #[inline(always)]
    unsafe fn advance_group<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        counted: &Range<usize>,
        tally: &mut Tally<S>,
        registers: &mut [Register],
    ) -> usize {
        // SAFETY: the same contract is passed on.
        unsafe {
            let (sums, lambdas) = self.weigh::<S, KIND, N>(simd, group);
            let values = self.transition::<S, N>(simd, group, sums, registers);
            for block in 0..N {
                self.conclude::<S, KIND>(
                    simd,
                    group,
                    block,
                    [sums[block], lambdas[block]],
                    values[block],
                    counted,
                    tally,
                );
            }
        }
        N
    }

    /// The weighted sums and, if the kind needs them, the sums of the neighbours' squares.
    ///
    /// # Safety
    /// As for [`Self::advance_group`].
    #[inline(always)]
    unsafe fn weigh<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
    ) -> ([f32x16<S>; N], [f32x16<S>; N]) {
        let zeros = [splat(simd, 0.0); N];
        let (mut sums, mut lambdas, mut gains) = (zeros, zeros, zeros);
        // SAFETY: fields come from the record, and every offset was covered by `locate`.
        unsafe {
            if let (true, Some(pending)) = (KIND < FROZEN, self.record.pending) {
                for (block, gain) in gains.iter_mut().enumerate() {
                    *gain = load(simd, group.field(block, pending));
                }
            }
            if let Some(bias) = self.record.field(Plane::Bias) {
                for (block, sum) in sums.iter_mut().enumerate() {
                    *sum = load(simd, group.field(block, bias));
                }
                lambdas = [splat(simd, 1.0); N];
            }
            let mut k = 0;
            for offsets in self.offsets.chunks(TERMS_PER_PART) {
                let mut parts = zeros;
                for &offset in offsets {
                    for block in 0..N {
                        let at = offset + block * LANES;
                        let mut weight = match KIND {
                            FROZEN_SHARED => splat(simd, self.shared_weights[k]),
                            _ => load(simd, group.field(block, k)),
                        };
                        if KIND < FROZEN {
                            weight = gains[block].mul_add(load(simd, group.previous.add(at)), weight);
                            store(group.field(block, k), weight);
                        }
                        let state = load(simd, group.current.add(at));
                        parts[block] = weight.mul_add(state, parts[block]);
                        if KIND == LEARN_WITH_LAMBDA {
                            lambdas[block] = state.mul_add(state, lambdas[block]);
                        }
                    }
                    k += 1;
                }
                for block in 0..N {
                    sums[block] += parts[block];
                }
            }
        }
        (sums, lambdas)
    }

    /// The function and its first two derivatives. Those that the step does not need are arbitrary.
    ///
    /// # Safety
    /// As for [`Self::advance_group`].
    #[inline(always)]
    unsafe fn transition<S: Simd, const N: usize>(
        &self,
        simd: S,
        group: Group,
        sums: [f32x16<S>; N],
        registers: &mut [Register],
    ) -> [[f32x16<S>; 3]; N] {
        let zero = splat(simd, 0.0);
        let mut values = [[zero; 3]; N];
        let Some(Function { program, inputs }) = self.function else {
            for block in 0..N {
                let y = math::sigmoid(simd, sums[block]);
                let slope = y * (splat(simd, 1.0) - y);
                values[block] = [y, slope, slope * y.mul_add(-2.0, 1.0)];
            }
            return values;
        };
        for &(id, input) in inputs {
            for (block, &sum) in sums.iter().enumerate() {
                // SAFETY: the parser only admits neighbours that exist; the rest is as in `weigh`.
                let value = unsafe {
                    match (input, self.record.field(Plane::Bias), self.record.field(Plane::Choice)) {
                        (Input::Sum, ..) => sum,
                        (Input::State, ..) => load(simd, group.current.add(self.origin + block * LANES)),
                        (Input::Neighbor(k), ..) => {
                            load(simd, group.current.add(self.offsets[k] + block * LANES))
                        }
                        (Input::Weight(k), ..) if self.shared_weights.is_empty() => {
                            load(simd, group.field(block, k))
                        }
                        (Input::Weight(k), ..) => splat(simd, self.shared_weights[k]),
                        (Input::Bias, Some(field), _) | (Input::Choice, _, Some(field)) => {
                            load(simd, group.field(block, field))
                        }
                        (Input::Bias | Input::Choice, ..) => zero,
                    }
                };
                registers[id].0[block] = value.to_array();
            }
        }
        interpreter::run::<S, N>(simd, program, registers);
        for order in 0..3 {
            let result = &registers[program.results[order.min(program.results.len() - 1)]];
            for (value, lanes) in values.iter_mut().zip(&result.0) {
                value[order] = f32x16::load_array_ref(simd, lanes);
            }
        }
        values
    }

    /// Stores one block's new state and correction, and adds it to the statistics.
    ///
    /// # Safety
    /// As for [`Self::advance_group`].
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    unsafe fn conclude<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        group: Group,
        block: usize,
        [sum, lambda]: [f32x16<S>; 2],
        [y, slope, curvature]: [f32x16<S>; 3],
        counted: &Range<usize>,
        tally: &mut Tally<S>,
    ) {
        let (zero, column, own) =
            (splat(simd, 0.0), group.column + block * LANES, self.origin + block * LANES);
        let mut seen = Tally::new(simd);
        // SAFETY: fields come from the record, and `own` is within the offsets that `locate` covered.
        let miss = unsafe {
            let target = match self.record.field(Plane::Target) {
                Some(target) => load(simd, group.field(block, target)),
                None => load(simd, group.current.add(own)),
            };
            let miss = target.simd_lt(NO_TARGET).select(target - y, zero);
            let mut gain = match self.record.field(Plane::Goal) {
                Some(goal) if KIND == LEARN_WITH_LAMBDA => {
                    (load(simd, group.field(block, goal)) - sum) / (lambda + TINY)
                }
                _ => miss * slope,
            } * self.eta;
            if column + LANES <= self.columns {
                store(group.next.add(own), y);
            } else {
                // The lanes past the end of the row lie over the halo.
                group.next.add(own).copy_from_nonoverlapping(y.to_array().as_ptr(), self.columns - column);
                gain = lanes_within(simd, column, &(0..self.columns)).select(gain, zero);
            }
            if KIND >= FROZEN {
                seen.greatest = (y - load(simd, group.current.add(own))).abs();
            } else if let Some(pending) = self.record.pending {
                store(group.field(block, pending), gain);
                if let Some(bias) = self.record.field(Plane::Bias) {
                    store(group.field(block, bias), load(simd, group.field(block, bias)) + gain);
                }
            }
            miss
        };
        if KIND == LEARN_WITH_LAMBDA && self.learner.diagnostics {
            seen.least = slope * slope * lambda;
            seen.greatest = (slope * slope - miss * curvature) * lambda;
        }
        // Zero times an infinite sum is NaN, so a blow-up shows even where the function saturates.
        let mut square = sum.mul_add(zero, miss * miss);
        if column < counted.start || counted.end < column + LANES {
            let (counts, neutral) = (lanes_within(simd, column, counted), Tally::new(simd));
            square = counts.select(square, zero);
            seen.least = counts.select(seen.least, neutral.least);
            seen.greatest = counts.select(seen.greatest, neutral.greatest);
        }
        let (low, high) = square.widen();
        tally.squares += low + high;
        if KIND != LEARN {
            tally.least = tally.least.min(seen.least);
            tally.greatest = tally.greatest.max(seen.greatest);
        }
    }
}
