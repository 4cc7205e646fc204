//! The fused step for one stretch of a row.
//!
//! A learning step applies the previous step's correction while it sums (`w += g * x_old; s += w * x`), so
//! each weight is loaded and stored once. A lane's arithmetic never depends on its place in a vector, a
//! group or a tile, which is what makes results independent of the schedule.

#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::{f32x16, mask32x16, prelude::*};

use super::{
    buffer::Shared,
    draws::Spacing,
    group::{GROUP_LANES, Group, blocks_at_once, load, prefetch, record_lanes, store},
    interpreter::{self, GROUP, Register},
    math::{self, LANES, splat},
    plain::{Narrow, NarrowRows, conclude_plainly},
    tally::Tally,
    terms::Part,
    update::Update,
};
use crate::{
    engine::{
        Disturbance, Learner, Lots,
        layout::{Record, record_index},
    },
    model::{
        Plane, Transition,
        expr::{Input, Node, Program},
    },
};

/// The kinds of step. Each is compiled on its own, since two hot loops in one function take each other's registers.
pub const LEARN: u8 = 0;
pub const LEARN_IN_STRIPS: u8 = 1;
pub const ZIGZAG: u8 = 2;
pub const ZIGZAG_IN_STRIPS: u8 = 3;
pub const LEARN_WITH_LAMBDA: u8 = 4;
pub const FROZEN: u8 = 5;
pub const FROZEN_SHARED: u8 = 6;

pub const fn learns_in_tiles(kind: u8) -> bool {
    matches!(kind, LEARN | LEARN_IN_STRIPS)
}

pub const fn zigzags(kind: u8) -> bool {
    matches!(kind, ZIGZAG | ZIGZAG_IN_STRIPS)
}

pub const fn has_strips(kind: u8) -> bool {
    matches!(kind, LEARN_IN_STRIPS | ZIGZAG_IN_STRIPS)
}

/// The fields of a 3x3 neighbourhood. The processor prefetches longer records well enough by itself.
const SHORT_RECORD: usize = 11;

/// What stays the same throughout a sweep.
pub struct Kernel<'a> {
    pub offsets: &'a [usize],
    pub parts: &'a [Part],
    pub origin: usize,
    pub columns: usize,
    pub record: Record,
    pub records: &'a [Shared],
    pub shared_weights: &'a [f32],
    /// `None` for the sigmoid, which is inlined.
    pub function: Option<&'a Function>,
    pub learner: Learner,
    pub eta: f32,
    /// The sigmoid without a bias, which is the paper's case.
    pub is_plain: bool,
    pub narrow_rows: Option<&'a NarrowRows>,
    /// The neighbours along a row, if rows are cut into strips.
    pub strip_side: Option<usize>,
    pub disturbance: Option<Disturbance>,
    pub spacing: Spacing,
}

pub struct Function {
    pub program: Program,
    /// The registers that the kernel fills.
    pub inputs: Vec<(usize, Input)>,
}

impl Function {
    /// With its first `order` derivatives. `None` for the sigmoid, which the kernels inline.
    pub fn new(transition: &Transition, order: usize) -> Option<Self> {
        let program = transition.program(order);
        let input = |(id, node): (usize, &Node)| {
            if let Node::Input(input) = *node { Some((id, input)) } else { None }
        };
        let inputs = program.nodes.iter().enumerate().filter_map(input).collect();
        (!transition.is_sigmoid()).then_some(Self { program, inputs })
    }
}

/// One row at one step.
pub struct Row<'a> {
    /// The previous, current and next state, each starting [`Kernel::origin`] before the row's first cell.
    pub states: [&'a [Shared]; 3],
    pub first_block: usize,
    /// The columns that count towards the statistics.
    pub counted: Range<usize>,
    pub head_start: HeadStart,
    /// Records to fetch meanwhile.
    pub coming: &'a [Shared],
    /// If the step is disturbed: its draws, and the number of the row's first cell.
    pub lots: Option<(&'a Lots, usize)>,
}

/// In a zigzag, the part of this step's sum that the last step took, and the part of the next to take now.
#[derive(Clone, Copy, Default)]
pub struct HeadStart {
    pub taken: Option<usize>,
    pub to_take: Option<usize>,
}

/// The lanes of the block at `column` that lie within `columns`.
#[inline(always)]
fn lanes_within<S: Simd>(simd: S, column: usize, columns: &Range<usize>) -> mask32x16<S> {
    let below = |end: usize| (1u64 << end.saturating_sub(column).min(LANES)) - 1;
    mask32x16::from_bitmask(simd, below(columns.end) & !below(columns.start))
}

impl Kernel<'_> {
    pub fn registers(&self) -> Vec<Register> {
        self.function.map_or_else(Vec::new, |function| interpreter::registers(&function.program))
    }

    /// Checks once that everything a stretch can touch is in bounds: no offset exceeds `2 * origin`.
    #[inline(always)]
    fn locate<S: Simd>(&self, simd: S, row: &Row<'_>, blocks: &Range<usize>) -> Group {
        let pointer = |floats: &[Shared]| floats.as_ptr().cast::<f32>().cast_mut();
        let record = |block: usize| {
            record_index((row.first_block + block) * LANES, self.record.len, record_lanes(simd))
        };
        let records = pointer(
            &self.records[..(row.first_block + blocks.end).div_ceil(GROUP) * self.record.len * GROUP_LANES],
        );
        let [previous, current, next] = row.states;
        let near = blocks.start * LANES..blocks.end * LANES + 2 * self.origin;
        Group {
            records: std::array::from_fn(|block| records.wrapping_add(record(blocks.start + block))),
            previous: pointer(&previous[near.clone()]),
            current: pointer(&current[near.clone()]),
            next: pointer(&next[near]),
            column: blocks.start * LANES,
            lanes: record_lanes(simd),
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
        let (mut group, end) = (self.locate(simd, row, &blocks), blocks.end * LANES);
        // SAFETY: `locate` checked the bounds of all blocks up to `end`, and the caller excludes other threads.
        unsafe {
            if const { learns_in_tiles(KIND) }
                && let Some(rows) = self.narrow_rows
                && self.is_plain
                && row.counted.start <= group.column
            {
                let records = end.min(row.counted.end).saturating_sub(group.column) / record_lanes(simd);
                let narrow = Narrow {
                    centres: &rows.centres,
                    has_strips: has_strips(KIND),
                    origin: self.origin,
                    eta: self.eta,
                    coming: row.coming,
                };
                group = match const { blocks_at_once::<S>() } {
                    GROUP => narrow.advance::<S, GROUP>(simd, rows.radius, group, records, tally),
                    2 => narrow.advance::<S, 2>(simd, rows.radius, group, records, tally),
                    _ => narrow.advance::<S, 1>(simd, rows.radius, group, records, tally),
                };
            }
            // Narrower levels spread a block over several registers, and would run out of them.
            while S::f32s::LEN == LANES && group.column + GROUP * LANES <= end {
                group = self.advance_group::<S, KIND, GROUP>(simd, group, row, tally, registers);
            }
            while S::f32s::LEN >= 8 && group.column + 2 * LANES <= end {
                group = self.advance_group::<S, KIND, 2>(simd, group, row, tally, registers);
            }
            while group.column < end {
                group = self.advance_group::<S, KIND, 1>(simd, group, row, tally, registers);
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
        let mut group = self.locate(simd, row, &blocks);
        // SAFETY: `locate` checked the bounds, and the caller excludes other threads.
        unsafe {
            while group.column + GROUP * LANES <= blocks.end * LANES {
                group = self.settle_group::<S, GROUP>(simd, group, pending);
            }
            while group.column < blocks.end * LANES {
                group = self.settle_group::<S, 1>(simd, group, pending);
            }
        }
    }

    /// # Safety
    /// As for [`Self::settle`], and `group` must have `N` blocks in bounds.
    #[inline(always)]
    unsafe fn settle_group<S: Simd, const N: usize>(&self, simd: S, group: Group, pending: usize) -> Group {
        let (mut gains, mut is_settled) = ([splat(simd, 0.0); N], true);
        // SAFETY: fields come from the record, and every offset was covered by `locate`.
        unsafe {
            for (block, gain) in gains.iter_mut().enumerate() {
                *gain = load(simd, group.field(block, pending));
                is_settled &= gain.simd_eq(0.0).all_true();
                store(group.field(block, pending), splat(simd, 0.0));
            }
            for (k, &offset) in self.offsets.iter().enumerate().take_while(|_| !is_settled) {
                for (block, gain) in gains.iter().enumerate() {
                    let (weight, old) =
                        (group.field(block, k), load(simd, group.previous.add(offset + block * LANES)));
                    store(weight, gain.mul_add(old, load(simd, weight)));
                }
            }
        }
        group.after::<N>(self.record.len)
    }

    /// # Safety
    /// As for [`Self::advance`], and `group` must have `N` blocks in bounds.
    #[inline(always)]
    unsafe fn advance_group<S: Simd, const KIND: u8, const N: usize>(
        &self,
        simd: S,
        group: Group,
        row: &Row<'_>,
        tally: &mut Tally<S>,
        registers: &mut [Register],
    ) -> Group {
        let counted = &row.counted;
        let is_whole = counted.start <= group.column && group.column + N * LANES <= counted.end;
        // SAFETY: the same contract is passed on.
        unsafe {
            let (mut sums, lambdas) = self.weigh::<S, KIND, N>(simd, group, row);
            if KIND < LEARN_WITH_LAMBDA && self.is_plain && is_whole {
                // The sigmoid leaves the load ports idle, so they fetch the next group's records.
                for block in (0..N).filter(|_| self.record.len <= SHORT_RECORD) {
                    (0..SHORT_RECORD).for_each(|field| prefetch(group.field(block, self.record.len + field)));
                }
                let (rest, eta) = (group.skipping(self.offsets.len()), splat(simd, self.eta));
                tally.add_squares(conclude_plainly(simd, rest, self.origin, eta, sums));
            } else {
                let mut values = self.transition::<S, N>(simd, group, sums, registers);
                if KIND >= FROZEN && row.lots.is_some() {
                    self.disturb(simd, group, row, &mut sums, &mut values, tally);
                }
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
            if const { zigzags(KIND) }
                && let Some(part) = row.head_start.to_take
            {
                self.weigh_ahead::<S, KIND, N>(simd, group, row, part);
            }
        }
        group.after::<N>(self.record.len)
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
        let Some(Function { program, inputs }) = self.function else { return math::sigmoids(simd, sums) };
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
        interpreter::evaluate(simd, program, registers)
    }

    /// Disturbs the function's `values`, once the statistics have the change and any blow-up that they would bring.
    ///
    /// # Safety
    /// As for [`Self::advance_group`].
    #[inline(always)]
    unsafe fn disturb<S: Simd, const N: usize>(
        &self,
        simd: S,
        group: Group,
        row: &Row<'_>,
        sums: &mut [f32x16<S>; N],
        values: &mut [[f32x16<S>; 3]; N],
        tally: &mut Tally<S>,
    ) {
        let Some((lots, first_cell)) = row.lots else { return };
        let zero = splat(simd, 0.0);
        let (mut old, mut new) = ([zero; N], [zero; N]);
        for block in 0..N {
            // SAFETY: the cell's own state is within the offsets that `locate` covered.
            old[block] = unsafe { load(simd, group.current.add(self.origin + block * LANES)) };
            new[block] = values[block][0];
            let (column, mut change) = (group.column + block * LANES, (new[block] - old[block]).abs());
            if column < row.counted.start || row.counted.end < column + LANES {
                change = lanes_within(simd, column, &row.counted).select(change, zero);
            }
            tally.greatest = tally.greatest.max(change);
            sums[block] = new[block].mul_add(zero, sums[block]);
        }
        let first = first_cell + group.column / LANES * self.spacing.block;
        let states = lots.disturb(simd, self.spacing.positions(simd, lots.positions, first), old, new);
        for block in 0..N {
            values[block][0] = states[block];
        }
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
        let update = unsafe {
            let target = match self.record.field(Plane::Target) {
                Some(target) => load(simd, group.field(block, target)),
                None => load(simd, group.current.add(own)),
            };
            let update = Update::new(simd, sum, y, slope, target);
            let eta = splat(simd, self.eta);
            let mut gain = match self.record.field(Plane::Goal) {
                Some(goal) if KIND == LEARN_WITH_LAMBDA => {
                    update.normalized_gain(load(simd, group.field(block, goal)), lambda, eta)
                }
                _ => update.delta_gain(eta),
            };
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
            update
        };
        if KIND == LEARN_WITH_LAMBDA && self.learner.diagnostics {
            (seen.least, seen.greatest) = update.diagnostics(curvature, lambda);
        }
        let mut square = update.add_square_to(zero);
        if column < counted.start || counted.end < column + LANES {
            let (counts, neutral) = (lanes_within(simd, column, counted), Tally::new(simd));
            square = counts.select(square, zero);
            seen.least = counts.select(seen.least, neutral.least);
            seen.greatest = counts.select(seen.greatest, neutral.greatest);
        }
        tally.add_squares(square);
        if !learns_in_tiles(KIND) {
            tally.least = tally.least.min(seen.least);
            tally.greatest = tally.greatest.max(seen.greatest);
        }
    }
}
