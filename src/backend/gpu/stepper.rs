//! The kernel that takes one step, and the reduction that ends a round of them.

use std::{collections::HashMap, ops::Range};

use wgpu::{Buffer, ComputePipeline};

use super::{
    Gpu, abi,
    bindings::{Binder, Clock, Launch},
    device::{
        Access::{Read, Uniform, Write},
        Device, Pass,
    },
    plan::Plan,
    source,
    stepping::Cursor,
    task::Task,
    walk::Variant,
};

pub struct Stepper {
    pub variant: Variant,
    pub run: Buffer,
    pub control: Buffer,
    pub table: Buffer,
    pub clock: Clock,
    step_binder: Binder,
    reduce_binder: Binder,
    /// Compiled when first needed.
    pub steps: HashMap<Task, ComputePipeline>,
    reduce: ComputePipeline,
}

/// The work of one dispatch.
#[derive(Clone)]
pub struct Share {
    pub task: Task,
    pub shard: usize,
    /// Counted from the start of the run.
    pub steps: Range<usize>,
    pub workgroups: usize,
}

impl Stepper {
    pub fn new(device: &Device, plan: &Plan, variant: Variant) -> Self {
        let model = &plan.spec.model;
        let mut words: Vec<u32> =
            plan.layout.offsets(model).into_iter().map(|offset| offset as u32).collect();
        words.resize(words.len() * (1 + usize::from(model.form.is_shared())), 0);
        let clock = Clock::new(device);
        let reduce_binder = Binder::new(device, &clock, &[Uniform, Uniform, Read, Write]);
        Self {
            variant,
            run: device.uniform(abi::Run::default()),
            control: device.storage(size_of::<abi::Control>() / 4),
            table: device.table(&words),
            step_binder: Binder::new(
                device,
                &clock,
                &[Uniform, Uniform, Read, Read, Read, Read, Write, Write, Write],
            ),
            steps: HashMap::new(),
            reduce: reduce_binder.pipeline(device, &source::reduce(plan)),
            reduce_binder,
            clock,
        }
    }

    pub fn prepare(&mut self, device: &Device, plan: &Plan, task: Task) {
        let compile = || self.step_binder.pipeline(device, &source::step(plan, self.variant, task));
        self.steps.entry(task).or_insert_with(compile);
    }

    pub fn forget_bindings(&mut self) {
        self.step_binder.forget();
        self.reduce_binder.forget();
    }
}

impl Gpu {
    /// Records a prepared task for one shard.
    pub(super) fn record_shard(&self, pass: &mut Pass<'_>, cursor: &Cursor, share: Share) {
        let Share { task, shard, steps, workgroups } = share;
        let Stepper { run, control, table, .. } = &self.stepper;
        let own = &self.shards[shard];
        let [previous, current, next] = self.plan.record.rotation(cursor.turn).map(|copy| &own.states[copy]);
        // The sums of factored weights take the place of the previous state.
        let previous = self.terms.as_ref().map_or(previous, |terms| &terms.sums);
        let records = &own.records[cursor.side];
        let buffers = [run, &own.uniform, table, control, previous, current, next, records, &own.partials];
        let launch = Launch { pipeline: &self.stepper.steps[&task], buffers: &buffers, steps, workgroups };
        self.stepper.step_binder.dispatch(&self.device, pass, launch);
    }

    /// All of a shard, in one step.
    pub(super) fn whole_share(&self, task: Task, shard: usize, step: usize) -> Share {
        let workgroups = self.plan.shards[shard].slots.len().div_ceil(self.stepper.variant.slots_per_group());
        Share { task, shard, steps: step..step + 1, workgroups }
    }

    /// Records the end of a round, which left these `partials` for each shard.
    pub(super) fn record_reduction<'a>(
        &self,
        pass: &mut Pass<'_>,
        round: Range<usize>,
        partials: impl Iterator<Item = &'a Buffer>,
    ) {
        let Stepper { run, control, reduce_binder, reduce, .. } = &self.stepper;
        for (shard, partials) in self.shards.iter().zip(partials) {
            let buffers = &[run, &shard.uniform, partials, control];
            let launch = Launch { pipeline: reduce, buffers, steps: round.clone(), workgroups: round.len() };
            reduce_binder.dispatch(&self.device, pass, launch);
        }
    }
}
