//! The planes of a factored lattice, and the order of a step.

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use caw_base::{cancel::Cancel, data::Source, error::Result, room::Room};

use super::{
    boxes::{Boxes, Factor, Term},
    conclude::{CELL, COUNTED_CELL, Conclusion, GROUP_LENGTH, OwnWeight, Stretch},
    terms::Terms,
};
use crate::{
    engine::{
        Backend, Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop, copy_plane,
        cpu::{buffer::map_floats, describe, kernel::Function},
        draws::Positions,
        in_strides,
        interface::out_of_room,
    },
    model::{Grid, Plane, memory::SignedTerms},
};
use fearless_simd::{Level, dispatch};
use memmap2::MmapMut;
use rayon::prelude::*;

/// Positions that a thread concludes at a time.
const SHARE: usize = 256 * GROUP_LENGTH;
/// Planes beside the terms and the job's own: the next state, a frozen step's sums, and the neighbours' squares
/// or, if steps are disturbed, the cells' positions.
const WORKING_PLANES: usize = 3;

/// Zeroed floats, or none. Pages that are never touched cost nothing.
struct Floats(Option<MmapMut>);

impl Floats {
    fn new(length: usize, is_needed: bool) -> Result<Self> {
        is_needed.then(|| map_floats(length)).transpose().map(Self)
    }

    fn get(&self) -> &[f32] {
        self.0.as_ref().map_or(&[], |memory| bytemuck::cast_slice(memory))
    }

    fn get_mut(&mut self) -> &mut [f32] {
        self.0.as_mut().map_or(&mut [], |memory| bytemuck::cast_slice_mut(memory))
    }
}

/// States and inputs have a halo. Every other value lies at its cell's corner.
pub struct Factored {
    spec: Spec,
    grid: Grid,
    offsets: Vec<usize>,
    boxes: Boxes,
    terms: Terms,
    state: Floats,
    next: Floats,
    biases: Floats,
    targets: Floats,
    goals: Floats,
    choices: Floats,
    frozen_sums: Floats,
    lambdas: Floats,
    kinds: Vec<u8>,
    /// Empty until a step is disturbed.
    positions: Vec<u32>,
    /// The terms whose inputs were written since their halo was.
    unpadded: BTreeSet<usize>,
    outside: Option<f64>,
    learning_function: Option<Function>,
    frozen_function: Option<Function>,
    level: Level,
    threads: usize,
    room: Room,
}

impl Factored {
    /// Work is cut for so many threads, and done in the caller's rayon pool.
    pub fn new(spec: &Spec, threads: usize, level: Level, room: Room) -> Result<Self> {
        let model = &spec.model;
        let grid = Grid::new(model);
        room.ensure(bytes_at_rank(spec, &grid, model.factors().rank + usize::from(spec.learner.is_some())))?;
        let boxes = Boxes::new(&grid, spec.block_phase(), threads, level);
        // An odd number of cache lines starts each plane in another cache set.
        let length = ((grid.positions + boxes.slack()).div_ceil(GROUP_LENGTH) | 1) * GROUP_LENGTH;
        let has = |plane: Plane| spec.planes().any(|held| held == plane);
        let mut engine = Self {
            spec: spec.clone(),
            offsets: grid.offsets(model),
            terms: Terms::new(length),
            state: Floats::new(length, true)?,
            next: Floats::new(length, true)?,
            biases: Floats::new(length, has(Plane::Bias))?,
            targets: Floats::new(length, has(Plane::Target))?,
            goals: Floats::new(length, has(Plane::Goal))?,
            choices: Floats::new(length, has(Plane::Choice))?,
            frozen_sums: Floats::new(length, true)?,
            lambdas: Floats::new(length, spec.learner.is_some_and(|learner| learner.needs_lambda()))?,
            kinds: vec![0; length],
            positions: Vec::new(),
            unpadded: BTreeSet::new(),
            outside: None,
            learning_function: spec
                .learner
                .and_then(|learner| Function::new(&model.transition, learner.order())),
            frozen_function: Function::new(&model.transition, 0),
            grid,
            boxes,
            level,
            threads,
            room,
        };
        while engine.terms.capacity() < model.factors().rank {
            engine.terms.grow()?;
        }
        engine.count_rows(0..model.shape[0]);
        Ok(engine)
    }

    /// Once it holds so many terms.
    pub fn bytes_needed(spec: &Spec, rank: usize) -> u128 {
        bytes_at_rank(spec, &Grid::new(&spec.model), rank)
    }

    /// Makes a small lattice take the paths of a large one.
    #[cfg(test)]
    pub fn with_tiny_tiles(self) -> Self {
        Self { boxes: self.boxes.with_tiny_tiles(), ..self }
    }

    /// A plane from its first cell on, so that each cell lies at its corner.
    fn cells_of(&mut self, plane: Plane) -> (&Grid, &mut [f32]) {
        let origin = self.grid.origin;
        let values = match plane {
            Plane::State => &mut self.state.get_mut()[origin..],
            Plane::Inputs(term) => &mut self.terms.get_mut(term).1[origin..],
            Plane::Gains(term) => self.terms.get_mut(term).0,
            Plane::Bias => self.biases.get_mut(),
            Plane::Target => self.targets.get_mut(),
            Plane::Goal => self.goals.get_mut(),
            Plane::Choice => self.choices.get_mut(),
            Plane::Weights => unreachable!("single weights come from an `Expansion`"),
        };
        (&self.grid, values)
    }

    fn fill_halos(&mut self) {
        for term in std::mem::take(&mut self.unpadded) {
            self.grid.pad(self.terms.get_mut(term).1, self.spec.model.factors().boundary_of(term));
        }
        self.grid.pad(self.state.get_mut(), self.outside);
    }

    fn number_cells(&mut self, positions: Positions) {
        self.positions = vec![0; self.kinds.len()];
        for (cells, corner) in self.grid.lines(0..self.spec.model.cells()) {
            self.positions[corner..].iter_mut().zip(cells).for_each(|(own, cell)| *own = positions.of(cell));
        }
    }

    /// When learning, there must be room for one more term.
    fn one_step(&mut self, mode: Mode) -> Stats {
        self.fill_halos();
        let lots = mode.disturbance().map(|disturbance| disturbance.lots(&self.spec));
        if let Some(lots) = lots.filter(|_| self.positions.is_empty()) {
            self.number_cells(lots.positions);
        }
        let factors = self.spec.model.factors();
        let learner = match mode {
            Mode::Learn { eta } => self.spec.learner.map(|learner| (learner, eta as f32)),
            Mode::Frozen | Mode::Disturbed(_) => None,
        };
        let state = self.state.get();
        let mut stored = self.terms.iter_mut();
        let start = Term { gains: Factor::Constant(factors.start_weight), inputs: Factor::Constant(1.0) };
        let mut terms = Vec::from_iter((factors.start_weight != 0.0).then_some(start));
        for (gains, inputs) in stored.by_ref().take(factors.rank) {
            terms.push(Term { gains: Factor::Plane(gains), inputs: Factor::Plane(inputs) });
        }
        // The new term's gains hold the sums until they replace them.
        let sums = match stored.next().filter(|_| learner.is_some()) {
            Some((gains, inputs)) => {
                inputs
                    .par_chunks_mut(SHARE)
                    .zip(state.par_chunks(SHARE))
                    .for_each(|(kept, state)| kept.copy_from_slice(state));
                gains
            }
            None => self.frozen_sums.get_mut(),
        };
        self.boxes.sum(&terms, state, sums);
        if learner.is_some_and(|(learner, _)| learner.needs_lambda()) {
            let squares = Term { gains: Factor::Constant(1.0), inputs: Factor::Plane(state) };
            self.boxes.sum(&[squares], state, self.lambdas.get_mut());
        }
        let conclusion = Conclusion {
            function: if learner.is_some() { &self.learning_function } else { &self.frozen_function }
                .as_ref(),
            learner,
            kinds: &self.kinds,
            state,
            origin: self.grid.origin,
            own_weight: self.spec.own_weight.map(|own| OwnWeight { own, others: factors.start_weight }),
            offsets: &self.offsets,
            targets: self.targets.get(),
            goals: self.goals.get(),
            choices: self.choices.get(),
            lambdas: self.lambdas.get(),
            lots,
            positions: &self.positions,
        };
        let corners = self.grid.corners().next_multiple_of(GROUP_LENGTH);
        let mut biases = self.biases.get_mut().chunks_mut(SHARE);
        let shares =
            sums[..corners].chunks_mut(SHARE).zip(self.next.get_mut()[self.grid.origin..].chunks_mut(SHARE));
        let stretches: Vec<Stretch<'_>> = (shares.enumerate())
            .map(|(index, (sums, next))| Stretch { first: index * SHARE, sums, next, biases: biases.next() })
            .collect();
        let conclude = |stretch: Stretch<'_>| dispatch!(self.level, simd => conclusion.run(simd, stretch));
        let parts: Vec<Stats> = stretches.into_par_iter().map(conclude).collect();
        drop(stored);
        std::mem::swap(&mut self.state, &mut self.next);
        self.spec.model.weights.grow(learner.is_some().into(), self.outside);
        let stats = parts.into_iter().fold(Stats::EMPTY, Stats::merge);
        // Rounding to `f32` hides the order in which the squares were summed.
        Stats { error: (stats.error as f32).into(), ..stats }
    }
}

fn bytes_at_rank(spec: &Spec, grid: &Grid, rank: usize) -> u128 {
    let planes = spec.cell_planes().filter(|plane| !plane.is_factor()).count() + WORKING_PLANES + 2 * rank;
    4 * grid.positions as u128 * planes as u128
}

impl Factored {
    fn take_steps(&mut self, mode: Mode, steps: usize, cancel: &Cancel) -> Result<Vec<Stats>> {
        let mut all = Vec::new();
        while all.len() < steps && !cancel.is_cancelled() {
            if mode.learns() && self.make_room(1)? == 0 {
                return Err(out_of_room(&self.spec));
            }
            all.push(self.one_step(mode.after(all.len())));
        }
        Ok(all)
    }
}

impl Engine for Factored {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.level, self.threads), "factored")
    }

    fn profile(&self) -> Profile {
        Profile {
            reads_alone: true,
            held_bytes: bytes_at_rank(&self.spec, &self.grid, self.spec.model.factors().rank),
            ..Profile::new(self.spec(), ((1 << 30) / self.spec.model.step_cost()).clamp(1, 1024))
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if let Plane::Inputs(term) = plane {
            self.unpadded.insert(term);
        }
        let (grid, stored) = self.cells_of(plane);
        for (cells, corner) in grid.lines(first..first + values.len()) {
            stored[corner..][..cells.len()].copy_from_slice(&values[cells.start - first..cells.end - first]);
        }
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        let (grid, stored) = self.cells_of(plane);
        for (cells, corner) in grid.lines(first..first + out.len()) {
            out[cells.start - first..cells.end - first].copy_from_slice(&stored[corner..][..cells.len()]);
        }
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| {
            self.take_steps(mode, steps, &stop.cancel)
        })
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.outside = value;
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        let row_cells = self.spec.model.row_cells();
        for (cells, kind) in
            [(0..self.spec.model.cells(), CELL), (rows.start * row_cells..rows.end * row_cells, COUNTED_CELL)]
        {
            self.grid.lines(cells).for_each(|(line, corner)| self.kinds[corner..][..line.len()].fill(kind));
        }
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        let rank = self.spec.model.factors().rank;
        let held = bytes_at_rank(&self.spec, &self.grid, rank);
        // The first term was counted when the engine was opened.
        let may_grow = || rank == 0 || self.room.allows_growth(held, self.terms.chunk_bytes());
        if self.terms.capacity() == rank && may_grow() && self.terms.grow().is_err() {
            return Ok(0);
        }
        Ok(steps.min(self.terms.capacity() - rank))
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
