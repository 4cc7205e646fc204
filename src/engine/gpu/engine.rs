//! The engine: a lattice on the device, the kernel that steps it, and the way of planes to and from the host.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::Result,
    ranges::{chunks, pieces},
};

use super::{
    adapter,
    commands::Commands,
    drawing::{Drawer, WORTH_DRAWING},
    executor::Executor,
    kernel::Kernel,
    lattice::{Cursor, Lattice},
    measuring::Measurer,
    pacing::Pacing,
    recalling::Terms,
    setup::Setup,
    single_steps::SingleSteps,
    transfers::{Download, Reading, Region, Transfers},
};
use crate::{
    engine::{
        Backend, Engine, Later, Misses, Mode, Placement, Profile, Queue, Spec, Stats, Stop,
        interface::{copy_plane, out_of_room},
    },
    model::{Plane, memory::SignedTerms},
};

/// About so many values of a drawn plane are held to the host's.
const DRAWN_SAMPLE: usize = 256;
/// The values that are read back for one wait. Twice as many are on their way.
const READ_AT_ONCE: usize = 1 << 22;
/// Shorter reads are not followed by one of the next piece.
const WORTH_READING_AHEAD: usize = 1 << 19;

pub struct Gpu {
    /// As the lattice's plan has it, but for the terms learned since, and the place of a slab that visits.
    pub(super) spec: Spec,
    pub(super) setup: Setup,
    pub(super) executor: Executor,
    pub(super) lattice: Lattice,
    pub(super) kernel: Box<dyn Kernel>,
    pub(super) transfers: Transfers,
    /// Starts afresh whenever a plane may change.
    pub(super) reading: Reading,
    pub(super) drawer: Drawer,
    pub(super) measurer: Option<Measurer>,
    /// Only a memory has these.
    pub(super) terms: Option<Terms>,
    pub(super) shared_weights: Vec<f32>,
    /// What overrides the fixed boundaries.
    pub(super) outside: Option<f64>,
    /// The rows that count towards E.
    pub(super) counted: Range<usize>,
    pub(super) cursor: Cursor,
    pub(super) traffic: Traffic,
    pub(super) pacing: Pacing,
    /// How far from the exact values the driver check found the kernel, if it ran.
    pub(super) distance: Option<f64>,
    /// Whether the shader of disturbed steps has passed its own check.
    pub(super) disturbs_soundly: bool,
    pub(super) tuning_seconds: f64,
}

/// The steps of the engine's main task so far, and the bytes of device memory that their commands moved.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub steps: usize,
    /// Of factored weights, added up over those steps.
    pub terms: usize,
    pub rounds: usize,
    pub bytes: u64,
}

impl Gpu {
    /// Whether what the device may hold is limited by something other than the host's memory.
    pub(super) fn is_apart_from_host(&self) -> bool {
        self.setup.max_memory.is_some() || adapter::has_own_memory(self.setup.adapter())
    }

    /// Of the steps taken so far, or else of a short round. Factored weights have no single updates to count by.
    pub(super) fn bytes_per_update(&self) -> Option<f64> {
        if self.spec.model.form().is_factored() {
            return None;
        }
        let mut traffic = self.traffic;
        if traffic.steps == 0 {
            traffic.steps = self.kernel.steps_together();
            traffic.bytes = self.sample_round(self.lattice.plan.main_task(), traffic.steps).bytes();
        }
        Some(traffic.bytes as f64 / traffic.steps as f64 / self.spec.model.work() as f64)
    }

    /// A disturbance, or a test for the stop after every step, leaves a faster kernel nothing to take together.
    fn kernel_name(&self) -> &'static str {
        let Traffic { steps, rounds, .. } = self.traffic;
        let has_only_single_steps = steps > 0 && rounds == steps && self.kernel.steps_together() > 1;
        if has_only_single_steps { SingleSteps::NAME } else { self.kernel.name() }
    }

    /// `None` until a step has summed a term.
    pub(super) fn bytes_per_term(&self) -> Option<f64> {
        let Traffic { terms, bytes, .. } = self.traffic;
        (terms > 0).then(|| bytes as f64 / terms as f64 / self.spec.model.cells() as f64)
    }

    /// Zeroes the lattice within its boundary.
    pub(super) fn reset(&mut self) {
        let mut commands = Commands::default();
        self.lattice.record_clearing(&mut commands);
        if !self.shared_weights.is_empty() {
            self.shared_weights.fill(0.0);
            self.executor.device.write(&self.lattice.table, self.shared_weights.len(), &self.shared_weights);
        }
        self.executor.submit(&commands);
        self.counted = 0..self.spec.model.shape[0];
        self.cursor = Cursor::START;
        self.reading = Reading::default();
        self.traffic = Traffic::default();
    }

    /// Takes the memory for so many terms of factored weights, and says whether it could.
    pub(super) fn reserve(&mut self, terms: usize) -> Result<bool> {
        let may_grow = |held, more| self.setup.allows_growth(held, more, 0);
        self.kernel.reserve(terms, &self.executor.device, &self.lattice, &may_grow)?;
        Ok(self.kernel.capacity() >= terms)
    }

    fn send_terms(&mut self) -> Result<()> {
        self.terms.as_mut().map_or(Ok(()), |terms| terms.send(&self.executor.device))
    }

    /// A memory's terms, if the plane is one of them.
    fn terms_with(&mut self, plane: Plane) -> Option<&mut Terms> {
        self.terms.as_mut().filter(|_| plane.is_factor())
    }

    /// Gives the device the terms and the room that these steps need, and says whether they add terms.
    fn get_ready_for(&mut self, mode: Mode, steps: usize) -> Result<bool> {
        self.send_terms()?;
        self.check_disturbing(mode)?;
        let grows = mode.learns() && self.spec.model.form().is_factored();
        if grows && !self.reserve(self.spec.model.factors().rank + steps)? {
            return Err(out_of_room(&self.spec));
        }
        Ok(grows)
    }

    fn region(&self, plane: Plane, first: usize, values: usize) -> Region<'_> {
        let lane = self.kernel.lane(&self.lattice, &self.cursor, plane);
        Region { lattice: &self.lattice, plane, lane, cells: first..first + values / self.spec.width(plane) }
    }

    fn before_writing(&mut self, plane: Plane) {
        match plane {
            Plane::State => self.cursor.stale_halo = true,
            Plane::Weights => self.settle(),
            _ => {}
        }
        self.kernel.note_write(plane);
        self.reading = Reading::default();
    }

    /// Stages the values without waiting for the device.
    pub(super) fn queue_write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        self.before_writing(plane);
        self.transfers.upload(&self.executor, &self.region(plane, first, values.len()), values);
    }

    pub(super) fn queue_read(&mut self, plane: Plane, first: usize, values: usize) -> Download {
        if plane == Plane::Weights {
            self.settle();
        }
        self.transfers.download(&self.executor, &self.region(plane, first, values))
    }

    /// Says whether the plane now holds the source's values. If not, it may hold anything.
    pub(super) fn draw(&mut self, plane: Plane, source: &Source) -> Result<bool> {
        if plane.is_factor() || self.spec.is_shared(plane) {
            return Ok(false);
        }
        self.before_writing(plane);
        let (cells, width) = (self.spec.model.cells(), self.spec.width(plane));
        if !self.drawer.draw(&self.executor, &self.region(plane, 0, cells * width), source) {
            return Ok(false);
        }
        let entry = self.entry_for_drawing(plane, source);
        if entry.read() == Some(true) {
            return Ok(true);
        }
        // WGSL lets a device round either way, and flush the smallest numbers to 0.
        let sampled = DRAWN_SAMPLE.div_ceil(width).min(cells);
        let first = cells - sampled;
        let mut found = vec![0.0; sampled * width];
        let mut wanted = found.clone();
        self.read(plane, first, &mut found)?;
        source.fill(first * width, &mut wanted)?;
        let is_right = found.into_iter().map(f32::to_bits).eq(wanted.into_iter().map(f32::to_bits));
        if is_right {
            entry.write(true);
        }
        Ok(is_right)
    }
}

impl Gpu {
    fn held_bytes(&self) -> u128 {
        let plan = &self.lattice.plan;
        if let Some(terms) = &self.terms {
            return plan.bytes() + terms.cut.bytes();
        }
        let Some(grouping) = &plan.grouping else {
            return plan.bytes() + self.kernel.bytes(plan);
        };
        let terms = |spec| grouping.bytes(spec, &plan.window_lengths());
        plan.bytes() - terms(&plan.spec) + terms(&self.spec)
    }
}

impl Engine for Gpu {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        let device = adapter::describe(self.setup.adapter());
        Placement {
            distance: self.distance,
            tuning_seconds: self.tuning_seconds,
            steps_per_pass: Some(self.kernel.steps_per_pass()),
            steps_per_store: Some(self.kernel.steps_per_store()),
            bytes_per_update: self.bytes_per_update(),
            bytes_per_term: self.bytes_per_term(),
            ..Placement::new(Backend::Gpu, device, self.kernel_name())
        }
    }

    fn profile(&self) -> Profile {
        Profile {
            held_bytes: self.held_bytes(),
            ..Profile::new(&self.spec, 8 * self.pacing.steps_per_submission)
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if let Some(terms) = self.terms_with(plane) {
            terms.write(plane, first, values);
            return Ok(());
        }
        if self.spec.is_shared(plane) {
            self.shared_weights.copy_from_slice(values);
            self.executor.device.write(&self.lattice.table, values.len(), values);
            return self.executor.device.connection.check();
        }
        let width = self.spec.width(plane);
        chunks(0..values.len() / width, width).try_for_each(|cells| {
            self.executor.device.keep_pace()?;
            self.queue_write(plane, first + cells.start, &values[cells.start * width..cells.end * width]);
            Ok(())
        })
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if let Some(terms) = self.terms_with(plane) {
            terms.read(plane, first, out);
            return Ok(());
        }
        if self.spec.is_shared(plane) {
            out.copy_from_slice(&self.shared_weights);
            return Ok(());
        }
        let width = self.spec.width(plane);
        let (cells, end) = (out.len() / width, first + out.len() / width);
        let Reading { place, ahead } = std::mem::take(&mut self.reading);
        let goes_on = place == Some((plane, first));
        let mut ahead = ahead.filter(|_| goes_on);
        let at_once = READ_AT_ONCE.div_ceil(width);
        let horizon = match goes_on && out.len() >= WORTH_READING_AHEAD {
            true => self.spec.model.cells().min(end + cells),
            false => end,
        };
        for piece in pieces(first..end, at_once) {
            let download = match ahead.filter(|&(cells, _)| cells == piece.len()) {
                Some((_, download)) => download,
                None => self.queue_read(plane, piece.start, piece.len() * width),
            };
            let next = at_once.min(if piece.end < end { end } else { horizon } - piece.end);
            ahead = (next > 0).then(|| (next, self.queue_read(plane, piece.end, next * width)));
            download.redeem(&self.executor.device, &mut out[(piece.start - first) * width..])?;
        }
        self.reading = Reading { place: Some((plane, end)), ahead };
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        cancel.check()?;
        if self.spec.cells(plane) * self.spec.width(plane) >= WORTH_DRAWING && self.draw(plane, source)? {
            return Ok(());
        }
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        self.terms.as_mut().map(|own| own.adopt(terms)).is_some()
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        let grows = self.get_ready_for(mode, steps)?;
        let all = self.take_steps(mode, steps, stop)?;
        self.spec.model.weights.grow(if grows { all.len() } else { 0 }, self.outside);
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.settle();
        self.outside = value;
        let mut commands = Commands::default();
        self.lattice.halo.record_override(&self.lattice.plan, value, &mut commands);
        self.executor.submit(&commands);
        self.executor.device.connection.check()
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        let rank = self.spec.model.factors().rank;
        self.reserve(rank + 1)?;
        Ok(steps.min(self.kernel.capacity() - rank))
    }

    fn vacate_device(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.send_terms()?;
        self.settle();
        self.executor.device.wait()
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        Some(self)
    }
}

impl Queue for Gpu {
    fn step_later(&mut self, mode: Mode, steps: usize) -> Result<Later<Vec<Stats>>> {
        let grows = self.get_ready_for(mode, steps)?;
        let all = self.queue_steps(mode, steps);
        self.spec.model.weights.grow(if grows { steps } else { 0 }, self.outside);
        Ok(all)
    }

    fn read_later(&mut self, plane: Plane, cells: Range<usize>) -> Result<Later<Vec<f32>>> {
        let mut values = vec![0.0; cells.len() * self.spec.width(plane)];
        if self.terms_with(plane).is_some() {
            self.read(plane, cells.start, &mut values)?;
            return Ok(Box::new(|| Ok(values)));
        }
        let download = self.queue_read(plane, cells.start, values.len());
        let device = self.executor.device.clone();
        Ok(Box::new(move || download.redeem(&device, &mut values).map(|()| values)))
    }

    fn misses(&mut self) -> Later<Option<Misses>> {
        let Some(measurer) = &self.measurer else { return Box::new(|| Ok(None)) };
        let lanes =
            [Plane::State, Plane::Target].map(|plane| self.kernel.lane(&self.lattice, &self.cursor, plane));
        measurer.measure(&self.executor, &self.lattice, lanes)
    }

    fn lap(&mut self) -> Result<Option<f64>> {
        let seconds = self.executor.lap()?;
        if seconds.is_none() {
            self.executor.start_timing();
        }
        Ok(seconds)
    }
}
