//! `shaders/step.wgsl`, which takes one shard through one step. Kernels differ in how it finds the weighted sum.

use std::{collections::HashMap, sync::Arc};

use wgpu::Buffer;

use super::{
    commands::{
        Access::{self, Read, Uniform, Write},
        Dispatch, Shader,
    },
    lattice::{Cursor, Lattice},
    plan::Plan,
    source,
    task::Task,
    walk::Variant,
};

const BINDINGS: &[Access] = &[Uniform, Uniform, Read, Read, Read, Read, Write, Write, Write];

#[derive(Clone)]
pub struct Stepper {
    pub variant: Variant,
    /// Of one workgroup.
    work: usize,
    shaders: HashMap<Task, Arc<Shader>>,
}

impl Stepper {
    /// `advance` writes the WGSL function of that name.
    pub fn new(plan: &Plan, variant: Variant, advance: impl Fn(Task) -> String) -> Self {
        let shader = |task| Shader::new("step", source::step(plan, variant, task, &advance(task)), BINDINGS);
        let work = variant.slots_per_group() * plan.work_a_cell();
        Self { variant, work, shaders: plan.tasks().map(|task| (task, shader(task))).collect() }
    }

    pub fn shader(&self, task: Task) -> Arc<Shader> {
        self.shaders[&task].clone()
    }

    /// `previous` holds the state before the current one, or what a kernel puts in its place.
    pub fn dispatch(
        &self,
        lattice: &Lattice,
        cursor: &Cursor,
        task: Task,
        shard: usize,
        previous: &Buffer,
    ) -> Dispatch {
        let Lattice { plan, run, control, table, .. } = lattice;
        let own = &lattice.shards[shard];
        let [_, current, next] = lattice.states(shard, cursor);
        let records = &own.records[cursor.side];
        let buffers = [run, &own.uniform, table, control, previous, current, next, records, &own.partials];
        let workgroups = plan.shards[shard].slots.len().div_ceil(self.variant.slots_per_group());
        Dispatch::new(&self.shaders[&task], &buffers, workgroups).each_doing(self.work)
    }
}
