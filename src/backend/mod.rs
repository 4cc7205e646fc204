//! The back ends, behind one trait. Each keeps its lattice resident and advances it many steps at a time.

#[cfg(feature = "mpi")]
pub mod cluster;
pub mod conformance;
pub mod cpu;
pub mod gpu;
mod layout;
pub mod padded;
mod reference;
mod select;
mod slab;
mod stats;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use select::{Backend, Compute, open};
use serde::{Deserialize, Serialize};
pub use stats::{Stats, Stop};

use crate::{
    error::Result,
    model::{Model, Source},
};

/// A target of this value leaves its cell out of the error and of learning.
pub const NO_TARGET: f32 = 1e35;
/// Keeps the normalised correction finite where every neighbour is 0.
const TINY: f32 = 1e-12;
/// Values moved between a back end and the host at a time.
const CHUNK_VALUES: usize = 1 << 20;

/// One array that a back end holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Plane {
    State,
    Weights,
    Bias,
    Target,
    /// The sum that gives the target, `f^-1(d)`.
    Goal,
    /// Which function of a list each cell uses.
    Choice,
}

/// How weights are corrected.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Learner {
    pub normalized: bool,
    pub diagnostics: bool,
}

impl Learner {
    /// Whether a step needs the sum of the neighbours' squares.
    fn needs_lambda(self) -> bool {
        self.normalized || self.diagnostics
    }

    /// How many derivatives of the function a step needs.
    fn order(self) -> usize {
        if self.diagnostics { 2 } else { 1 }
    }
}

/// What a back end is built for. A learner needs a target and weights for each cell.
#[derive(Clone, Debug)]
pub struct Spec {
    pub model: Model,
    pub target: bool,
    pub learner: Option<Learner>,
}

impl Spec {
    pub fn frozen(model: &Model, target: bool) -> Self {
        Self { model: model.clone(), target, learner: None }
    }

    /// The planes that hold something for each cell.
    pub fn cell_planes(&self) -> impl Iterator<Item = Plane> + use<> {
        let present = [
            (Plane::State, true),
            (Plane::Weights, !self.model.shared),
            (Plane::Bias, self.model.bias),
            (Plane::Target, self.target),
            (Plane::Goal, self.learner.is_some_and(|learner| learner.normalized)),
            (Plane::Choice, self.model.transition.varies_by_cell()),
        ];
        present.into_iter().filter_map(|(plane, present)| present.then_some(plane))
    }

    pub fn planes(&self) -> impl Iterator<Item = Plane> + use<> {
        self.cell_planes().chain(self.model.shared.then_some(Plane::Weights))
    }

    /// The planes that a step writes.
    pub fn changing_planes(&self, mode: Mode) -> impl Iterator<Item = Plane> + use<> {
        let learned =
            move |plane: &Plane| mode != Mode::Frozen && matches!(plane, Plane::Weights | Plane::Bias);
        self.cell_planes().filter(move |plane| *plane == Plane::State || learned(plane))
    }

    /// Values a cell.
    pub fn width(&self, plane: Plane) -> usize {
        if plane == Plane::Weights { self.model.neighbors() } else { 1 }
    }

    pub fn is_shared(&self, plane: Plane) -> bool {
        plane == Plane::Weights && self.model.shared
    }

    /// Shared weights count as those of a single cell.
    pub fn cells(&self, plane: Plane) -> usize {
        if self.is_shared(plane) { 1 } else { self.model.cells() }
    }

    /// Values a cell over all of [`Self::cell_planes`].
    fn values_per_cell(&self) -> usize {
        self.cell_planes().map(|plane| self.width(plane)).sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Mode {
    Learn { eta: f64 },
    Frozen,
}

/// Where a back end runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Placement {
    pub backend: Backend,
    pub device: String,
    /// How many slabs take turns on a device that cannot hold the lattice.
    pub streamed_slabs: Option<usize>,
    /// The kernel that tuning chose.
    #[serde(skip)]
    pub variant: Option<gpu::Variant>,
    /// The processes that share the lattice.
    pub ranks: usize,
}

impl Placement {
    fn new(backend: Backend, device: String) -> Self {
        Self { backend, device, streamed_slabs: None, variant: None, ranks: 1 }
    }
}

/// Cells are always addressed in row-major order, whatever layout a back end keeps.
pub trait Engine: Send {
    fn spec(&self) -> &Spec;

    fn placement(&self) -> Placement;

    /// Overwrites whole cells of a plane, from cell `first` on.
    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()>;

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()>;

    /// Takes exactly `steps` steps.
    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>>;

    /// Gives every fixed boundary this value, or with `None` its own again.
    fn override_boundary(&mut self, value: Option<f64>) -> Result<()>;

    /// Limits the statistics to these indices of the first axis.
    fn count_rows(&mut self, rows: Range<usize>);

    /// Steps to ask for at a time: enough to run at full speed, few enough to stay responsive.
    fn stride(&self) -> usize;

    /// Completes deferred work. Reads do this themselves; timings call it to be fair.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Takes up to `steps` steps, ending with the first that meets `stop`.
    fn advance(&mut self, mode: Mode, steps: usize, stop: Stop) -> Result<Vec<Stats>> {
        let mut all = Vec::new();
        while all.len() < steps {
            all.extend(self.step(mode, stop.steps_to_check(all.len()).min(steps - all.len()))?);
            if stop.is_met(mode, &all) {
                break;
            }
        }
        Ok(all)
    }

    fn load(&mut self, plane: Plane, source: &Source) -> Result<()> {
        copy_in(self, plane, 0..self.spec().cells(plane), source, 0)
    }
}

/// Splits a range of cells into pieces that are cheap to hold.
pub fn chunks(cells: Range<usize>, width: usize) -> impl Iterator<Item = Range<usize>> {
    pieces(cells, (CHUNK_VALUES / width).max(1))
}

pub fn pieces(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start + size))
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// Copies the source's `cells` into the engine, where they start at cell `to`.
fn copy_in<E: Engine + ?Sized>(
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
