//! Runs a lattice that exceeds the device's memory: it stays on the host, and slabs take turns on the device.
//!
//! A slab advances several steps for each visit. While the device works on one, the host stages the next and
//! stores the results of the last.

use std::ops::Range;

use super::{Batch, Gpu, Setup, device::Ticket};
use crate::{
    backend::{
        Engine, Mode, Placement, Plane, Spec, Stats, Stop, overlap, pieces,
        slab::{Slab, depth_within, window_spec},
    },
    error::{Result, bad_input},
    memory::{ensure_room, show_bytes},
};

/// Longer windows save little more on ghosts, and the host stages about three of them.
const LARGEST_WINDOW: u64 = 2 << 30;

pub struct Streaming {
    spec: Spec,
    planes: [Vec<f32>; 6],
    window: Gpu,
    slabs: Vec<Slab>,
    /// Steps for each visit.
    pub depth: usize,
    counted: Range<usize>,
}

/// A slab's visit to the device, whose results have not been stored yet.
struct Visit {
    own: Range<usize>,
    batches: Vec<Batch>,
    results: Vec<(Plane, Vec<(Ticket, usize)>)>,
}

/// The most rows, short of the whole lattice, that fit the device.
fn rows_that_fit(spec: &Spec, setup: &Setup) -> Result<usize> {
    let (mut fits, mut too_many) = (0, spec.model.shape[0]);
    while too_many - fits > 1 {
        let rows = fits.midpoint(too_many);
        *if setup.plan(&window_spec(spec, rows))?.is_some() { &mut fits } else { &mut too_many } = rows;
    }
    Ok(fits)
}

impl Streaming {
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Self> {
        let (model, all_rows) = (&spec.model, spec.model.shape[0]);
        let mut budget = setup.max_memory.map_or(LARGEST_WINDOW, |cap| cap.min(LARGEST_WINDOW));
        let host_bytes = 4 * model.cells() as u128 * spec.values_per_cell() as u128;
        let staged = 3 * host_bytes.min(budget.into());
        ensure_room(
            host_bytes + staged,
            "this job",
            "use a smaller lattice or radius, or several machines with mpirun",
        )?;
        loop {
            let setup = Setup { max_memory: Some(budget), ..setup.clone() };
            let most = rows_that_fit(spec, &setup)?;
            let depth = depth_within(model, most / 8);
            let ghosts = 2 * depth * model.stencil.reach()[0];
            if most <= ghosts {
                return Err(bad_input!(
                    "{} of GPU memory cannot hold even one slab of this lattice; raise --max-memory, put the \
                     longest axis first, or use --backend cpu",
                    show_bytes(budget.into())
                ));
            }
            let own = all_rows.div_ceil(all_rows.div_ceil(most - ghosts));
            let Some(window) = Gpu::for_part(&window_spec(spec, own + ghosts), &setup, model.work())? else {
                budget = budget / 4 * 3;
                continue;
            };
            let slabs = pieces(0..all_rows, own)
                .map(|rows| Slab::new(model, rows, depth).widened(model, own + ghosts));
            let mut planes: [Vec<f32>; 6] = Default::default();
            spec.cell_planes()
                .for_each(|plane| planes[plane as usize] = vec![0.0; model.cells() * spec.width(plane)]);
            return Ok(Self {
                spec: spec.clone(),
                planes,
                window,
                slabs: slabs.collect(),
                depth,
                counted: 0..all_rows,
            });
        }
    }

    fn values_in(&self, plane: Plane, rows: &Range<usize>) -> Range<usize> {
        let row_values = self.spec.model.row_cells() * self.spec.width(plane);
        rows.start * row_values..rows.end * row_values
    }

    fn queue_visit(&mut self, slab: &Slab, mode: Mode, steps: usize) -> Visit {
        let row_cells = self.spec.model.row_cells();
        for plane in self.spec.cell_planes() {
            for (at, rows) in slab.parts(self.spec.model.shape[0]) {
                let values = &self.planes[plane as usize][self.values_in(plane, &rows)];
                self.window.queue_write(plane, at * row_cells, values);
            }
        }
        self.window.count_rows(slab.in_window(overlap(&slab.own, &self.counted)));
        self.window.begin(mode, Stop::NEVER, steps);
        let batches = pieces(0..steps, self.window.steps_per_submission)
            .map(|steps| self.window.submit(mode, steps))
            .collect();
        let first = slab.in_window(slab.own.clone()).start * row_cells;
        let changing = self.spec.changing_planes(mode);
        let read = |plane| {
            let count = self.values_in(plane, &slab.own).len();
            (plane, self.window.queue_read(plane, first, count))
        };
        Visit { own: slab.own.clone(), batches, results: changing.map(read).collect() }
    }

    fn store(&mut self, visit: Visit, total: &mut [Stats]) -> Result<()> {
        let mut stats = Vec::new();
        visit.batches.into_iter().try_for_each(|batch| self.window.collect(batch, &mut stats).map(drop))?;
        stats.resize(total.len(), Stats::BLOWN_UP);
        Stats::merge_steps(total, &stats);
        visit.results.into_iter().try_for_each(|(plane, tickets)| {
            let values = self.values_in(plane, &visit.own);
            self.window.redeem(tickets, &mut self.planes[plane as usize][values])
        })
    }

    /// Takes every slab through one visit.
    fn round(&mut self, mode: Mode, total: &mut [Stats]) -> Result<()> {
        let (slabs, mut open) = (self.slabs.clone(), Vec::<Visit>::new());
        for (index, slab) in slabs.iter().enumerate() {
            let visit = self.queue_visit(slab, mode, total.len());
            // Rows keep their old values until every window that needs them is staged. Windows move one way,
            // so only the next and, across a wrap, the last can still need them.
            let to_come = slabs[index + 1..].first().into_iter().chain(slabs[index + 1..].last());
            let needed: Vec<_> = to_come.flat_map(|slab| slab.parts(self.spec.model.shape[0])).collect();
            let is_free =
                |visit: &mut Visit| needed.iter().all(|(_, rows)| overlap(rows, &visit.own).is_empty());
            open.extract_if(.., is_free).try_for_each(|visit| self.store(visit, total))?;
            open.push(visit);
        }
        open.into_iter().try_for_each(|visit| self.store(visit, total))
    }
}

impl Engine for Streaming {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement { streamed_slabs: Some(self.slabs.len()), ..self.window.placement() }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if self.spec.is_shared(plane) {
            return self.window.write(plane, first, values);
        }
        self.planes[plane as usize][first * self.spec.width(plane)..][..values.len()].copy_from_slice(values);
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if self.spec.is_shared(plane) {
            return self.window.read(plane, first, out);
        }
        out.copy_from_slice(&self.planes[plane as usize][first * self.spec.width(plane)..][..out.len()]);
        Ok(())
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut all = vec![Stats::EMPTY; steps];
        all.chunks_mut(self.depth).try_for_each(|total| self.round(mode, total))?;
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.window.override_boundary(value)
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

    fn stride(&self) -> usize {
        self.depth
    }
}
