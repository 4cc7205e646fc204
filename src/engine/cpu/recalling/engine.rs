//! The arrays of a memory's lattice, and the order of a step.

use std::{
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use caw_base::{cancel::Cancel, data::Source, error::Result, room::Room};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{
    step::{Scratch, Step, Tile},
    sums::Axis,
};
use crate::{
    engine::{
        Backend, Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop, copy_plane,
        cpu::{describe, math::Aligned},
        in_strides,
    },
    model::{
        Plane,
        memory::{GROUP, SignedTerms, Window},
    },
};

/// The overlaps of a tile, in vectors. They stay in the first cache while its gains pass.
const TILE_VECTORS: usize = 512;
/// Shorter rows are taken several at a time.
const LEAST_PIXELS: usize = 64;
/// The fewest gains that are worth handing to a thread.
const LEAST_SHARE: usize = 1 << 15;

pub struct Recalling {
    spec: Spec,
    window: Window,
    terms: Option<Arc<SignedTerms>>,
    state: Vec<f32>,
    /// The state before a disturbed step.
    before: Vec<f32>,
    /// `[pixel][group]`, summed along every axis but the first.
    overlaps: Vec<Aligned>,
    axes: Vec<Axis>,
    counted: Range<usize>,
    level: Level,
    /// One for each thread. Making them anew would take a fifth of a small step.
    scratches: Vec<Mutex<Scratch>>,
}

impl Recalling {
    /// It works in the caller's rayon pool, of so many threads.
    pub fn new(spec: &Spec, threads: usize, level: Level, room: Room) -> Result<Self> {
        let (cells, rank) = (spec.model.cells(), spec.model.factors().rank);
        let window = Window::of(&spec.model);
        let groups = rank.div_ceil(GROUP);
        let vectors = window.pixels() * groups;
        // A rank has terms of its own. Otherwise they are the memory's.
        let terms = if room.ranks() > 1 { SignedTerms::bytes_needed(cells, rank) } else { 0 };
        let overlaps = (size_of::<Aligned>() * vectors) as u128;
        room.ensure(terms + 4 * cells as u128 + overlaps + Axis::bytes_needed(&window))?;
        Ok(Self {
            spec: spec.clone(),
            terms: None,
            state: vec![0.0; cells],
            before: Vec::new(),
            overlaps: vec![Aligned::default(); vectors],
            axes: Axis::all_of(&window, groups),
            counted: 0..window.extents[0],
            window,
            level,
            scratches: (0..threads).map(|_| Mutex::default()).collect(),
        })
    }

    fn terms(&mut self) -> &mut Arc<SignedTerms> {
        let model = &self.spec.model;
        self.terms
            .get_or_insert_with(|| Arc::new(SignedTerms::zeroed(&Window::of(model), model.factors().rank)))
    }

    fn one_step(&mut self) -> Stats {
        let terms = self.terms().clone();
        let step =
            Step { window: &self.window, axes: &self.axes, terms: &terms, counted: self.counted.clone() };
        let rows = LEAST_PIXELS.div_ceil(self.window.row_pixels());
        let pixels = rows * self.window.row_pixels();
        let cells = pixels * self.window.planes;
        let pieces = self.overlaps.par_chunks_mut(pixels * terms.groups()).zip(self.state.par_chunks(cells));
        let least = LEAST_SHARE.div_ceil(cells * terms.rank);
        pieces.enumerate().with_min_len(least).for_each(|(piece, (overlaps, state))| {
            let scratch = &mut own(&self.scratches);
            dispatch!(self.level, simd => step.sum_rows(simd, piece * rows, state, overlaps, scratch));
        });

        let tiles =
            tiles(&self.window, self.spec.phase_in(self.window.sides[0]), terms.groups(), &mut self.state);
        let least = (LEAST_SHARE * tiles.len()).div_ceil(terms.gains.counts.len());
        let changes = tiles.into_par_iter().with_min_len(least).map(|tile| {
            let scratch = &mut own(&self.scratches);
            dispatch!(self.level, simd => step.conclude(simd, tile, &self.overlaps, scratch))
        });
        // A memory has no target, and so no E.
        Stats { greatest: changes.reduce(|| 0.0, f32::max).into(), ..Stats::EMPTY }
    }

    fn step_in(&mut self, mode: Mode) -> Stats {
        let Some(disturbance) = mode.disturbance() else { return self.one_step() };
        self.before.clone_from(&self.state);
        let stats = self.one_step();
        let row_cells = self.spec.model.row_cells();
        let counted = self.counted.start * row_cells..self.counted.end * row_cells;
        let lots = disturbance.lots(&self.spec);
        let change = lots.disturb_in_order(self.level, &self.before, &mut self.state, counted);
        Stats { greatest: stats.greatest.max(change.into()), ..stats }
    }
}

/// That of the calling thread.
fn own(scratches: &[Mutex<Scratch>]) -> MutexGuard<'_, Scratch> {
    let thread = rayon::current_thread_index().unwrap_or(0);
    scratches[thread % scratches.len()].lock().unwrap_or_else(PoisonError::into_inner)
}

/// Each block of rows, in strips. `phase` is the place of the first row in its block.
fn tiles<'a>(window: &Window, phase: usize, groups: usize, state: &'a mut [f32]) -> Vec<Tile<'a>> {
    let (side, row_pixels) = (window.sides[0], window.row_pixels());
    let strips = row_pixels.div_ceil((TILE_VECTORS / (side * groups)).max(8));
    let strip = row_pixels.div_ceil(strips);
    let mut rows = state.chunks_mut(row_pixels * window.planes);
    let mut tiles = Vec::new();
    for block_end in (side - phase..window.extents[0] + side).step_by(side) {
        let first_row = block_end.saturating_sub(side);
        let first_tile = tiles.len();
        let tile = |first_pixel| Tile { first_row, block_end, first_pixel, states: Vec::with_capacity(side) };
        tiles.extend((0..row_pixels).step_by(strip).map(tile));
        for row in rows.by_ref().take(block_end - first_row) {
            for (tile, states) in tiles[first_tile..].iter_mut().zip(row.chunks_mut(strip * window.planes)) {
                tile.states.push(states);
            }
        }
    }
    tiles
}

impl Engine for Recalling {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.level, self.scratches.len()), "memory")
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
        copy_plane(self, plane, source, cancel)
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
