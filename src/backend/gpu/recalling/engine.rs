//! Opens a memory on a device, checks its kernel there, and steps it.

use std::{ops::Range, sync::Arc};

use super::buffers::{Buffers, QUAD_BYTES};
use crate::{
    backend::{
        Backend, Engine, Mode, Placement, Spec, Stats,
        gpu::{
            Setup, abi::HISTORY, adapter, commands::Commands, device::Device, executor::Executor,
            pipeline::Clock, scheme::MAX_TURNS,
        },
    },
    data::{Source, Stream},
    error::{Reason, Result, bad_input, require, setting},
    memory::show_bytes,
    model::{
        Plane, Site,
        memory::{STEEPNESS, SignedTerms, Window},
    },
    ranges::{chunks, overlap, pieces},
};

/// The cells at which the driver's step is compared with the host's, and how far it may be off.
const CHECKED_CELLS: usize = 24;
const TOLERANCE: f64 = 2e-3;

pub struct Recalling {
    spec: Spec,
    setup: Setup,
    executor: Executor,
    buffers: Buffers,
    /// The device gets them before the next step, if they are new.
    terms: Option<Arc<SignedTerms>>,
    has_new_terms: bool,
}

impl Recalling {
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Self> {
        let (window, rank) = (Window::of(&spec.model), spec.model.factors.rank);
        let on_cpu = || setting("backend").set_to("cpu");
        let longest = window.sides.iter().copied().max().unwrap_or(0);
        require!(
            4 * longest < MAX_TURNS,
            ["a window of {longest} pixels is too long for the gpu back end; use ", on_cpu()]
        );
        let (least, most) = (QUAD_BYTES * window.pixels().max(window.planes), setup.buffer_bytes());
        require!(
            least <= most,
            at = "max_buffer",
            [
                "this memory needs GPU buffers of {least} bytes but is limited to {most}; raise ",
                setting("max_buffer"),
                ", or use ",
                on_cpu()
            ]
        );
        let bytes = Buffers::bytes_needed(&window, rank);
        if !adapter::has_own_memory(setup.adapter()) {
            setup.room.ensure(bytes)?;
        }
        let bounds = setup.bounds();
        let device = Device::new(&setup.connection);
        let phase = spec.phase_in(window.sides[0]);
        let allocate = || (Clock::new(&device), Buffers::new(&device, &window, rank, phase, most, HISTORY));
        let allocated = match setup.max_memory.is_none_or(|cap| bytes <= cap.into()) {
            true => device.try_allocating(8 << 20, allocate)?,
            false => None,
        };
        let (clock, buffers) = allocated.ok_or_else(|| {
            let cause =
                format!("this memory needs {} of the GPU's memory, and is not streamed", show_bytes(bytes));
            bad_input!([cause, "; use ", on_cpu()]).because(Reason::Memory)
        })?;
        let executor = Executor::new(device, clock, bounds);
        executor.compile(buffers.shaders.all());
        executor.device.wait()?;
        Ok(Self {
            spec: spec.clone(),
            setup: setup.clone(),
            executor,
            buffers,
            terms: None,
            has_new_terms: false,
        })
    }

    fn terms(&mut self) -> &mut Arc<SignedTerms> {
        let model = &self.spec.model;
        self.terms
            .get_or_insert_with(|| Arc::new(SignedTerms::zeroed(&Window::of(model), model.factors.rank)))
    }

    /// The stretches of some cells that each lie in one band, with that band's index.
    fn stretches(&self, cells: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.buffers.bands.iter().enumerate().flat_map(move |(index, band)| {
            chunks(overlap(&band.cells, &cells), 1).map(move |stretch| (index, stretch))
        })
    }

    fn take_steps(&self, steps: usize) -> Result<Vec<Stats>> {
        let mut commands = Commands::default();
        commands.clear(&self.buffers.changes);
        (0..steps).for_each(|step| self.buffers.record_step(step, &mut commands));
        let mut changes = vec![0u32; steps];
        let ticket = self.executor.submit_and_read(&commands, &self.buffers.changes, 4 * steps);
        self.executor.device.redeem(ticket, &mut changes)?;
        let stats = |change: u32| {
            // A watchdog may kill work without a word.
            let bits =
                change.checked_sub(1).ok_or_else(|| self.setup.connection.lost("a step was not taken"))?;
            // A memory has no target, and so no E.
            Ok(Stats { greatest: f32::from_bits(bits).into(), ..Stats::EMPTY })
        };
        changes.into_iter().map(stats).collect()
    }

    /// Drivers do miscompile, so one step from noise is held to the model's own equation at some cells.
    fn check_driver(&mut self, terms: &SignedTerms) -> Result<()> {
        let model = self.spec.model.clone();
        let mut own = vec![0.0; model.cells()];
        self.read(Plane::State, 0, &mut own)?;
        let noise = Source::random(-1.0, 1.0, 0, Stream::State).to_array(&model.shape)?.into_values();
        self.write(Plane::State, 0, &noise)?;
        self.take_steps(1)?;
        let mut found = vec![0.0; model.cells()];
        self.read(Plane::State, 0, &mut found)?;
        for cell in (0..CHECKED_CELLS).map(|index| index * (model.cells() - 1) / (CHECKED_CELLS - 1)) {
            let mut sum = 0.0;
            for site in model.sites_around(cell) {
                let Site::Cell(other) = site else { continue };
                let term = |pattern: usize| f64::from(terms.gain(cell, pattern) * terms.sign(other, pattern));
                let weight: f64 = (0..terms.rank).map(term).sum();
                sum += weight * f64::from(noise[other]);
            }
            let exact = (f64::from(STEEPNESS) * sum).tanh();
            let is_close = (f64::from(found[cell]) - exact).abs() <= TOLERANCE;
            if !is_close {
                return Err(self.setup.failed_check(format!("cell {cell} is {}, not {exact}", found[cell])));
            }
        }
        self.write(Plane::State, 0, &own)
    }
}

impl Engine for Recalling {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Gpu, adapter::describe(self.setup.adapter()))
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        self.terms = Some(terms.clone());
        self.has_new_terms = true;
        true
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if plane != Plane::State {
            Arc::make_mut(self.terms()).write(plane, first, values);
            self.has_new_terms = true;
            return Ok(());
        }
        for (band, cells) in self.stretches(first..first + values.len()) {
            let band = &self.buffers.bands[band];
            let values = &values[cells.start - first..cells.end - first];
            self.executor.device.write(&band.state, cells.start - band.cells.start, values);
            self.executor.device.wait()?;
        }
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if plane != Plane::State {
            self.terms().read(plane, first, out);
            return Ok(());
        }
        let device = &self.executor.device;
        for (band, cells) in self.stretches(first..first + out.len()) {
            let band = &self.buffers.bands[band];
            let bytes = 4 * (cells.start - band.cells.start)..4 * (cells.end - band.cells.start);
            let ticket = device.submit_and_read(device.encoder(), &band.state, bytes);
            device.redeem(ticket, &mut out[cells.start - first..cells.end - first])?;
        }
        Ok(())
    }

    /// A memory is always frozen.
    fn step(&mut self, _mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        if std::mem::take(&mut self.has_new_terms) {
            let terms = self.terms().clone();
            self.buffers.upload(&self.executor.device, &terms)?;
            if self.setup.checks {
                self.check_driver(&terms)?;
            }
        }
        let mut all = Vec::new();
        for batch in pieces(0..steps, HISTORY) {
            all.extend(self.take_steps(batch.len())?);
        }
        Ok(all)
    }

    /// Every axis wraps around, so there is no fixed boundary.
    fn override_boundary(&mut self, _value: Option<f64>) -> Result<()> {
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        let row_pixels = Window::of(&self.spec.model).row_pixels();
        let pixels = [rows.start, rows.end].map(|row| (row * row_pixels) as u32);
        self.executor.device.write(&self.buffers.counted, 0, &pixels);
    }

    fn stride(&self) -> usize {
        ((1 << 28) / self.spec.model.step_cost()).clamp(1, HISTORY)
    }
}
