//! Drives the kernel over the zones of a schedule, in parallel.

#![allow(unsafe_code)]

use std::ops::Range;

use caw_base::data::MAX_DIMS;
use fearless_simd::{Simd, dispatch};
use rayon::prelude::*;

use super::{
    Lattice,
    buffer::Shared,
    draws::Spacing,
    interpreter::{GROUP, Register},
    kernel::{
        FROZEN, FROZEN_SHARED, HeadStart, Kernel, LEARN, LEARN_IN_STRIPS, LEARN_WITH_LAMBDA, Row,
        learns_in_tiles,
    },
    lookahead,
    math::LANES,
    schedule::{Schedule, Zone, first_place, next_place},
    strips,
    tally::Tally,
};
use crate::engine::{Mode, Stats, layout::Run};

impl Lattice {
    pub(super) fn kernel(&self, mode: Mode) -> Kernel<'_> {
        let (eta, function) = match mode {
            Mode::Learn { eta } => (eta as f32, &self.learning_function),
            Mode::Frozen | Mode::Disturbed(_) => (0.0, &self.frozen_function),
        };
        Kernel {
            offsets: &self.offsets,
            parts: &self.parts,
            is_plain: function.is_none() && !self.spec.model.bias,
            narrow_rows: self.narrow_rows.as_ref(),
            strip_side: (self.layout.strips > 1)
                .then(|| 2 * self.layout.reach[self.layout.last()] / self.layout.strips + 1),
            origin: self.layout.origin,
            columns: self.layout.columns(),
            record: self.record,
            records: self.records.floats(),
            shared_weights: &self.shared_weights,
            function: function.as_ref(),
            learner: self.spec.learner.unwrap_or_default(),
            eta,
            disturbance: mode.disturbance(),
            spacing: Spacing::new(|place| self.layout.column_at(place as isize) as usize * self.layout.tail),
        }
    }

    /// Takes up to the schedule's depth in steps. `&mut` keeps every other user of the buffers out.
    pub(super) fn sweep(&mut self, schedule: &Schedule, mode: Mode, steps: usize) -> Vec<Stats> {
        assert!(steps <= schedule.depth);
        let kernel = self.kernel(mode);
        let run = |zone: &Zone| {
            dispatch!(self.level, simd => match mode {
                Mode::Frozen | Mode::Disturbed(_) if self.spec.model.form().is_shared() => self.zone::<_, FROZEN_SHARED>(simd, &kernel, schedule, zone, steps),
                Mode::Frozen | Mode::Disturbed(_) => self.zone::<_, FROZEN>(simd, &kernel, schedule, zone, steps),
                _ if kernel.learner.needs_lambda() => self.zone::<_, LEARN_WITH_LAMBDA>(simd, &kernel, schedule, zone, steps),
                _ if strips::has_loop(simd) && kernel.strip_side.is_some() => self.zone::<_, LEARN_IN_STRIPS>(simd, &kernel, schedule, zone, steps),
                _ => self.zone::<_, LEARN>(simd, &kernel, schedule, zone, steps),
            })
        };
        let mut total = vec![Stats::EMPTY; steps];
        for zones in &schedule.phases {
            let parts: Vec<_> = match &zones[..] {
                [only] => vec![run(only)],
                _ => zones.par_iter().with_max_len(1).map(run).collect(),
            };
            parts.iter().for_each(|part| Stats::merge_steps(&mut total, part));
        }
        self.turn += steps;
        total
    }

    #[inline(always)]
    fn zone<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        kernel: &Kernel<'_>,
        schedule: &Schedule,
        zone: &Zone,
        steps: usize,
    ) -> Vec<Stats> {
        let mut tallies = vec![Tally::new(simd); steps];
        let mut registers = kernel.registers();
        let kernel_fetches = learns_in_tiles(KIND)
            && kernel.is_plain
            && kernel.narrow_rows.is_some_and(|rows| lookahead::pays_at(rows.radius));
        // A line's tile takes in too little at a step to be worth it.
        let fetches = kernel_fetches && self.layout.last() > 0;
        let slide = schedule.skew(0).filter(|_| fetches).unwrap_or(0) as usize;
        schedule.walk(zone, steps, |step, boxed| {
            // After its last step a tile slides no further.
            let slide = if step + 1 < steps { slide } else { 0 };
            simd.vectorize(
                #[inline(always)]
                || {
                    self.tile::<S, KIND>(
                        simd,
                        kernel,
                        step,
                        boxed,
                        HeadStart::default(),
                        slide,
                        &mut tallies[step],
                        &mut registers,
                    )
                },
            );
        });
        // A closure would be compiled without the level's instructions.
        let mut totals = Vec::with_capacity(steps);
        for tally in &tallies {
            totals.push(tally.total());
        }
        totals
    }

    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    pub(super) fn tile<S: Simd, const KIND: u8>(
        &self,
        simd: S,
        kernel: &Kernel<'_>,
        step: usize,
        boxed: &[Range<isize>],
        head_start: HeadStart,
        slide: usize,
        total: &mut Tally<S>,
        registers: &mut [Register],
    ) {
        let layout = &self.layout;
        let (last, row_blocks) = (layout.last(), layout.row_slots / LANES);
        let states = self.states_at(step);
        let (outer, groups, row_groups) = (&boxed[..last], &boxed[last], row_blocks.div_ceil(GROUP) as isize);
        // A wrapping seam starts at the far end of the row.
        let wrapped = groups.start.min(0) + row_groups..groups.end.min(0) + row_groups;
        let stretches = [wrapped, groups.start.max(0)..groups.end.max(0)]
            .map(|groups| groups.start as usize * GROUP..row_blocks.min(groups.end as usize * GROUP));
        let disturbance = kernel.disturbance.filter(|_| KIND >= FROZEN);
        let lots = disturbance.map(|disturbance| disturbance.after(step).lots(&self.spec));
        let (Some(mut at), mut tally) = (first_place(outer), *total) else { return };
        loop {
            let (mut place, mut index) = ([0; MAX_DIMS], 0);
            for axis in 0..last {
                place[axis] = if at[axis] < 0 {
                    layout.extent[axis].wrapping_add_signed(at[axis])
                } else {
                    at[axis] as usize
                };
                index = index * layout.extent[axis] + place[axis];
            }
            let position = layout.row_position(&place);
            let counted = match layout.first_axis() {
                axis if axis == last => self.counted.clone(),
                axis if self.counted.contains(&place[axis]) => 0..kernel.columns,
                _ => 0..0,
            };
            let mut row = Row {
                states: states.map(|state| &state[position - layout.origin..]),
                first_block: index * row_blocks,
                counted,
                head_start,
                coming: &[],
                lots: lots.as_ref().map(|lots| (lots, layout.first_cell(index))),
            };
            for blocks in stretches.iter().filter(|blocks| blocks.start < blocks.end) {
                let stretch = row.first_block + blocks.start..row.first_block + blocks.end;
                row.coming = self.coming(&boxed[0], at[0], slide, stretch).unwrap_or_default();
                // SAFETY: zones that run at once never touch what another writes (see `races.rs`),
                // and `sweep` holds the only reference to the lattice.
                unsafe { kernel.advance::<S, KIND>(simd, &row, blocks.clone(), &mut tally, registers) };
                self.halo.publish(
                    states[2],
                    &place,
                    position,
                    blocks.start * LANES..kernel.columns.min(blocks.end * LANES),
                );
            }
            if !next_place(outer, &mut at) {
                break;
            }
        }
        *total = tally;
    }

    /// The records to fetch while stepping `blocks`, in `layer` of a tile whose `layers` will next move back by `slide`.
    /// A `slide` of 0 fetches nothing.
    #[inline(always)]
    fn coming(
        &self,
        layers: &Range<isize>,
        layer: isize,
        slide: usize,
        blocks: Range<usize>,
    ) -> Option<&[Shared]> {
        let block_floats = LANES * self.record.len;
        let layer = (layer - layers.start) as usize;
        let (below, floats) = lookahead::share(layer, layers.len(), slide, blocks.len() * block_floats)?;
        let layer_blocks = self.layout.slots() / self.layout.extent[0] / LANES;
        let first = blocks.start.checked_sub((layer + below) * layer_blocks)?;
        self.records.floats().get(first * block_floats..)?.get(floats)
    }

    /// Applies the pending corrections of every block that holds one of these cells.
    pub(super) fn settle(&mut self, cells: Range<usize>) {
        let (kernel, layout) = (self.kernel(Mode::Frozen), &self.layout);
        self.for_each_run(cells, self.offsets.len(), |Run { row, columns, .. }| {
            let corner = layout.row_position(&layout.row_place(row)) - layout.origin;
            let states = self.states_at(0).map(|state| &state[corner..]);
            let row = Row {
                states,
                first_block: row * layout.row_slots / LANES,
                counted: 0..0,
                head_start: HeadStart::default(),
                coming: &[],
                lots: None,
            };
            let places = layout.places_around(columns);
            let blocks = places.start / LANES..places.end.div_ceil(LANES);
            // SAFETY: no two runs share a block, no state is written, and `self` is borrowed exclusively.
            dispatch!(self.level, simd => unsafe { kernel.settle(simd, &row, blocks) });
        });
    }
}
