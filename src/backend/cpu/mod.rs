//! The `cpu` back end: fused, threaded, time-tiled, and vectorised for the processor that it finds.

pub mod buffer;
mod group;
mod halo;
mod interpreter;
mod kernel;
mod lattice;
pub mod math;
mod plain;
mod schedule;
pub mod stream_limit;
mod sweep;
mod terms;
mod weigh;
mod zigzag;

use std::{collections::HashMap, ops::Range};

use fearless_simd::Level;
use group::RECORD_LANES;
pub use group::prefetch;
use lattice::Lattice;
use rayon::ThreadPool;
use schedule::{Axis, Schedule, choose_tile, kept};

use super::{Backend, Engine, Mode, Placement, Plane, Spec, Stats};
use crate::{
    error::{Result, bad_input},
    model::Boundary,
};

/// The most steps in one sweep. Deeper tiles save little more and leave fewer bands for threads.
const DEEPEST: usize = 64;
/// Weight updates that repay waking a thread.
const WORK_PER_THREAD: usize = 1 << 18;
/// The share of a tile that is lost again because the last cache is shared and slow.
const TILE_OVERHEAD: f64 = 0.15;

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
    /// `None` uses the threads of the caller.
    pool: Option<ThreadPool>,
    threads: usize,
}

/// Every SIMD level that this processor can run, best first.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let found = [
        best.as_avx512().map(Level::Avx512),
        best.as_avx2().map(Level::Avx2),
        best.as_sse4_2().map(Level::Sse4_2),
        best.as_sse2().map(Level::Sse2),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let found = [(!best.is_fallback()).then_some(best)];
    found.into_iter().flatten().chain([Level::fallback()]).collect()
}

fn level_name(level: Level) -> String {
    let name = format!("{level:?}");
    name.split('(')
        .next()
        .unwrap_or_default()
        .to_uppercase()
        .replace("FALLBACK", "portable")
        .replace('_', ".")
}

pub fn describe(level: Level, threads: usize) -> String {
    format!("CPU, {threads} thread{}, {}", if threads == 1 { "" } else { "s" }, level_name(level))
}

impl Cpu {
    pub fn new(spec: &Spec, threads: Option<usize>, level: Level) -> Result<Self> {
        let lattice = Lattice::new(spec, level)?;
        let pool = threads.filter(|&threads| threads != rayon::current_num_threads()).map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            pool.map_err(|error| bad_input!("cannot start {threads} threads ({error}); lower --threads"))
        });
        let axes = schedule_axes(&lattice);
        let group_bytes = 4 * RECORD_LANES * (lattice.record.len + lattice.record.state_copies());
        let (tile, threads) =
            (choose_tile(&axes, group_bytes), threads.unwrap_or_else(rayon::current_num_threads));
        // The first rows of each band get no head start.
        let saved = (1.0 - (axes[0].slope * threads) as f64 / axes[0].extent as f64) / 2.0;
        let zigzags = lattice.can_zigzag
            && saved > 0.0
            && tile.as_ref().is_none_or(|tile| kept(&axes, tile) < saved + TILE_OVERHEAD);
        let tile = tile.unwrap_or_else(|| axes.iter().map(|axis| axis.extent).collect());
        log::debug!("cpu tile: {tile:?}, zigzag: {zigzags}");
        Ok(Self {
            lattice,
            axes,
            tile,
            zigzags,
            schedules: HashMap::new(),
            unsettled: false,
            pool: pool.transpose()?,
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
            on(&self.pool, || self.lattice.settle(cells));
        }
    }
}

fn on<R: Send>(pool: &Option<ThreadPool>, work: impl FnOnce() -> R + Send) -> R {
    match pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

fn schedule_axes(lattice: &Lattice) -> Vec<Axis> {
    let layout = &lattice.layout;
    let axis = |axis: usize| {
        let (extent, slope) = (layout.extent[axis], layout.reach[axis]);
        let periodic = lattice.spec.model.boundary[layout.axes[axis]] == Boundary::Periodic;
        if axis < layout.last() {
            return Axis { extent, slope, periodic };
        }
        // Across the wrap, the last group's idle lanes add to the distance.
        let idle = if periodic && slope > 0 { extent.next_multiple_of(RECORD_LANES) - extent } else { 0 };
        Axis { extent: extent.div_ceil(RECORD_LANES), slope: (slope + idle).div_ceil(RECORD_LANES), periodic }
    };
    (0..=layout.last()).map(axis).collect()
}

impl Engine for Cpu {
    fn spec(&self) -> &Spec {
        &self.lattice.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.lattice.level, self.threads))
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
        on(&self.pool, || self.lattice.write(plane, cells, values));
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
        on(&self.pool, || self.lattice.read(plane, cells, out));
        Ok(())
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        match mode {
            Mode::Frozen => self.finish()?,
            Mode::Learn { .. } => self.unsettled = true,
        }
        let mut all = Vec::with_capacity(steps);
        if self.zigzags && mode != Mode::Frozen {
            all = on(&self.pool, || self.lattice.zigzag(&self.axes, self.threads, mode, steps));
        }
        while all.len() < steps {
            let wanted = (steps - all.len()).min(DEEPEST);
            let schedule = &*self.schedules.entry(wanted).or_insert_with(|| {
                let threads = (self.lattice.spec.model.work().saturating_mul(wanted) / WORK_PER_THREAD)
                    .clamp(1, self.threads);
                Schedule::new(&self.axes, &self.tile, wanted, threads)
            });
            all.extend(on(&self.pool, || self.lattice.sweep(schedule, mode, schedule.depth)));
        }
        // Rounding to `f32` hides the order in which the squares were summed.
        all.iter_mut().for_each(|stats| stats.error = (stats.error as f32).into());
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.finish()?;
        self.lattice.fill_boundary(value);
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.lattice.counted = rows;
    }

    fn stride(&self) -> usize {
        let steps = (1 << 30) * self.threads / self.spec().model.work();
        if steps < 4 { 16 } else { steps.next_multiple_of(DEEPEST).min(1024) }
    }

    fn finish(&mut self) -> Result<()> {
        self.settle(0..self.spec().model.cells());
        Ok(())
    }
}
