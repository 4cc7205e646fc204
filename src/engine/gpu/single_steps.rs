//! The plain kernel: one dispatch for each shard and step, which loads and stores every weight.

use std::sync::Arc;

use wgpu::Buffer;

use super::{
    commands::{Commands, Dispatch, Shader},
    kernel::{Kernel, Round},
    lattice::{Cursor, Lattice},
    plan::Plan,
    scheme::Scheme,
    stepper::Stepper,
    task::Task,
    walk::{self, Variant},
};

#[derive(Clone)]
pub struct SingleSteps(Stepper);

impl SingleSteps {
    pub const NAME: &str = "single-steps";

    pub fn new(plan: &Plan, variant: Variant) -> Self {
        Self(Stepper::new(plan, variant, |task| walk::advance(plan, variant, task)))
    }

    pub fn variant(&self) -> Variant {
        self.0.variant
    }

    /// A step whose waiting correction was made from the `previous` state.
    pub fn after(
        &self,
        previous: &Buffer,
        lattice: &Lattice,
        cursor: &Cursor,
        task: Task,
        shard: usize,
    ) -> Dispatch {
        self.0.dispatch(lattice, cursor, task, shard, previous)
    }

    fn dispatch(
        &self,
        lattice: &Lattice,
        cursor: &Cursor,
        task: Task,
        shard: usize,
        step: usize,
    ) -> Dispatch {
        let [previous, ..] = lattice.states(shard, cursor);
        let bytes = lattice.plan.bytes_a_slot(task) * lattice.plan.shards[shard].slots.len();
        self.after(previous, lattice, cursor, task, shard).during(step..step + 1).moving(bytes as u64)
    }

    fn on_every_shard(&self, lattice: &Lattice, cursor: &Cursor, task: Task, step: usize) -> Commands {
        (0..lattice.shards.len()).map(|shard| self.dispatch(lattice, cursor, task, shard, step)).collect()
    }
}

impl Kernel for SingleSteps {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        vec![self.0.shader(task)]
    }

    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, Round { task, steps, .. }: Round) -> Commands {
        let mut commands = Commands::default();
        for step in steps.clone() {
            lattice.record_halo(cursor, &mut commands);
            commands.append(self.on_every_shard(lattice, cursor, task, step));
            cursor.rotate();
        }
        cursor.unsettled |= task == Task::Learn && lattice.plan.scheme == Scheme::Deferred;
        lattice.record_reduction(steps, lattice.partials(), &mut commands);
        commands
    }

    fn settling(&self, lattice: &Lattice, cursor: &mut Cursor) -> Commands {
        if !cursor.unsettled {
            return Commands::default();
        }
        cursor.unsettled = false;
        self.on_every_shard(lattice, cursor, Task::Settle, 0)
    }
}
