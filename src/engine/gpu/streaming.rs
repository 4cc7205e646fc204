//! Runs a lattice that exceeds the device's memory: it stays on the host, and slabs take turns on the device.
//!
//! A slab advances several steps for each visit. While the device works on one, the host stages the next and
//! stores the results of the last.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{ErrorKind, Result},
    ranges::overlap,
};

use super::{
    Gpu, Setup,
    transfers::Download,
    window::{Window, host_bytes},
};
use crate::{
    engine::{
        Engine, Later, Learner, Mode, Placement, Profile, Queue, Spec, Stats, Stop, copy_plane, in_strides,
        interface::out_of_room, slab::Slab,
    },
    model::{Plane, memory::SignedTerms},
};

pub struct Streaming {
    host: Host,
    setup: Setup,
    /// Factored weights outgrow their window, and a narrower one is opened when a step needs it.
    window: Option<Window>,
    placement: Placement,
    outside: Option<f64>,
}

/// The whole lattice.
struct Host {
    spec: Spec,
    /// By [`Plane::index`].
    planes: Vec<Vec<f32>>,
    counted: Range<usize>,
}

/// A slab's visit to the device, whose results have not been stored yet.
struct Visit {
    own: Range<usize>,
    stats: Later<Vec<Stats>>,
    results: Vec<(Plane, Download)>,
}

impl Host {
    fn new(spec: &Spec) -> Self {
        let mut host = Self { spec: spec.clone(), planes: Vec::new(), counted: 0..spec.model.shape[0] };
        spec.cell_planes().for_each(|plane| host.add(plane));
        host
    }

    fn add(&mut self, plane: Plane) {
        self.planes.resize(self.planes.len().max(plane.index() + 1), Vec::new());
        self.planes[plane.index()] = vec![0.0; self.spec.model.cells() * self.spec.width(plane)];
    }

    /// The planes that a step adds.
    fn new_planes(&self, mode: Mode) -> impl Iterator<Item = Plane> + use<> {
        let rank = self.spec.model.factors().rank;
        let grows = mode.learns() && self.spec.model.form().is_factored();
        [Plane::Gains(rank), Plane::Inputs(rank)].into_iter().filter(move |_| grows)
    }

    fn values_in(&self, plane: Plane, rows: &Range<usize>) -> Range<usize> {
        let row_values = self.spec.model.row_cells() * self.spec.width(plane);
        rows.start * row_values..rows.end * row_values
    }

    fn queue_visit(&self, gpu: &mut Gpu, slab: &Slab, mode: Mode, steps: usize) -> Visit {
        let row_cells = self.spec.model.row_cells();
        gpu.spec.model.weights = self.spec.model.weights;
        gpu.spec.first_row = self.spec.first_row + slab.window.start;
        for plane in gpu.spec().cell_planes() {
            for (at, rows) in slab.parts(self.spec.model.shape[0]) {
                let values = &self.planes[plane.index()][self.values_in(plane, &rows)];
                gpu.queue_write(plane, at * row_cells, values);
            }
        }
        gpu.count_rows(slab.in_window(overlap(&slab.own, &self.counted)));
        let stats = gpu.queue_steps(mode, steps);
        let first = slab.in_window(slab.own.clone()).start * row_cells;
        let changing = self.spec.changing_planes(mode.learns()).chain(self.new_planes(mode));
        let read = |plane| {
            let count = self.values_in(plane, &slab.own).len();
            (plane, gpu.queue_read(plane, first, count))
        };
        Visit { own: slab.own.clone(), stats, results: changing.map(read).collect() }
    }

    fn store(&mut self, gpu: &Gpu, visit: Visit, total: &mut [Stats]) -> Result<()> {
        Stats::merge_steps(total, &(visit.stats)()?);
        visit.results.into_iter().try_for_each(|(plane, download)| {
            let values = self.values_in(plane, &visit.own);
            download.redeem(&gpu.executor.device, &mut self.planes[plane.index()][values])
        })
    }

    /// Takes every slab through one visit.
    fn round(
        &mut self,
        Window { gpu, slabs, .. }: &mut Window,
        mode: Mode,
        total: &mut [Stats],
    ) -> Result<()> {
        self.new_planes(mode).for_each(|plane| self.add(plane));
        let mut open = Vec::<Visit>::new();
        for (index, slab) in slabs.iter().enumerate() {
            let visit = self.queue_visit(gpu, slab, mode, total.len());
            // Rows keep their old values until every window that needs them is staged. Windows move one way,
            // so only the next and, across a wrap, the last can still need them.
            let to_come = slabs[index + 1..].first().into_iter().chain(slabs[index + 1..].last());
            let needed: Vec<_> = to_come.flat_map(|slab| slab.parts(self.spec.model.shape[0])).collect();
            let is_free =
                |visit: &mut Visit| needed.iter().all(|(_, rows)| overlap(rows, &visit.own).is_empty());
            open.extract_if(.., is_free).try_for_each(|visit| self.store(gpu, visit, total))?;
            open.push(visit);
        }
        open.into_iter().try_for_each(|visit| self.store(gpu, visit, total))?;
        let new_terms = self.new_planes(mode).count() / 2;
        self.spec.model.weights.grow(new_terms, gpu.outside);
        gpu.spec.model.weights = self.spec.model.weights;
        Ok(())
    }
}

impl Streaming {
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Self> {
        setup.room.ensure(host_bytes(spec, setup))?;
        let window = Window::open(spec, setup)?;
        let placement = Placement { streamed_slabs: Some(window.slabs.len()), ..window.gpu.placement() };
        Ok(Self {
            host: Host::new(spec),
            setup: setup.clone(),
            window: Some(window),
            placement,
            outside: None,
        })
    }

    /// Copies the lattice of an engine, which should be dropped before the next step.
    pub(super) fn taking_over(gpu: &mut Gpu) -> Result<Self> {
        let (spec, setup) = (gpu.spec().clone(), gpu.setup.clone());
        setup.room.ensure(host_bytes(&spec, &setup))?;
        let mut host = Host { counted: gpu.counted.clone(), ..Host::new(&spec) };
        spec.cell_planes().try_for_each(|plane| gpu.read(plane, 0, &mut host.planes[plane.index()]))?;
        Ok(Self { host, setup, window: None, placement: gpu.placement(), outside: gpu.outside })
    }

    /// Takes the window, or opens one. It must be put back.
    fn take_window(&mut self, learner: Option<Learner>) -> Result<Window> {
        if let Some(window) = self.window.take() {
            return Ok(window);
        }
        let mut window = Window::open(&Spec { learner, ..self.host.spec.clone() }, &self.setup)?;
        window.gpu.override_boundary(self.outside)?;
        self.placement.streamed_slabs = Some(window.slabs.len());
        Ok(window)
    }

    /// The engine that holds a plane, if the host does not.
    fn holder_of(&mut self, plane: Plane) -> Option<&mut Gpu> {
        self.window.as_mut().filter(|_| self.host.spec.is_shared(plane)).map(|window| &mut window.gpu)
    }
}

impl Streaming {
    fn take_steps(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut all = vec![Stats::EMPTY; steps];
        let stride = self.profile().stride;
        for (visit, total) in all.chunks_mut(stride).enumerate() {
            if mode.learns() && self.make_room(1)? == 0 {
                return Err(out_of_room(self.spec()));
            }
            let mut window = self.take_window(None)?;
            let checked = window.gpu.check_disturbing(mode);
            let outcome =
                checked.and_then(|()| self.host.round(&mut window, mode.after(visit * stride), total));
            self.window = Some(window);
            outcome?;
        }
        Ok(all)
    }
}

impl Engine for Streaming {
    fn spec(&self) -> &Spec {
        &self.host.spec
    }

    fn placement(&self) -> Placement {
        // Ghost rows are stepped too.
        let counted = |bytes: fn(&Gpu) -> Option<f64>| {
            let Window { gpu, slabs, .. } = self.window.as_ref()?;
            let stepped = slabs.len() * gpu.spec().model.shape[0];
            Some(bytes(gpu)? * stepped as f64 / self.spec().model.shape[0] as f64)
        };
        let [bytes_per_update, bytes_per_term] = [Gpu::bytes_per_update, Gpu::bytes_per_term].map(counted);
        Placement { bytes_per_update, bytes_per_term, ..self.placement.clone() }
    }

    fn profile(&self) -> Profile {
        Profile::new(self.spec(), self.window.as_ref().map_or(1, |window| window.depth))
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if let Some(gpu) = self.holder_of(plane) {
            return gpu.write(plane, first, values);
        }
        let first = first * self.spec().width(plane);
        self.host.planes[plane.index()][first..][..values.len()].copy_from_slice(values);
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if let Some(gpu) = self.holder_of(plane) {
            return gpu.read(plane, first, out);
        }
        out.copy_from_slice(
            &self.host.planes[plane.index()][first * self.spec().width(plane)..][..out.len()],
        );
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| self.take_steps(mode, steps))
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.outside = value;
        self.window.iter_mut().try_for_each(|window| window.gpu.override_boundary(value))
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.host.counted = rows;
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        let spec = self.spec().clone();
        if !spec.model.form().is_factored() {
            return Ok(steps);
        }
        if !self.setup.room.allows_growth(host_bytes(&spec, &self.setup), 8 * spec.model.cells() as u128) {
            return Ok(0);
        }
        if let Some(Window { gpu, .. }) = &mut self.window
            && (gpu.spec().learner.is_none() || gpu.make_room(1)? == 0)
        {
            self.window = None;
        }
        match self.take_window(spec.learner) {
            Ok(window) => self.window = Some(window),
            Err(error) if error.kind() == ErrorKind::Input => return Ok(0),
            Err(error) => return Err(error),
        }
        Ok(steps.min(1))
    }

    fn vacate_device(&mut self) -> Result<()> {
        self.window.take_if(|_| self.host.spec.model.form().is_factored());
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
