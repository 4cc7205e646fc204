//! The `cpu` back end's memory, and the copying between it and row-major arrays.

use std::ops::Range;

use caw_base::{
    error::Result,
    ranges::{overlap, pieces},
};
use fearless_simd::{Level, Simd, dispatch};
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
    transposing::{Table, Value},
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

    /// Copies between the stored values of a run and their places in the row-major `values`.
    fn exchange<T: Value>(&self, plane: Plane, run: &Run, values: &[T]) {
        let values = &values[run.index * self.spec.width(plane)..];
        match self.layout.strips {
            1 => dispatch!(self.level, simd => self.exchange_in_order(simd, plane, run, values)),
            _ => dispatch!(self.level, simd => self.exchange_strips(simd, plane, run, values)),
        }
    }

    /// Cuts some places of a row where they stop lying side by side, and gives each piece with its first stored value.
    #[inline(always)]
    fn stretches(
        &self,
        plane: Plane,
        row: usize,
        places: Range<usize>,
    ) -> impl Iterator<Item = (Range<usize>, &[Shared])> {
        let (layout, lanes, field) = (&self.layout, self.record_lanes, self.record.field(plane));
        let first_slot = row * layout.row_slots;
        let slots = first_slot + places.start..first_slot + places.end;
        let groups = match field {
            Some(_) => pieces(slots.start / lanes * lanes..slots.end, lanes),
            None => pieces(slots.clone(), slots.len().max(1)),
        };
        groups.map(move |group| {
            let group = overlap(&group, &slots);
            let places = group.start - first_slot..group.end - first_slot;
            let stored = match field {
                Some(field) => &self.records.floats()
                    [record_index(group.start, self.record.len, lanes) + field * lanes..],
                None => &self.states_at(0)[1][layout.row_position(&layout.row_place(row)) + places.start..],
            };
            (places, stored)
        })
    }

    /// `values` start with the run's.
    #[inline(always)]
    fn exchange_in_order<S: Simd, T: Value>(&self, simd: S, plane: Plane, run: &Run, values: &[T]) {
        let width = self.spec.width(plane);
        let spacing = self.layout.tail * width;
        for (columns, stored) in self.stretches(plane, run.row, run.columns.clone()) {
            let table = Table { rows: width, lanes: columns.len(), pitch: self.record_lanes, spacing };
            table.exchange(simd, stored, &values[(columns.start - run.columns.start) * spacing..]);
        }
    }

    /// Goes through the row in the order in which it is stored. `values` start with the run's.
    #[inline(always)]
    fn exchange_strips<S: Simd, T: Value>(&self, simd: S, plane: Plane, run: &Run, values: &[T]) {
        let (columns, width) = (self.layout.columns(), self.spec.width(plane));
        let (length, cell_spacing) = (columns / WIDTH, self.layout.tail * width);
        let spacing = length * cell_spacing;
        for (places, stored) in self.stretches(plane, run.row, 0..columns) {
            let alongs = places.start / WIDTH..places.end / WIDTH;
            if cell_spacing == 1 && run.columns.len() == columns {
                let table = Table { rows: alongs.len(), lanes: WIDTH, pitch: WIDTH, spacing };
                table.exchange(simd, stored, &values[alongs.start..]);
                continue;
            }
            for (index, along) in alongs.enumerate() {
                let strips = match run.columns.len() == columns {
                    true => 0..WIDTH,
                    false => {
                        let strip_from = |column: usize| column.saturating_sub(along).div_ceil(length);
                        strip_from(run.columns.start)..strip_from(run.columns.end)
                    }
                };
                if !strips.is_empty() {
                    let cell = strips.start * length + along - run.columns.start;
                    let table = Table { rows: width, lanes: strips.len(), pitch: self.record_lanes, spacing };
                    table.exchange(
                        simd,
                        &stored[index * WIDTH + strips.start..],
                        &values[cell * cell_spacing..],
                    );
                }
            }
        }
    }

    pub fn write(&mut self, plane: Plane, cells: Range<usize>, values: &[f32]) {
        self.for_each_run(cells, self.spec.width(plane), |run| {
            self.exchange(plane, &run, values);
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
        self.for_each_run(cells, self.spec.width(plane), |run| self.exchange(plane, &run, out));
    }
}
