//! The `cpu` back end's memory, and the copying between it and row-major arrays.

use std::ops::Range;

use caw_base::{
    error::Result,
    ranges::{overlap, pieces},
};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{
    buffer::{Buffer, Shared},
    group::{GROUP_LANES, record_lanes},
    halo::Halo,
    kernel::Function,
    math::LANES,
    plain::NarrowRows,
    registers::WIDTH,
    strips,
    terms::{Part, in_three, parts},
};
use crate::{
    engine::{
        READ_ALONE, Spec,
        layout::{Layout, Record, Run, record_index},
    },
    model::{Plane, Site},
};

/// Values that one thread copies at a time.
const SHARE: usize = 1 << 15;

pub struct Lattice {
    pub spec: Spec,
    pub level: Level,
    pub layout: Layout,
    pub record: Record,
    record_lanes: usize,
    pub offsets: Vec<usize>,
    pub parts: Vec<Part>,
    pub narrow_rows: Option<NarrowRows>,
    /// Records end in a field for the head start of a zigzag.
    pub can_zigzag: bool,
    pub halo: Halo,
    pub records: Buffer,
    pub shared_weights: Vec<f32>,
    states: Vec<Buffer>,
    /// Steps taken, which says which state is the current one.
    pub turn: usize,
    pub counted: Range<usize>,
    pub learning_function: Option<Function>,
    pub frozen_function: Option<Function>,
}

/// Staggers the states, so that a store to one does not look like a load from another 4 KiB away.
const STAGGER: usize = 21 * LANES;

impl Lattice {
    /// The layout, the record, and whether that has room for a zigzag.
    pub fn arrangement(spec: &Spec, strips: usize) -> (Layout, Record, bool) {
        let layout = Layout::in_strips(&spec.model, LANES, strips);
        let can_zigzag = spec.learner.is_some_and(|learner| !learner.needs_lambda())
            && layout.axes[0] == 0
            && in_three(&spec.model.stencil).is_some();
        let mut record = Record::new(spec, spec.learner.is_some());
        record.len += usize::from(can_zigzag);
        (layout, record, can_zigzag)
    }

    pub fn new(spec: &Spec, level: Level) -> Result<Self> {
        let model = &spec.model;
        let (layout, record, can_zigzag) = Self::arrangement(spec, strips::best_count(spec, level));
        let function = |order: usize| Function::new(&model.transition, order);
        let states =
            (0..record.state_copies()).map(|copy| Buffer::touched(layout.positions + copy * STAGGER));
        let mut lattice = Self {
            level,
            record,
            record_lanes: dispatch!(level, simd => record_lanes(simd)),
            offsets: layout.offsets(model),
            parts: parts(model, &layout),
            narrow_rows: NarrowRows::of(model, &layout),
            can_zigzag,
            halo: Halo::new(model, &layout),
            records: Buffer::new(layout.slots().next_multiple_of(GROUP_LANES) * record.len)?,
            shared_weights: vec![0.0; if model.form().is_shared() { model.neighbors() } else { 0 }],
            states: states.collect::<Result<_>>()?,
            turn: 0,
            counted: 0..model.shape[0],
            learning_function: spec.learner.and_then(|learner| function(learner.order())),
            frozen_function: function(0),
            layout,
            spec: spec.clone(),
        };
        lattice.fill_boundary(None);
        Ok(lattice)
    }

    /// The previous, current and next state, `step` steps from now.
    #[inline(always)]
    pub fn states_at(&self, step: usize) -> [&[Shared]; 3] {
        self.record.rotation(self.turn + step).map(|copy| &self.states[copy].floats()[copy * STAGGER..])
    }

    pub fn fill_boundary(&mut self, outside: Option<f64>) {
        let (layout, states) = (&self.layout, self.states_at(0));
        layout.for_each_halo(&self.spec.model, 0..layout.positions, 0..layout.slots(), |position, site| {
            let Site::Fixed(value) = site else { return };
            let value = outside.unwrap_or(value) as f32;
            states.iter().for_each(|state| state[position].set(value));
        });
    }

    /// Runs `work` on the rows of a range of cells, cut so that no two pieces share a block.
    pub fn for_each_run(&self, cells: Range<usize>, width: usize, work: impl Fn(Run) + Sync + Send) {
        let Layout { strips, row_slots, tail, .. } = self.layout;
        let size = if strips > 1 { row_slots } else { (SHARE / width).max(1).next_multiple_of(GROUP_LANES) };
        let runs = self.layout.runs(cells.clone()).flat_map(|run| {
            pieces(run.columns.start / LANES * LANES..run.columns.end, size).map(move |piece| {
                let columns = overlap(&piece, &run.columns);
                Run { row: run.row, index: run.index + (columns.start - run.columns.start) * tail, columns }
            })
        });
        if cells.len() * width <= READ_ALONE {
            return runs.for_each(work);
        }
        runs.collect::<Vec<_>>().into_par_iter().for_each(work);
    }

    /// Pairs the stored values of a run with their places in the row-major `values`.
    #[inline(always)]
    fn pair_up<T>(&self, plane: Plane, run: &Run, values: &[T], copy: impl Fn(&Shared, &T)) {
        let (layout, width) = (&self.layout, self.spec.width(plane));
        let values = &values[run.index * width..];
        if layout.strips > 1 {
            return self.pair_up_strips(plane, run, values, copy);
        }
        let line = |stored: &[Shared], values: &[T]| match layout.tail * width {
            1 => stored.iter().zip(values).for_each(|(stored, value)| copy(stored, value)),
            spacing => {
                stored.iter().zip(values.chunks(spacing)).for_each(|(stored, cell)| copy(stored, &cell[0]))
            }
        };
        let Some(field) = self.record.field(plane) else {
            return line(
                &self.states_at(0)[1][layout.row_position(&layout.row_place(run.row))..][run.columns.clone()],
                values,
            );
        };
        let slots =
            run.row * layout.row_slots + run.columns.start..run.row * layout.row_slots + run.columns.end;
        for group in pieces(slots.start / self.record_lanes * self.record_lanes..slots.end, self.record_lanes)
            .map(|group| overlap(&group, &slots))
        {
            let stored = &self.records.floats()
                [record_index(group.start, self.record.len, self.record_lanes) + field * self.record_lanes..];
            let values = &values[(group.start - slots.start) * layout.tail * width..];
            (0..width).for_each(|k| line(&stored[k * self.record_lanes..][..group.len()], &values[k..]));
        }
    }

    /// Goes through the row in the order in which it is stored. `values` start with the run's.
    #[inline(always)]
    fn pair_up_strips<T>(&self, plane: Plane, run: &Run, values: &[T], copy: impl Fn(&Shared, &T)) {
        let (layout, width, field) = (&self.layout, self.spec.width(plane), self.record.field(plane));
        let states = &self.states_at(0)[1][layout.row_position(&layout.row_place(run.row))..];
        let length = layout.columns() / layout.strips;
        // States and targets are copied in every step of a film or a fit.
        let is_plain = width == 1 && run.columns.len() == layout.columns();
        for along in 0..length {
            let place = along * layout.strips;
            let slot = run.row * layout.row_slots + place;
            let stored = field.map_or(&states[place..], |field| {
                &self.records.floats()
                    [record_index(slot, self.record.len, self.record_lanes) + field * self.record_lanes..]
            });
            if is_plain {
                let (stored, spacing) = (&stored[..WIDTH], length * layout.tail);
                let values = &values[along * layout.tail..][..=(WIDTH - 1) * spacing];
                (0..WIDTH).for_each(|strip| copy(&stored[strip], &values[strip * spacing]));
                continue;
            }
            for strip in (0..layout.strips).filter(|strip| run.columns.contains(&(strip * length + along))) {
                let cell =
                    &values[(strip * length + along - run.columns.start) * layout.tail * width..][..width];
                cell.iter()
                    .enumerate()
                    .for_each(|(k, value)| copy(&stored[strip + k * self.record_lanes], value));
            }
        }
    }

    pub fn write(&mut self, plane: Plane, cells: Range<usize>, values: &[f32]) {
        self.for_each_run(cells, self.spec.width(plane), |run| {
            self.pair_up(plane, &run, values, |stored, value| stored.set(*value));
            if plane == Plane::State {
                let place = self.layout.row_place(run.row);
                self.halo.publish(
                    self.states_at(0)[1],
                    &place,
                    self.layout.row_position(&place),
                    self.layout.places_around(run.columns),
                );
            }
        });
    }

    pub fn read(&self, plane: Plane, cells: Range<usize>, out: &mut [f32]) {
        let out = Shared::view(out);
        self.for_each_run(cells, self.spec.width(plane), |run| {
            self.pair_up(plane, &run, out, |stored, value| value.set(stored.get()));
        });
    }
}
