//! What every back end offers.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Error, Reason, Result, failed, setting},
    ranges::{chunks, pieces},
};
use serde::Serialize;

use super::{
    compute::Backend,
    mode::Mode,
    spec::Spec,
    stats::{Misses, Stats, Stop},
};
use crate::model::{Plane, memory::SignedTerms};

/// Where a task ran.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Placement {
    /// Never [`Backend::Auto`].
    pub backend: Backend,
    /// Why that back end was taken.
    pub backend_reason: String,
    /// The processor or adapter.
    pub device: String,
    /// The way in which it steps. On a GPU that is `single-steps`, `passes`, `late-stores`, `factored`, `memory` or `stages`.
    pub kernel: &'static str,
    /// How many slabs take turns on a device that cannot hold the lattice.
    pub streamed_slabs: Option<usize>,
    /// On a GPU, the steps that it takes for each load of the weights, where no stop test comes between them.
    pub steps_per_pass: Option<usize>,
    /// On a GPU that loads the weights in every step, the steps of learning for each store of them. Otherwise 1.
    pub steps_per_store: Option<usize>,
    /// The device memory that its dispatches read and wrote for each weight update. Not for factored weights.
    pub bytes_per_update: Option<f64>,
    /// The same for each term of factored weights, cell and step.
    pub bytes_per_term: Option<f64>,
    /// The processes that share the lattice.
    pub ranks: usize,
    /// How far from the exact values the driver check found the kernels, if it ran.
    #[serde(skip)]
    pub(crate) distance: Option<f64>,
    /// The time that measuring the device's speed took.
    #[serde(skip)]
    pub(crate) tuning_seconds: f64,
}

impl Placement {
    pub(crate) fn new(backend: Backend, device: String, kernel: &'static str) -> Self {
        Self {
            backend,
            backend_reason: String::new(),
            device,
            kernel,
            streamed_slabs: None,
            steps_per_pass: None,
            steps_per_store: None,
            bytes_per_update: None,
            bytes_per_term: None,
            distance: None,
            tuning_seconds: 0.0,
            ranks: 1,
        }
    }
}

/// A result that a device may still be working on. After [`Engine::finish`], asking for it waits for nothing.
pub type Later<T> = Box<dyn FnOnce() -> Result<T>>;

/// So many values are copied sooner than threads are woken for them.
pub const READ_ALONE: usize = 1 << 17;

/// What an engine says of itself, as it now stands.
#[derive(Clone, Copy)]
pub struct Profile {
    /// Steps to ask for at a time: enough to run at full speed, few enough to stay responsive.
    pub stride: usize,
    /// The memory that it holds.
    pub held_bytes: u128,
    /// Whether reading all states, or up to [`READ_ALONE`] values of any plane, starts no parallel work, and so needs
    /// no pool.
    pub reads_alone: bool,
    /// The same for the next step, if it is frozen and taken by itself.
    pub steps_alone: bool,
}

impl Profile {
    /// For an engine that holds its planes alone, and may start parallel work.
    pub fn new(spec: &Spec, stride: usize) -> Self {
        let held_bytes = 4 * spec.model.cells() as u128 * spec.values_per_cell() as u128;
        Self { stride, held_bytes, reads_alone: false, steps_alone: false }
    }
}

/// Cells are always addressed in row-major order, whatever layout a back end keeps.
///
/// No method has a default, so an engine that wraps another cannot forget to pass one on.
pub trait Engine: Send {
    fn spec(&self) -> &Spec;

    fn placement(&self) -> Placement;

    fn profile(&self) -> Profile;

    /// Overwrites whole cells of a plane, from cell `first` on.
    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()>;

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()>;

    /// Fills a plane from a source, unless it is cancelled first.
    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()>;

    /// Shares a memory's terms, if it can hold them as they are. Otherwise they must be written plane by plane.
    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool;

    /// Takes up to `steps` steps, ending with the first that meets `stop`.
    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>>;

    /// Gives every fixed boundary this value, or with `None` its own again.
    fn override_boundary(&mut self, value: Option<f64>) -> Result<()>;

    /// Limits the statistics to these indices of the first axis.
    fn count_rows(&mut self, rows: Range<usize>);

    /// Factored weights grow. Takes the memory for some of the next `steps` steps of learning, and says for how many.
    fn make_room(&mut self, steps: usize) -> Result<usize>;

    /// Gives up a device's memory for another engine, at some cost to any later step.
    fn vacate_device(&mut self) -> Result<()>;

    /// Completes deferred work. Reads do this themselves; timings call it to be fair.
    fn finish(&mut self) -> Result<()>;

    /// That of the device, if one holds the whole lattice.
    fn queue(&mut self) -> Option<&mut dyn Queue>;
}

/// Work that a device does while the host goes on.
pub trait Queue {
    /// After a blow-up, the planes may hold anything.
    fn step_later(&mut self, mode: Mode, steps: usize) -> Result<Later<Vec<Stats>>>;

    /// The values that these cells have now.
    fn read_later(&mut self, plane: Plane, cells: Range<usize>) -> Result<Later<Vec<f32>>>;

    /// How far the states are now from the target. `None` leaves it to the caller to read both and compare.
    fn misses(&mut self) -> Later<Option<Misses>>;

    /// The seconds of its work since the last call, by the device's own clock. The first call starts that clock.
    fn lap(&mut self) -> Result<Option<f64>>;
}

/// [`Engine::advance`] for an engine whose host tests for the stop. `take` takes so many steps in a mode, or fewer if
/// it is cancelled.
pub fn in_strides(
    mode: Mode,
    steps: usize,
    stop: &Stop,
    stride: usize,
    mut take: impl FnMut(Mode, usize) -> Result<Vec<Stats>>,
) -> Result<Vec<Stats>> {
    let mut all = Vec::new();
    while all.len() < steps && !stop.cancel.is_cancelled() && !stop.is_met(mode, &all) {
        let count = stop.steps_to_check(all.len()).min(steps - all.len()).min(stride);
        all.extend(take(mode.after(all.len()), count)?);
    }
    Ok(all)
}

/// The failure of a step for which [`Engine::make_room`] finds none.
pub fn out_of_room(spec: &Spec) -> Error {
    let rank = spec.model.factors().rank;
    failed!([
        "factored weights of rank {rank} fill the memory; use fewer ",
        setting("steps"),
        " or a smaller lattice"
    ])
    .because(Reason::Memory)
}

pub fn copy_plane<E: Engine + ?Sized>(
    engine: &mut E,
    plane: Plane,
    source: &Source,
    cancel: &Cancel,
) -> Result<()> {
    /// Values between looks at the token.
    const STRETCH: usize = 1 << 25;
    let spec = engine.spec();
    for cells in pieces(0..spec.cells(plane), STRETCH.div_ceil(spec.width(plane))) {
        cancel.check()?;
        copy_in(engine, plane, cells.clone(), source, cells.start)?;
    }
    Ok(())
}

/// Copies the source's `cells` into the engine, where they start at cell `to`.
pub fn copy_in<E: Engine + ?Sized>(
    engine: &mut E,
    plane: Plane,
    cells: Range<usize>,
    source: &Source,
    to: usize,
) -> Result<()> {
    let (width, mut buffer) = (engine.spec().width(plane), Vec::new());
    for chunk in chunks(cells.clone(), width) {
        buffer.resize(chunk.len() * width, 0.0);
        source.fill(chunk.start * width, &mut buffer)?;
        engine.write(plane, to + chunk.start - cells.start, &buffer)?;
    }
    Ok(())
}

impl dyn Engine + '_ {
    /// Gives the statistics of exactly `steps` steps.
    pub fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut all = self.advance(mode, steps, &Stop::never())?;
        all.resize(steps, Stats::BLOWN_UP);
        Ok(all)
    }

    pub fn load(&mut self, plane: Plane, source: &Source) -> Result<()> {
        self.load_unless(plane, source, &Cancel::default())
    }

    /// As [`Queue::step_later`], or at once without a queue.
    pub fn step_later(&mut self, mode: Mode, steps: usize) -> Result<Later<Vec<Stats>>> {
        if let Some(queue) = self.queue() {
            return queue.step_later(mode, steps);
        }
        let all = self.step(mode, steps)?;
        Ok(Box::new(|| Ok(all)))
    }

    /// Likewise [`Queue::read_later`]. The host has any shared weights.
    pub fn read_later(&mut self, plane: Plane, cells: Range<usize>) -> Result<Later<Vec<f32>>> {
        let (is_shared, width) = (self.spec().is_shared(plane), self.spec().width(plane));
        if let Some(queue) = self.queue().filter(|_| !is_shared) {
            return queue.read_later(plane, cells);
        }
        let mut values = vec![0.0; cells.len() * width];
        self.read(plane, cells.start, &mut values)?;
        Ok(Box::new(|| Ok(values)))
    }

    pub fn misses(&mut self) -> Later<Option<Misses>> {
        self.queue().map_or(Box::new(|| Ok(None)), Queue::misses)
    }

    /// Passes a plane to `visit` piece by piece, each with the flat index of its first value.
    pub fn scan(
        &mut self,
        plane: Plane,
        mut visit: impl FnMut(usize, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        let (width, mut buffer) = (self.spec().width(plane), Vec::new());
        for chunk in chunks(0..self.spec().cells(plane), width) {
            buffer.resize(chunk.len() * width, 0.0);
            self.read(plane, chunk.start, &mut buffer)?;
            visit(chunk.start * width, &mut buffer)?;
        }
        Ok(())
    }

    /// Copies between two planes of one value a cell.
    pub fn copy(&mut self, from: Plane, to: Plane) -> Result<()> {
        chunks(0..self.spec().model.cells(), 1).try_for_each(|chunk| {
            let mut values = vec![0.0; chunk.len()];
            self.read(from, chunk.start, &mut values)?;
            self.write(to, chunk.start, &values)
        })
    }

    pub fn read_all(&mut self, plane: Plane) -> Result<Vec<f32>> {
        let mut values = vec![0.0; self.spec().cells(plane) * self.spec().width(plane)];
        self.read(plane, 0, &mut values)?;
        Ok(values)
    }
}
