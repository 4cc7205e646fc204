//! Puts a job on the device: its buffers, its kernels and their check.

use std::collections::BTreeSet;

use super::{
    Gpu, Scheme, Setup, Variant, adapter,
    device::Device,
    factored::Terms,
    halo::Halo,
    memory::{ShardBuffers, Transfers},
    pacing::Pacing,
    stepper::Stepper,
    stepping::Cursor,
};
use crate::{
    backend::{Engine, Spec, check},
    error::{Result, failed, setting},
    model::Factors,
};

/// Smaller jobs end before tuning could repay its compile time.
const WORTH_TUNING: usize = 1 << 24;
/// Weight updates in a submission, until the device's speed is known.
const FIRST_SUBMISSION: usize = 1 << 26;

impl Gpu {
    /// `None` if the job does not fit the device's memory.
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Option<Self>> {
        Self::for_part(spec, setup, spec.model.work())
    }

    /// An engine for a part of a job that has `work` weight updates a step.
    pub(super) fn for_part(spec: &Spec, setup: &Setup, work: usize) -> Result<Option<Self>> {
        let Some(plan) = setup.plan(spec)? else { return Ok(None) };
        let device = Device::new(&setup.connection);
        let suitable = Variant::candidates(&plan);
        let variant = setup.variant.unwrap_or(suitable[0]);
        assert!(suitable.contains(&variant), "{variant:?} cannot walk this neighbourhood");
        let stages = device.try_allocating(plan.spare_bytes(), || {
            let shards = ShardBuffers::of_every_shard(&device, &plan);
            let halo = Halo::new(&device, &plan, &shards);
            let transfers = Transfers::new(&device, &plan, &shards);
            let mut terms = plan.grouping.as_ref().map(|grouping| Terms::new(&device, &plan, grouping));
            let stepper = Stepper::new(&device, &plan, variant);
            if let Some(terms) = &mut terms {
                for _ in 0..terms.grouping.groups_for(spec) {
                    terms.groups.push(terms.next_group(&device, &plan, &shards, &stepper));
                }
            }
            (shards, halo, transfers, stepper, terms)
        })?;
        let Some((shards, halo, transfers, stepper, terms)) = stages else { return Ok(None) };
        let mut gpu = Self {
            pacing: Pacing::new(1, 1, 1),
            distance: None,
            drawer: None,
            passes: None,
            shared_weights: vec![0.0; if spec.model.form.is_shared() { spec.model.neighbors() } else { 0 }],
            cursor: Cursor::START,
            counted: 0..spec.model.shape[0],
            device,
            plan,
            shards,
            halo,
            transfers,
            stepper,
            terms,
            unpadded: BTreeSet::new(),
            outside: None,
            setup: setup.clone(),
        };
        gpu.choose_kernels(work)?;
        log::debug!("{} shard(s), {:?}, {:?}", gpu.shards.len(), gpu.plan.scheme, gpu.stepper.variant);
        if setup.checks {
            gpu.reset();
            let seams = gpu.seams();
            let passes = gpu.passes.take();
            gpu.distance = Some(gpu.check_driver(&seams)?);
            gpu.passes = passes;
            gpu.check_passes(&seams)?;
        }
        gpu.reset();
        gpu.pace(FIRST_SUBMISSION / spec.model.step_cost());
        gpu.device.wait().map(|()| Some(gpu))
    }

    /// The whole job has `work` weight updates a step.
    fn choose_kernels(&mut self, work: usize) -> Result<()> {
        let Setup { variant, steps_per_pass, expected_steps, .. } = self.setup;
        if let Some(wanted @ 2..) = steps_per_pass {
            self.use_passes(wanted)?;
        }
        if self.passes.is_some() {
            return Ok(());
        }
        if variant.is_none()
            && work >= WORTH_TUNING
            && self.terms.is_none()
            && self.plan.scheme != Scheme::Naive
        {
            let step_seconds = self.tune_variant()?;
            let parts = work as f64 / self.spec().model.work() as f64;
            if steps_per_pass.is_none() {
                self.try_passes(step_seconds, step_seconds * parts * expected_steps as f64)?;
            }
        }
        self.stepper.prepare(&self.device, &self.plan, self.plan.main_task());
        Ok(())
    }

    /// Cells at the first and last cut between shards.
    fn seams(&self) -> Vec<usize> {
        let later_shards = &self.plan.shards[1..];
        let ends = later_shards.first().into_iter().chain(later_shards.last());
        ends.map(|shard| self.plan.layout.cell_near(shard.slots.start)).collect()
    }

    /// Drivers do miscompile, so this engine's own pipelines and buffers are tried before they are trusted.
    fn check_driver(&mut self, seams: &[usize]) -> Result<f64> {
        let factors = self.spec().model.factors;
        let groups = self.terms.as_ref().map_or(0, |terms| terms.groups.len());
        // The check takes two steps of learning. Without room for all its terms it makes do with fewer.
        self.reserve(check::TRIAL_RANK + 2)?;
        let rank =
            self.terms.as_ref().map_or(0, |terms| check::TRIAL_RANK.min(terms.capacity().saturating_sub(2)));
        self.plan.spec.model.factors = Factors { rank, first_boundary: None, ..factors };
        let verdict = check::examine(self, seams)?;
        self.plan.spec.model.factors = factors;
        self.terms.iter_mut().for_each(|terms| terms.groups.truncate(groups));
        verdict.map_err(|flaw| {
            failed!([
                format!(
                    "{} fails the check of this job's kernel: {flaw}; update its driver, or use ",
                    adapter::describe(&self.device.connection.adapter)
                ),
                setting("backend").set_to("cpu")
            ])
        })
    }

    /// Zeroes the lattice within its boundary.
    pub(super) fn reset(&mut self) {
        let states = self.plan.banks.iter().flat_map(|bank| &self.shards[bank.shards.start].states);
        self.device.clear(states.chain(self.shards.iter().flat_map(|shard| &shard.records)));
        self.halo.fill_boundary(&self.device);
        self.counted = 0..self.spec().model.shape[0];
        self.cursor = Cursor::START;
    }
}
