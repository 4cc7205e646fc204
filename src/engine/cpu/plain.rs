//! Short cuts for the paper's case: learning with the sigmoid and no bias.
//!
//! With few weights a cell, the general kernel's branches cost nearly as much as its arithmetic. A lane gets
//! the same arithmetic here as there.

#![allow(unsafe_code)]

use fearless_simd::{f32x16, prelude::*};

use super::{
    buffer::Shared,
    group::{Group, load, slid, store},
    interpreter::GROUP,
    lookahead::{self, Lookahead},
    math::{self, LANES, splat},
    registers::{Registers, WIDTH},
    tally::Tally,
    terms::{QUAD, parts},
    update::Update,
};
use crate::{engine::layout::Layout, model::Model};

/// The rows of a neighbourhood that is summed in one part, if each is full and reaches 1 to 3 cells either way.
pub struct NarrowRows {
    pub radius: usize,
    /// The offset of each row's middle.
    pub centres: Vec<usize>,
}

impl NarrowRows {
    pub fn of(model: &Model, layout: &Layout) -> Option<Self> {
        let radius = layout.reach[layout.last()] / layout.strips;
        if !(1..=3).contains(&radius) || parts(model, layout).len() > 1 {
            return None;
        }
        let (offsets, side) = (layout.offsets(model), 2 * radius + 1);
        let rows: Vec<&[usize]> = offsets.chunk_by(|a, b| a + layout.strips == *b).collect();
        let are_full = rows.iter().all(|row| row.len() == side && row[radius].is_multiple_of(LANES));
        are_full.then(|| Self { radius, centres: rows.iter().map(|row| row[radius]).collect() })
    }
}

/// A plain job with [`NarrowRows`]. A copy stays in registers, which the kernel's stores would otherwise
/// force back to memory.
#[derive(Clone, Copy)]
pub struct Narrow<'a> {
    pub centres: &'a [usize],
    pub has_strips: bool,
    pub origin: usize,
    pub eta: f32,
    /// Records to fetch meanwhile.
    pub coming: &'a [Shared],
}

impl Narrow<'_> {
    /// Advances so many whole records of `N` blocks, and returns the next.
    ///
    /// # Safety
    /// `first` must have that many in bounds and inside the row. No other thread may use their records or next
    /// state, or write the states that they read.
    #[inline(always)]
    pub unsafe fn advance<S: Simd, const N: usize>(
        self,
        simd: S,
        radius: usize,
        first: Group,
        records: usize,
        total: &mut Tally<S>,
    ) -> Group {
        // SAFETY: the same contract is passed on.
        unsafe {
            match (radius, Registers::<S>::suits(N) && self.has_strips) {
                (1, true) => self.advance_at::<S, N, 1, true>(simd, first, records, total),
                (2, true) => self.advance_at::<S, N, 2, true>(simd, first, records, total),
                (_, true) => self.advance_at::<S, N, 3, true>(simd, first, records, total),
                (1, false) => self.advance_at::<S, N, 1, false>(simd, first, records, total),
                (2, false) => self.advance_at::<S, N, 2, false>(simd, first, records, total),
                (_, false) => self.advance_at::<S, N, 3, false>(simd, first, records, total),
            }
        }
    }

    /// # Safety
    /// As for [`Self::advance`].
    #[inline(always)]
    unsafe fn advance_at<S: Simd, const N: usize, const RADIUS: usize, const STRIPS: bool>(
        self,
        simd: S,
        first: Group,
        records: usize,
        total: &mut Tally<S>,
    ) -> Group {
        let Self { centres, origin, .. } = self;
        let neighbors = centres.len() * (2 * RADIUS + 1);
        let (zero, eta, mut tally) = (splat(simd, 0.0), splat(simd, self.eta), *total);
        let fields = neighbors + 2;
        let mut lookahead = Lookahead::new(self.coming, records * centres.len());
        for index in 0..records {
            let (group, mut field) = (first.after_records(index, 0), index * fields);
            let (mut gains, mut sums) = ([zero; N], [zero; N]);
            // SAFETY: a plain record holds the weights, the target and the pending gain.
            unsafe {
                for (block, gain) in gains.iter_mut().enumerate() {
                    *gain = load(simd, group.field(block, field + neighbors + 1));
                }
                for &centre in centres {
                    if lookahead::pays_at(RADIUS) {
                        lookahead.take_turn();
                    }
                    if STRIPS {
                        let mut registers = Registers::new(simd, group.skipping(field), &gains, &sums);
                        registers.weigh_strips(centre - RADIUS * WIDTH, 2 * RADIUS + 1);
                        registers.finish(&mut sums);
                    } else {
                        weigh_row::<S, N, RADIUS>(
                            simd,
                            group.skipping(field),
                            centre - LANES,
                            gains,
                            &mut sums,
                        );
                    }
                    field += 2 * RADIUS + 1;
                }
                tally.add_squares(conclude_plainly(simd, group.skipping(field), origin, eta, sums));
            }
        }
        *total = tally;
        first.after_records(records, fields)
    }
}

/// Corrects the first fields of `group` and adds them to the sums, as the weights of one row of neighbours.
///
/// # Safety
/// As for [`Narrow::advance`], and `offset` must be that of the row's window.
#[inline(always)]
unsafe fn weigh_row<S: Simd, const N: usize, const RADIUS: usize>(
    simd: S,
    group: Group,
    offset: usize,
    gains: [f32x16<S>; N],
    sums: &mut [f32x16<S>; N],
) {
    // A window has the cell's own column at `LANES`.
    macro_rules! term {
        ($block:ident, $shift:expr, $states:expr) => {{
            let [previous, current] = $states;
            let at = group.field($block, $shift + RADIUS - LANES);
            let weight = gains[$block].mul_add(previous, load(simd, at));
            store(at, weight);
            sums[$block] = weight.mul_add(current, sums[$block]);
        }};
    }
    // SAFETY: each field is one of the row's weights, and each state lies within its window.
    unsafe {
        if N == GROUP {
            let aligned = group.window(simd, offset);
            macro_rules! terms {
                ($($shift:literal)+) => {$(
                    if LANES.abs_diff($shift) <= RADIUS {
                        for block in 0..N {
                            term!(block, $shift, slid!(aligned, block, $shift));
                        }
                    }
                )+};
            }
            terms!(13 14 15 16 17 18 19);
        } else if Registers::<S>::suits(N) && RADIUS > 1 {
            // Three neighbours do not repay sliding.
            let mut quads = Registers::new(simd, group, &gains, sums);
            quads.weigh_quad(offset + LANES - QUAD, QUAD - RADIUS..QUAD);
            quads.weigh_quad(offset + LANES, 0..RADIUS + 1);
            quads.finish(sums);
        } else {
            for shift in LANES - RADIUS..LANES + RADIUS + 1 {
                for block in 0..N {
                    let at = offset + shift + block * LANES;
                    term!(
                        block,
                        shift,
                        [load(simd, group.previous.add(at)), load(simd, group.current.add(at))]
                    );
                }
            }
        }
    }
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
            let update = Update::new(simd, sums[block], y, y * (one - y), load(simd, group.field(block, 0)));
            store(group.field(block, 1), update.delta_gain(eta));
            squares = update.add_square_to(squares);
        }
    }
    squares
}
