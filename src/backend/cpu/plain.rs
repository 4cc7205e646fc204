//! Short cuts for the paper's case: learning with the sigmoid and no bias.
//!
//! With few weights a cell, the general kernel's branches cost nearly as much as its arithmetic. A lane gets
//! the same arithmetic here as there.

#![allow(unsafe_code)]

use fearless_simd::{f32x16, prelude::*};

use super::{
    group::{Group, load, slid, store},
    interpreter::GROUP,
    kernel::{Kernel, Tally},
    math::{self, LANES, splat},
    terms::Part,
};
use crate::backend::NO_TARGET;

/// The radius along the row, if each row of neighbours is full and reaches 1 to 3 cells either way.
pub fn narrow_radius(parts: &[Part]) -> Option<usize> {
    let [Part { windows, .. }] = parts else { return None };
    let centred = |radius: usize| ((1 << (2 * radius + 1)) - 1) << (LANES - radius);
    (1..=3)
        .find(|&radius| !windows.is_empty() && windows.iter().all(|window| window.shifts == centred(radius)))
}

impl Kernel<'_> {
    /// Advances whole groups of a plain job whose [`narrow_radius`] is `RADIUS`, and returns the next.
    ///
    /// # Safety
    /// `group` must have that many groups in bounds and inside the row. No other thread may use their records
    /// or next state, or write the states that they read.
    #[inline(always)]
    pub(super) unsafe fn advance_narrow<S: Simd, const RADIUS: usize>(
        &self,
        simd: S,
        first: Group,
        groups: usize,
        total: &mut Tally<S>,
    ) -> Group {
        // Copies stay in registers, which the kernel's stores would otherwise force back to memory.
        let (windows, neighbors, origin) = (&self.parts[0].windows[..], self.offsets.len(), self.origin);
        let (zero, eta, mut tally) = (splat(simd, 0.0), splat(simd, self.eta), *total);
        let fields = neighbors + 2;
        for index in 0..groups {
            let (group, mut field) = (first.after_groups(index, 0), index * fields);
            let (mut gains, mut sums) = ([zero; GROUP], [zero; GROUP]);
            // SAFETY: a plain record holds the weights, the target and the pending gain.
            unsafe {
                for (block, gain) in gains.iter_mut().enumerate() {
                    *gain = load(simd, group.field(block, field + neighbors + 1));
                }
                for window in windows {
                    weigh_row::<S, RADIUS>(simd, group.skipping(field), window.offset, gains, &mut sums);
                    field += 2 * RADIUS + 1;
                }
                tally.add_squares(conclude_plainly(simd, group.skipping(field), origin, eta, sums));
            }
        }
        *total = tally;
        first.after_groups(groups, fields)
    }
}

/// Corrects the first fields of `group` and adds them to the sums, as the weights of one row of neighbours.
///
/// # Safety
/// As for [`Kernel::advance_narrow`], and `offset` must be that of the row's window.
#[inline(always)]
unsafe fn weigh_row<S: Simd, const RADIUS: usize>(
    simd: S,
    group: Group,
    offset: usize,
    gains: [f32x16<S>; GROUP],
    sums: &mut [f32x16<S>; GROUP],
) {
    // SAFETY: the same contract is passed on.
    let aligned = unsafe { group.window(simd, offset) };
    macro_rules! terms {
        ($($shift:literal)+) => {$(
            if LANES.abs_diff($shift) <= RADIUS {
                for block in 0..GROUP {
                    let [previous, current] = slid!(aligned, block, $shift);
                    let at = group.field(block, $shift + RADIUS - LANES);
                    // SAFETY: the field is one of the row's weights.
                    let weight = gains[block].mul_add(previous, unsafe { load(simd, at) });
                    // SAFETY: as above.
                    unsafe { store(at, weight) };
                    sums[block] = weight.mul_add(current, sums[block]);
                }
            }
        )+};
    }
    terms!(13 14 15 16 17 18 19);
}

/// Stores the new states and corrections of whole blocks, and returns their squared misses. The blocks' long
/// chains of arithmetic overlap.
///
/// # Safety
/// `group` must have `N` blocks inside the row, whose records and next state no other thread uses. Its fields
/// must be counted from the target, which the pending gain follows.
#[inline(always)]
pub unsafe fn conclude_plainly<S: Simd, const N: usize>(
    simd: S,
    group: Group,
    origin: usize,
    eta: f32x16<S>,
    sums: [f32x16<S>; N],
) -> f32x16<S> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let (mut states, mut squares) = (sums, zero);
    for state in &mut states {
        *state = math::sigmoid(simd, *state);
    }
    // SAFETY: as the caller promises.
    unsafe {
        // Stores to adjacent lines are fastest one after another.
        for (block, y) in states.into_iter().enumerate() {
            store(group.next.add(origin + block * LANES), y);
        }
        for (block, y) in states.into_iter().enumerate() {
            let wanted = load(simd, group.field(block, 0));
            let miss = wanted.simd_lt(NO_TARGET).select(wanted - y, zero);
            store(group.field(block, 1), miss * (y * (one - y)) * eta);
            // Zero times an infinite sum is NaN, so a blow-up shows although the sigmoid saturates.
            squares = sums[block].mul_add(zero, miss.mul_add(miss, squares));
        }
    }
    squares
}
