//! The hot loop: corrects each weight, and adds it to its cell's sum.
//!
//! An unaligned 64-byte load always spans two cache lines, and two of those for each weight cost more than
//! everything else. With AVX-512, the neighbours along a row are slid out of aligned registers instead. AVX2 has
//! loops of its own, in `quads.rs` and `strips.rs`.

#![allow(unsafe_code)]

use fearless_simd::{f32x16, prelude::*};

use super::{
    group::{Group, load, slid, store},
    interpreter::GROUP,
    kernel::{FROZEN, FROZEN_SHARED, Kernel, LEARN_WITH_LAMBDA, Row, has_strips, zigzags},
    lookahead::Ahead,
    math::{LANES, splat},
    registers::Registers,
    terms::{Part, Window},
};
use crate::model::Plane;

/// What the loop carries for `N` blocks.
struct Running<S: Simd, const N: usize> {
    k: usize,
    gains: [f32x16<S>; N],
    parts: [f32x16<S>; N],
    lambdas: [f32x16<S>; N],
    /// A zigzag uses each weight from memory twice. Fetching the next record at half the pace keeps the memory busy.
    ahead: Ahead,
}

impl Kernel<'_> {
    /// The weighted sums and, if the kind needs them, the sums of the neighbours' squares.
    ///
    /// # Safety
    /// `group` must have `N` blocks in bounds, whose records no other thread uses, and whose neighbourhoods
    /// no other thread writes.
    #[inline(always)]
    pub(super) unsafe fn weigh<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        row: &Row<'_>,
    ) -> ([f32x16<S>; N], [f32x16<S>; N]) {
        let mut sums = [splat(simd, 0.0); N];
        // SAFETY: fields come from the record, and the rest is the same contract.
        unsafe {
            let mut running = self.start::<S, KIND, N>(simd, group, row);
            if let Some(bias) = self.record.field(Plane::Bias) {
                for (block, sum) in sums.iter_mut().enumerate() {
                    *sum = load(simd, group.field(block, bias));
                }
                running.lambdas = [splat(simd, 1.0); N];
            }
            for (index, part) in self.parts.iter().enumerate() {
                if zigzags(KIND) && row.head_start.taken == Some(index) {
                    for (block, part) in running.parts.iter_mut().enumerate() {
                        *part = load(simd, group.field(block, self.record.len - 1));
                    }
                } else {
                    self.weigh_part::<S, KIND, N>(simd, group, part, &mut running);
                }
                for (sum, part) in sums.iter_mut().zip(running.parts) {
                    *sum += part;
                }
            }
            (sums, running.lambdas)
        }
    }

    /// Corrects and sums one part for the step after the one just taken, and keeps it in the record's last field.
    ///
    /// # Safety
    /// As for [`Self::weigh`], and no other thread may be writing the part's neighbours in the next state.
    #[inline(always)]
    pub(super) unsafe fn weigh_ahead<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        row: &Row<'_>,
        part: usize,
    ) {
        let group = Group { previous: group.current, current: group.next, ..group };
        // SAFETY: all three states have the same bounds.
        unsafe {
            let mut running = self.start::<S, KIND, N>(simd, group, row);
            running.ahead = running.ahead.after_lines(self.offsets.len() - self.parts[part].neighbors.len());
            self.weigh_part::<S, KIND, N>(simd, group, &self.parts[part], &mut running);
            for (block, part) in running.parts.into_iter().enumerate() {
                store(group.field(block, self.record.len - 1), part);
            }
        }
    }

    /// # Safety
    /// As for [`Self::weigh`].
    #[inline(always)]
    unsafe fn start<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        row: &Row<'_>,
    ) -> Running<S, N> {
        let zeros = [splat(simd, 0.0); N];
        let mut gains = zeros;
        if let (true, Some(pending)) = (KIND < FROZEN, self.record.pending) {
            for (block, gain) in gains.iter_mut().enumerate() {
                // SAFETY: the field comes from the record.
                *gain = unsafe { load(simd, group.field(block, pending)) };
            }
        }
        let skipped = if row.head_start.taken == Some(0) { self.parts[0].neighbors.len() } else { 0 };
        let ahead = Ahead(group.field(0, self.record.len + skipped));
        Running { k: 0, gains, parts: zeros, lambdas: zeros, ahead }
    }

    /// # Safety
    /// As for [`Self::weigh`].
    #[inline(always)]
    unsafe fn weigh_part<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        part: &Part,
        running: &mut Running<S, N>,
    ) {
        (running.k, running.parts) = (part.neighbors.start, [splat(simd, 0.0); N]);
        // SAFETY: offsets and windows stay within the neighbourhood's blocks.
        unsafe {
            if N == GROUP && !part.windows.is_empty() {
                for &window in &part.windows {
                    self.weigh_window::<S, KIND, N>(simd, group, window, running);
                }
                return;
            }
            let ahead = zigzags(KIND).then_some(running.ahead);
            running.ahead = running.ahead.after_lines(part.neighbors.len());
            let has_own_loop = Registers::<S>::suits(N) && KIND < LEARN_WITH_LAMBDA;
            if has_own_loop
                && has_strips(KIND)
                && let Some(side) = self.strip_side
            {
                let mut registers =
                    Registers::new(simd, group.skipping(running.k), &running.gains, &running.parts)
                        .fetching(ahead);
                for k in part.neighbors.clone().step_by(side) {
                    registers.weigh_strips(self.offsets[k], side);
                }
                return registers.finish(&mut running.parts);
            }
            if has_own_loop && !has_strips(KIND) && !part.runs.is_empty() {
                let mut quads =
                    Registers::new(simd, group.skipping(running.k), &running.gains, &running.parts)
                        .fetching(ahead);
                for run in &part.runs {
                    quads.weigh_run(run);
                }
                return quads.finish(&mut running.parts);
            }
            for &offset in &self.offsets[part.neighbors.clone()] {
                for block in 0..N {
                    let at = offset + block * LANES;
                    let previous =
                        if KIND < FROZEN { load(simd, group.previous.add(at)) } else { splat(simd, 0.0) };
                    self.add_term::<S, KIND, N>(
                        simd,
                        group,
                        block,
                        [previous, load(simd, group.current.add(at))],
                        running,
                    );
                }
                running.k += 1;
            }
        }
    }

    /// # Safety
    /// As for [`Self::weigh`].
    #[inline(always)]
    unsafe fn weigh_window<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        window: Window,
        running: &mut Running<S, N>,
    ) {
        // SAFETY: the same contract is passed on.
        let aligned = unsafe { group.window(simd, window.offset) };
        // A slide needs a constant, so every shift is written out, and skipped in runs that radii 1 and 3 fill.
        macro_rules! terms {
            ($([$($shift:literal)+])+) => {$(
                if window.shifts & (0 $(| 1 << $shift)+) != 0 {$(
                    if window.shifts & 1 << $shift != 0 {
                        for block in 0..N {
                            let states = slid!(aligned, block, $shift);
                            // SAFETY: the same contract is passed on.
                            unsafe { self.add_term::<S, KIND, N>(simd, group, block, states, running) };
                        }
                        running.k += 1;
                    }
                )+}
            )+};
        }
        terms!([0 1 2 3 4 5 6 7 8 9 10 11 12] [13 14] [15 16 17] [18 19] [20 21 22 23 24 25 26 27 28 29 30 31 32]);
    }

    /// # Safety
    /// As for [`Self::weigh`], and `running.k` must be a neighbour.
    #[inline(always)]
    unsafe fn add_term<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        block: usize,
        [previous, current]: [f32x16<S>; 2],
        running: &mut Running<S, N>,
    ) {
        // SAFETY: weight `k` is a field of the record unless the weights are shared.
        let weight = unsafe {
            match KIND {
                FROZEN_SHARED => splat(simd, self.shared_weights[running.k]),
                FROZEN => load(simd, group.field(block, running.k)),
                _ => {
                    let corrected =
                        running.gains[block].mul_add(previous, load(simd, group.field(block, running.k)));
                    store(group.field(block, running.k), corrected);
                    corrected
                }
            }
        };
        running.parts[block] = weight.mul_add(current, running.parts[block]);
        if KIND == LEARN_WITH_LAMBDA {
            running.lambdas[block] = current.mul_add(current, running.lambdas[block]);
        }
    }
}
