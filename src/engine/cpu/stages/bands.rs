//! Steps a lattice band by band. A band's rows pass through all the stages while a thread's caches hold them.
//!
//! Its window also has the rows around it that those stages reach, so bands need nothing from each other.

use std::{
    ops::Range,
    sync::{Mutex, PoisonError},
};

use caw_base::{error::Result, ranges::pieces, room::Room};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::Window;
use crate::{
    engine::{Backend, Placement, cpu::disturb::largest_change, draws::Key, simd::describe, staged::Kernel},
    model::{
        Boundary,
        stages::{Given, Stages},
    },
};

/// Of the layers of one band, unless it would then be too thin beside its margins.
const BAND_BYTES: usize = 256 << 10;
/// A band is at least so many times as thick as one of its margins.
const LEAST_THICKNESS: usize = 8;
/// Fewer cells are stepped sooner than threads are woken for them.
const LEAST_CELLS: usize = 1 << 14;

pub struct Bands {
    cut: Cut,
    level: Level,
    threads: usize,
    windows: Vec<Window>,
    state: Vec<f32>,
    /// The state after the last pass, and room for that after the next.
    passed: [Vec<f32>; 2],
    given: Vec<Vec<f32>>,
    changes: Vec<f32>,
}

struct Cut {
    stages: Stages,
    /// The rows of a band, and those on each side of it.
    band: usize,
    margin: usize,
    /// A *pass* takes every band through so many repeats.
    repeats: usize,
}

/// What one pass reads.
struct Pass<'a> {
    key: Key,
    repeats: Range<usize>,
    from: &'a [f32],
    given: &'a [Vec<f32>],
}

impl Cut {
    fn new(stages: &Stages, threads: usize) -> Self {
        let rows = stages.shape[0];
        let margin: usize = stages.list.iter().map(|stage| stages.reach(stage, 0)).sum();
        let row_bytes = 4 * stages.cells() / rows * stages.outside.len();
        let thickest = (BAND_BYTES / row_bytes).max(LEAST_THICKNESS * margin).max(1);
        let band = rows.div_ceil(rows.div_ceil(thickest).next_multiple_of(threads));
        match stages.cells() < LEAST_CELLS || band < 2 * margin || band + 2 * margin >= rows {
            true => Self { stages: stages.clone(), band: rows, margin: 0, repeats: stages.repeats },
            false => Self { stages: stages.clone(), band, margin, repeats: 1 },
        }
    }

    fn window_rows(&self) -> usize {
        self.band + 2 * self.margin
    }

    /// The window's first row, and where in it the band starts. At a true end, the window's own boundary applies.
    fn window_of(&self, band: &Range<usize>) -> (usize, usize) {
        let rows = self.stages.shape[0];
        if self.stages.boundary[0] == Boundary::Periodic {
            return ((band.start + rows - self.margin) % rows, self.margin);
        }
        let first = band.start.saturating_sub(self.margin).min(rows - self.window_rows());
        (first, band.start - first)
    }

    /// `out` has the band's part of each field.
    fn step(&self, window: &mut Window, pass: &Pass<'_>, band: Range<usize>, out: &mut [&mut [f32]]) {
        let (cells, (first_row, start)) = (self.stages.cells(), self.window_of(&band));
        let row_cells = cells / self.stages.shape[0];
        let first = first_row * row_cells;
        let load = |window: &mut Window, layer: usize, values: &[f32]| {
            let before_wrap = window.cells().min(cells - first);
            window.write_part(layer, 0, &values[first..][..before_wrap]);
            window.write_part(layer, before_wrap, &values[..window.cells() - before_wrap]);
            window.fill_halo(layer);
        };
        pass.from.chunks(cells).enumerate().for_each(|(field, values)| load(window, field, values));
        for (index, values) in pass.given.iter().enumerate() {
            match self.stages.given[index] {
                Given::Layer(layer) => load(window, layer, values),
                Given::Number => window.give(index, values),
            }
        }
        window.run_part(pass.key, pass.repeats.clone(), first, start..start + band.len());
        out.iter_mut().enumerate().for_each(|(field, out)| window.read(field, start * row_cells, out));
    }
}

impl Bands {
    pub fn new(stages: &Stages, threads: usize, level: Level, room: Room) -> Result<Self> {
        let cut = Cut::new(stages, threads);
        let (cells, rows) = (stages.cells(), stages.shape[0]);
        let count = threads.min(rows.div_ceil(cut.band));
        let in_windows = 2 * count * cut.window_rows() * (stages.outside.len() + 1);
        let whole = (3 * stages.fields + stages.given.len()) * rows;
        room.ensure(4 * (cells / rows) as u128 * (in_windows + whole) as u128)?;
        Ok(Self {
            windows: (0..count).map(|_| Window::of_rows(stages, cut.window_rows(), level)).collect(),
            cut,
            level,
            threads,
            state: vec![0.0; stages.fields * cells],
            passed: Default::default(),
            given: vec![Vec::new(); stages.given.len()],
            changes: Vec::new(),
        })
    }

    /// Gives the largest change since the start of the step, if the pass ends it.
    fn pass(&mut self, key: Key, repeats: Range<usize>) -> f32 {
        let Self { cut, level, windows, state, passed: [last, next], given, .. } = self;
        let (cells, rows) = (cut.stages.cells(), cut.stages.shape[0]);
        let is_last = repeats.end == cut.stages.repeats;
        let pass = Pass { key, from: if repeats.start == 0 { state } else { last }, repeats, given };
        next.resize(state.len(), 0.0);
        let mut fields: Vec<_> =
            next.chunks_mut(cells).map(|field| field.chunks_mut(cut.band * (cells / rows))).collect();
        let bands = pieces(0..rows, cut.band);
        let bands = Mutex::new(
            bands.map(|band| (band, Vec::from_iter(fields.iter_mut().filter_map(Iterator::next)))),
        );
        let take = || bands.lock().unwrap_or_else(PoisonError::into_inner).next();
        let work = |window: &mut Window| {
            let mut largest = 0;
            while let Some((band, mut out)) = take() {
                let first = band.start * (cells / rows);
                cut.step(window, &pass, band, &mut out);
                for (old, new) in state.chunks(cells).zip(out).filter(|_| is_last) {
                    largest =
                        largest.max(dispatch!(*level, _ => largest_change(&old[first..], new)).to_bits());
                }
            }
            largest
        };
        let largest = match &mut windows[..] {
            [only] => work(only),
            several => several.par_iter_mut().map(work).max().unwrap_or(0),
        };
        self.passed.swap(0, 1);
        f32::from_bits(largest)
    }
}

impl Kernel for Bands {
    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.level, self.threads), "stages")
    }

    fn write(&mut self, first: usize, values: &[f32]) -> Result<()> {
        self.state[first..][..values.len()].copy_from_slice(values);
        Ok(())
    }

    fn read(&mut self, first: usize, out: &mut [f32]) -> Result<()> {
        out.copy_from_slice(&self.state[first..][..out.len()]);
        Ok(())
    }

    fn give(&mut self, index: usize, values: &[f32]) -> Result<()> {
        values.clone_into(&mut self.given[index]);
        Ok(())
    }

    fn step(&mut self, key: Key) -> Result<()> {
        let passes = pieces(0..self.cut.stages.repeats, self.cut.repeats);
        let change = passes.fold(0.0, |_, repeats| self.pass(key, repeats));
        std::mem::swap(&mut self.state, &mut self.passed[0]);
        self.changes.push(change);
        Ok(())
    }

    fn changes(&mut self) -> Result<Vec<f32>> {
        Ok(std::mem::take(&mut self.changes))
    }
}
