//! Everything that shapes a GPU engine besides its job.

use std::path::PathBuf;

use caw_base::{
    error::{Error, Result, failed, require, setting},
    room::Room,
};
use wgpu::Adapter;

use super::{
    adapter,
    connection::Connection,
    late_stores,
    passes::{Capacity, Costs, Coverage, Wishes},
    plan::{self, Plan},
    scheme::Scheme,
    walk::{UNROLLED, Variant},
};
use crate::engine::{Compute, Spec};

/// Larger buffers gain nothing and are the ones that drivers fail to allocate.
const LARGEST_BUFFER: u64 = 1 << 30;
/// One pipeline serves passes of any length, so one length stands for all.
const TRIED_STEPS_PER_PASS: usize = 4;
/// The fewest at which two corrections wait behind the first, and so have an order.
const TRIED_STEPS_PER_STORE: usize = 3;

#[derive(Clone)]
pub struct Setup {
    pub connection: Connection,
    pub max_buffer: Option<u64>,
    pub max_memory: Option<u64>,
    /// The host's memory.
    pub room: Room,
    /// Whether an engine's kernels must pass the driver check before it is handed out.
    pub checks: bool,
    /// `None` takes the best.
    pub scheme: Option<Scheme>,
    pub variant: Option<Variant>,
    pub steps_per_pass: Option<usize>,
    pub steps_per_store: Option<usize>,
    /// About how many steps the engine will take, which says whether a faster kernel repays its start.
    pub expected_steps: usize,
    /// The folder in which what is found out about the device is kept.
    pub cache: Option<PathBuf>,
    pub capacity: Capacity,
    pub wishes: Wishes,
}

impl Setup {
    pub fn new(connection: Connection, compute: &Compute) -> Self {
        Self {
            checks: !adapter::is_software(&connection.adapter),
            capacity: Capacity::of(&connection.adapter),
            wishes: Wishes::default(),
            connection,
            max_buffer: compute.max_buffer,
            max_memory: compute.max_memory,
            room: Room::ALONE,
            scheme: None,
            variant: None,
            steps_per_pass: compute.steps_per_pass,
            steps_per_store: compute.steps_per_store,
            expected_steps: 0,
            cache: caw_base::system::cache_folder(),
        }
    }

    pub fn adapter(&self) -> &Adapter {
        &self.connection.adapter
    }

    pub(super) fn failed_check(&self, flaw: impl std::fmt::Display) -> Error {
        let device = adapter::describe(self.adapter());
        failed!([
            "{device} fails the check of this job's kernel: {flaw}; update its driver, or use ",
            setting("backend").set_to("cpu")
        ])
    }

    fn scheme_for(&self, spec: &Spec) -> Scheme {
        let stores_late = spec.learner.is_some() && self.steps_per_store.is_some_and(|steps| steps > 1);
        self.scheme.unwrap_or(match Scheme::best(spec) {
            Scheme::Held | Scheme::Deferred if stores_late => Scheme::Deferred,
            // A CPU spills the weights for less than a second load of each state would cost it.
            Scheme::Deferred if self.capacity.is_software && spec.model.neighbors() <= UNROLLED => {
                Scheme::Held
            }
            best => best,
        })
    }

    /// One setup for each kernel that a job might take on any device, the default first.
    pub fn variants(&self, spec: &Spec) -> Result<Vec<Self>> {
        let plan = Plan::new(spec, self.scheme_for(spec), self.buffer_bytes())?;
        let plain = Self { steps_per_pass: Some(1), steps_per_store: Some(1), ..self.clone() };
        let single = |variant| Self { variant: Some(variant), ..plain.clone() };
        let coverage = self.coverage(&plan, Some(TRIED_STEPS_PER_PASS));
        let passes =
            coverage.ok().map(|coverage| Self { steps_per_pass: Some(coverage.steps), ..plain.clone() });
        let on_a_card = Plan::new(spec, self.scheme.unwrap_or(Scheme::best(spec)), self.buffer_bytes())?;
        let late_steps = self.steps_for_each_store(&on_a_card, TRIED_STEPS_PER_STORE);
        let late_stores = late_steps.ok().map(|steps| Self { steps_per_store: Some(steps), ..plain.clone() });
        Ok(Variant::candidates(&plan).into_iter().map(single).chain(passes).chain(late_stores).collect())
    }

    /// The cheapest passes of up to `wanted` steps, or of any number. The error says why not even two fit.
    pub(super) fn coverage(
        &self,
        plan: &Plan,
        wanted: Option<usize>,
    ) -> std::result::Result<Coverage, &'static str> {
        Coverage::best(&self.costs(plan), &self.wishes, wanted)
    }

    pub(super) fn costs<'a>(&self, plan: &'a Plan) -> Costs<'a> {
        // A software driver's speed is not worth measuring.
        Costs::new(plan, self.capacity, if self.capacity.is_software { 0.0 } else { self.bandwidth() })
    }

    /// Up to `wanted`. The error says why not even two fit.
    pub(super) fn steps_for_each_store(
        &self,
        plan: &Plan,
        wanted: usize,
    ) -> std::result::Result<usize, &'static str> {
        let bindings = self.adapter().limits().max_storage_buffers_per_shader_stage;
        late_stores::steps_that_fit(plan, bindings as usize, wanted)
    }

    /// The device memory that the kernel which was asked for takes beside a plan's.
    pub(super) fn bytes_for_kernel(&self, plan: &Plan) -> u128 {
        let passes = self.steps_per_pass.and_then(|steps| self.coverage(plan, Some(steps)).ok());
        let late_steps = self.steps_per_store.and_then(|steps| self.steps_for_each_store(plan, steps).ok());
        passes.map_or(0, |coverage| coverage.bytes(plan))
            + late_steps.map_or(0, |steps| late_stores::bytes(plan, steps))
    }

    /// Whether a job may grow from `held` bytes by `more`. The host has yet to supply `untouched` of the held ones.
    pub(super) fn allows_growth(&self, held: u128, more: u128, untouched: u128) -> bool {
        let is_within_cap = self.max_memory.is_none_or(|cap| held + more <= cap.into());
        is_within_cap
            && (adapter::has_own_memory(self.adapter()) || self.room.allows_growth(held, untouched + more))
    }

    pub(super) fn buffer_bytes(&self) -> usize {
        let limits = self.adapter().limits();
        let most = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(LARGEST_BUFFER);
        self.max_buffer.map_or(most, |cap| cap.min(most)) as usize
    }

    /// `None` if the job needs more than `--max-memory`, or more positions than a shader can index.
    pub(super) fn plan(&self, spec: &Spec) -> Result<Option<Plan>> {
        let scheme = self.scheme_for(spec);
        let (neighbors, most) = (spec.model.neighbors(), scheme.max_neighbors());
        require!(
            neighbors <= most,
            at = "radius",
            [
                "{neighbors} neighbours a cell are more than the gpu back end's {most}; use a smaller \
                 radius or ",
                setting("backend").set_to("cpu")
            ]
        );
        let cap = u128::from(self.max_memory.unwrap_or(1 << 40));
        let Some(bytes) = plan::least_bytes(spec, scheme).filter(|&bytes| bytes <= cap) else {
            return Ok(None);
        };
        let shares_memory = !adapter::has_own_memory(self.adapter());
        if shares_memory {
            self.room.ensure(bytes)?;
        }
        let cut = if self.steps_per_pass > Some(1) { Plan::for_passes } else { Plan::new };
        let mut plan = cut(spec, scheme, self.buffer_bytes())?;
        // A software driver takes longer over a tile's barriers than over the traffic that it saves.
        plan.grouping.iter_mut().for_each(|grouping| grouping.is_tiled &= !self.capacity.is_software);
        let plan = Some(plan).filter(|plan| plan.bytes() <= cap);
        if let Some(plan) = plan.as_ref().filter(|_| shares_memory && scheme == Scheme::Factored) {
            self.room.ensure(plan.bytes())?;
        }
        Ok(plan)
    }
}
