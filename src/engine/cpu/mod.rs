//! The `cpu` back end: fused, threaded, time-tiled, and vectorised for the processor that it finds.

pub mod buffer;
mod caches;
mod disturb;
mod draws;
mod factored;
mod group;
mod halo;
mod interpreter;
mod kernel;
mod lattice;
mod lookahead;
pub mod math;
mod plain;
mod quads;
#[cfg(test)]
mod races;
mod recalling;
mod registers;
mod schedule;
pub mod stages;
pub mod stream_limit;
mod strips;
mod sweep;
mod tally;
mod terms;
mod thinned;
mod transposing;
mod update;
mod weigh;
mod zigzag;

use std::{collections::HashMap, ops::Range, sync::Arc};

use fearless_simd::Level;
use group::GROUP_LANES;
use lattice::Lattice;
use schedule::{Axis, Schedule, choose_tile, kept};

pub use super::simd::describe;
#[cfg(test)]
pub use super::simd::levels;
use caw_base::{cancel::Cancel, data::Source, error::Result};

use super::{Backend, Engine, Mode, Placement, Spec, Stats};
use crate::{
    engine::{Profile, Queue, READ_ALONE, Stop, copy_plane, in_strides},
    model::{
        Boundary, Plane,
        expr::{Node, Unary},
        memory::SignedTerms,
    },
};

pub use caches::Caches;
pub use factored::Factored;
pub use group::prefetch;
pub use recalling::Recalling;
pub use thinned::Thinned;

/// The most steps in one sweep. Deeper tiles save little more and leave fewer bands for threads.
const DEEPEST: usize = 64;
/// Weight updates that repay waking a thread.
const WORK_PER_THREAD: usize = 1 << 18;
/// The share of a tile that is lost again because the last cache is shared and slow.
const TILE_OVERHEAD: f64 = 0.15;

thread_local! {
    /// Counting them reads files. Each thread keeps its own answer, so a fork can leave no lock taken.
    static CORES: usize = std::thread::available_parallelism().map_or(1, usize::from);
}

pub struct Cpu {
    lattice: Lattice,
    axes: Vec<Axis>,
    tile: Vec<usize>,
    /// Learning goes in a zigzag instead of in tiles.
    zigzags: bool,
    /// By the number of steps that they were made for.
    schedules: HashMap<usize, Schedule>,
    /// Some correction may still wait in the records.
    unsettled: bool,
    threads: usize,
    stride: usize,
}

impl Cpu {
    pub fn bytes_needed(spec: &Spec) -> u128 {
        let (layout, record, _) = Lattice::arrangement(spec, 1);
        layout.bytes(&record)
    }

    /// Work is cut for so many threads, and done in the caller's rayon pool.
    pub fn new(spec: &Spec, threads: usize, level: Level, caches: Caches) -> Result<Self> {
        let lattice = Lattice::new(spec, level)?;
        let axes = schedule_axes(&lattice);
        let group_bytes = 4 * GROUP_LANES * (lattice.record.len + lattice.record.state_copies());
        let tile = choose_tile(&axes, group_bytes, caches);
        // The first rows of each band get no head start.
        let saved = (1.0 - (axes[0].slope * threads) as f64 / axes[0].extent as f64) / 2.0;
        let zigzags = lattice.can_zigzag
            && saved > 0.0
            && tile.as_ref().is_none_or(|tile| kept(&axes, tile) < saved + TILE_OVERHEAD);
        let tile = tile.unwrap_or_else(|| axes.iter().map(|axis| axis.extent).collect());
        log::debug!("cpu tile: {tile:?}, zigzag: {zigzags}");
        Ok(Self {
            stride: stride(spec, threads, zigzags),
            lattice,
            axes,
            tile,
            zigzags,
            schedules: HashMap::new(),
            unsettled: false,
            threads,
        })
    }

    /// Makes a small lattice take the paths of a large one.
    #[cfg(test)]
    pub fn with_tiny_tiles(mut self) -> Self {
        self.zigzags = self.lattice.can_zigzag && self.threads != 2;
        self.tile = vec![2; self.axes.len()];
        for steps in 1..=DEEPEST {
            self.schedules.insert(steps, Schedule::new(&self.axes, &self.tile, steps, self.threads));
        }
        self
    }

    fn settle(&mut self, cells: Range<usize>) {
        if self.unsettled {
            self.unsettled = cells.len() < self.lattice.spec.model.cells();
            self.lattice.settle(cells);
        }
    }

    /// Makes the schedule for so many steps, unless it is there.
    fn plan(&mut self, steps: usize) {
        self.schedules.entry(steps).or_insert_with(|| {
            let work = self.lattice.spec.model.work().saturating_mul(steps);
            Schedule::new(&self.axes, &self.tile, steps, (work / WORK_PER_THREAD).clamp(1, self.threads))
        });
    }
}

/// The steps of about half a second, but enough for tiles to pay. A zigzag can stop after any step.
fn stride(spec: &Spec, threads: usize, zigzags: bool) -> usize {
    /// What a thread does in half a second, in weight updates. Memory holds back more than 16 threads.
    const UPDATES: usize = 1 << 31;
    let cost = |node: &Node| match node {
        Node::Unary(Unary::Sin | Unary::Cos | Unary::Atan, _) => 100,
        _ => 2,
    };
    let function_cost: usize = spec.model.transition.program(0).nodes.iter().map(cost).sum();
    let step_cost = spec.model.work().saturating_add(spec.model.cells().saturating_mul(function_cost));
    let steps = UPDATES * threads.min(CORES.with(|&cores| cores)).min(16) / step_cost;
    1 << steps.clamp(if zigzags { DEEPEST } else { 8 }, 1024).ilog2()
}

fn schedule_axes(lattice: &Lattice) -> Vec<Axis> {
    let layout = &lattice.layout;
    let axis = |axis: usize| {
        let (extent, slope) = (layout.extent[axis], layout.reach[axis]);
        let periodic = lattice.spec.model.boundary[layout.axes[axis]] == Boundary::Periodic;
        if axis < layout.last() {
            return Axis { extent, slope, periodic };
        }
        // Each strip goes on where the last one ends.
        let periodic = periodic || layout.strips > 1;
        // The kernel loads whole blocks. Across the wrap, the last group's idle lanes add to the distance.
        let loaded = slope.next_multiple_of(math::LANES);
        let idle = if periodic && slope > 0 { extent.next_multiple_of(GROUP_LANES) - extent } else { 0 };
        Axis { extent: extent.div_ceil(GROUP_LANES), slope: (loaded + idle).div_ceil(GROUP_LANES), periodic }
    };
    (0..=layout.last()).map(axis).collect()
}

impl Cpu {
    fn take_steps(&mut self, mode: Mode, steps: usize, cancel: &Cancel) -> Result<Vec<Stats>> {
        match mode {
            Mode::Frozen | Mode::Disturbed(_) => self.finish()?,
            Mode::Learn { .. } => self.unsettled = true,
        }
        let mut all = Vec::with_capacity(steps);
        if self.zigzags && mode.learns() {
            all = self.lattice.zigzag(&self.axes, self.threads, mode, steps, cancel);
        }
        while all.len() < steps && !cancel.is_cancelled() {
            let wanted = (steps - all.len()).min(DEEPEST);
            self.plan(wanted);
            let schedule = &self.schedules[&wanted];
            all.extend(self.lattice.sweep(schedule, mode.after(all.len()), schedule.depth));
        }
        // Rounding to `f32` hides the order in which the squares were summed.
        all.iter_mut().for_each(|stats| stats.error = (stats.error as f32).into());
        Ok(all)
    }
}

impl Engine for Cpu {
    fn spec(&self) -> &Spec {
        &self.lattice.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.lattice.level, self.threads), "tiles")
    }

    fn profile(&self) -> Profile {
        // The first single step makes its schedule.
        let is_one_zone = |schedule: &Schedule| schedule.phases.iter().all(|zones| zones.len() == 1);
        Profile {
            stride: self.stride,
            held_bytes: self.lattice.layout.bytes(&self.lattice.record),
            reads_alone: self.spec().model.cells() <= READ_ALONE,
            steps_alone: !self.unsettled && self.schedules.get(&1).is_some_and(is_one_zone),
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        let cells = first..first + values.len() / self.spec().width(plane);
        if self.spec().is_shared(plane) {
            self.lattice.shared_weights.copy_from_slice(values);
            return Ok(());
        }
        if plane == Plane::Weights {
            self.settle(cells.clone());
        }
        self.lattice.write(plane, cells, values);
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        let cells = first..first + out.len() / self.spec().width(plane);
        if self.spec().is_shared(plane) {
            out.copy_from_slice(&self.lattice.shared_weights);
            return Ok(());
        }
        if plane == Plane::Weights {
            self.settle(cells.clone());
        }
        self.lattice.read(plane, cells, out);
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
        self.finish()?;
        self.lattice.fill_boundary(value);
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.lattice.counted = rows;
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        Ok(steps)
    }

    fn vacate_device(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.settle(0..self.spec().model.cells());
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
