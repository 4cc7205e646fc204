//! The arrays of a memory's lattice, and the order of a step.

use std::{ops::Range, sync::Arc};

use caw_base::{cancel::Cancel, data::Source, error::Result, room::Room};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{
    descent::Descent,
    step::{Scratch, Step},
    sums::Axis,
};
use crate::{
    engine::{
        Backend, Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop, copy_plane, cpu::describe,
        in_strides,
    },
    model::{
        Plane,
        memory::{GROUP, Pages, SignedTerms, Window},
    },
};

/// The fewest gains that are worth handing to a thread.
const LEAST_SHARE: usize = 1 << 16;
/// With more bands to a window's rows, each would spend nearly all its time on the rows around it.
const MOST_BANDS_A_WINDOW: usize = 8;

pub struct Recalling {
    spec: Spec,
    window: Window,
    terms: Option<Arc<SignedTerms>>,
    state: Pages<f32>,
    /// A step writes here, and then the two change places.
    spare: Pages<f32>,
    axes: Vec<Axis>,
    counted: Range<usize>,
    level: Level,
    threads: usize,
    band_rows: usize,
    /// One for each band.
    scratches: Vec<Scratch>,
}

impl Recalling {
    /// It works in the caller's rayon pool, of so many threads.
    pub fn new(spec: &Spec, threads: usize, level: Level, room: Room) -> Result<Self> {
        let (cells, rank) = (spec.model.cells(), spec.model.factors().rank);
        let window = Window::of(&spec.model);
        let (rows, groups) = (window.extents[0], rank.div_ceil(GROUP));
        let bands = (cells.saturating_mul(groups * GROUP) / LEAST_SHARE).clamp(1, threads);
        let band_rows = rows.div_ceil(bands).max(window.sides[0] / MOST_BANDS_A_WINDOW);
        let bands = rows.div_ceil(band_rows);
        // A rank has terms of its own. Otherwise they are the memory's.
        let terms = if room.ranks() > 1 { SignedTerms::bytes_needed(cells, rank) } else { 0 };
        let scratches = bands as u128 * Scratch::bytes_needed(&window, groups);
        room.ensure(terms + 8 * cells as u128 + scratches + Axis::bytes_needed(&window))?;
        Ok(Self {
            spec: spec.clone(),
            terms: None,
            state: Pages::zeroed(cells),
            spare: Pages::zeroed(cells),
            axes: Axis::all_of(&window, groups),
            counted: 0..rows,
            level,
            threads,
            band_rows,
            scratches: (0..bands).map(|_| Scratch::new(&window, groups)).collect(),
            window,
        })
    }

    /// Makes a small lattice take the paths of a large one.
    #[cfg(test)]
    pub fn with_bands_of(self, band_rows: usize) -> Self {
        let bands = self.window.extents[0].div_ceil(band_rows);
        let groups = self.spec.model.factors().rank.div_ceil(GROUP);
        Self {
            band_rows,
            scratches: (0..bands).map(|_| Scratch::new(&self.window, groups)).collect(),
            ..self
        }
    }

    fn terms(&mut self) -> &mut Arc<SignedTerms> {
        let model = &self.spec.model;
        self.terms
            .get_or_insert_with(|| Arc::new(SignedTerms::zeroed(&Window::of(model), model.factors().rank)))
    }

    fn one_step(&mut self) -> Stats {
        let terms = self.terms().clone();
        let step = Step {
            window: &self.window,
            axes: &self.axes,
            terms: &terms,
            state: &self.state,
            phase: self.spec.phase_in(Descent::block_rows(self.window.sides[0])),
            counted: self.counted.clone(),
        };
        let band_cells = self.band_rows * self.spec.model.row_cells();
        let bands = self.spare.par_chunks_mut(band_cells).zip(&mut self.scratches);
        let changes = bands.enumerate().map(|(band, (next, scratch))| {
            dispatch!(self.level, simd => step.band(simd, band * self.band_rows, next, scratch))
        });
        let greatest = changes.reduce(|| 0.0, f32::max).into();
        std::mem::swap(&mut self.state, &mut self.spare);
        // A memory has no target, and so no E.
        Stats { greatest, ..Stats::EMPTY }
    }

    fn step_in(&mut self, mode: Mode) -> Stats {
        let Some(disturbance) = mode.disturbance() else { return self.one_step() };
        let stats = self.one_step();
        let row_cells = self.spec.model.row_cells();
        let counted = self.counted.start * row_cells..self.counted.end * row_cells;
        let lots = disturbance.lots(&self.spec);
        let change = lots.disturb_in_order(self.level, &self.spare, &mut self.state, counted);
        Stats { greatest: stats.greatest.max(change.into()), ..stats }
    }
}

impl Engine for Recalling {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.level, self.threads), "memory")
    }

    fn profile(&self) -> Profile {
        Profile {
            reads_alone: true,
            ..Profile::new(self.spec(), ((1 << 28) / self.spec.model.step_cost()).clamp(1, 1024))
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        match plane {
            Plane::State => self.state[first..][..values.len()].copy_from_slice(values),
            _ => Arc::make_mut(self.terms()).write(plane, first, values),
        }
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        match plane {
            Plane::State => out.copy_from_slice(&self.state[first..][..out.len()]),
            _ => self.terms().read(plane, first, out),
        }
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        match plane {
            Plane::State => cancel.check().and_then(|()| source.fill(0, &mut self.state)),
            _ => copy_plane(self, plane, source, cancel),
        }
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        self.terms = Some(terms.clone());
        true
    }

    /// A memory is always frozen.
    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| {
            Ok((0..steps).map(|step| self.step_in(mode.after(step))).collect())
        })
    }

    /// Every axis wraps around, so there is no fixed boundary.
    fn override_boundary(&mut self, _value: Option<f64>) -> Result<()> {
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        Ok(steps)
    }

    fn vacate_device(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
