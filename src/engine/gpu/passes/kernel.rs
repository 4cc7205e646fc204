//! The buffers and commands of passes.

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
    sync::Arc,
};

use wgpu::Buffer;

use super::{
    coverage::Coverage,
    source::{self, GATHER_THREADS},
};
use crate::engine::gpu::{
    commands::{
        Access::{self, Read, Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    kernel::{Kernel, Round},
    lattice::{Cursor, Lattice},
    pacing::even_share,
    plan::Plan,
    single_steps::SingleSteps,
    task::Task,
};

const BINDINGS: &[Access] = &[Uniform, Uniform, Read, Read, Read, Read, Read, Write, Write, Write];

/// A pass that learns reads one copy of the records and writes another, so the lattice must have two.
pub struct Passes {
    coverage: Coverage,
    single_steps: SingleSteps,
    /// Of one cell in one step.
    work: usize,
    /// One shard's at a time.
    ghost_states: Buffer,
    /// For each shard.
    ghost_owners: Vec<BTreeSet<usize>>,
    partials: Vec<Buffer>,
    /// Stands for the records that a frozen pass never writes.
    unused: Buffer,
    gather: Arc<Shader>,
    shaders: HashMap<Task, Arc<Shader>>,
}

impl Passes {
    pub fn new(device: &Device, plan: &Plan, coverage: Coverage, single_steps: SingleSteps) -> Self {
        let partials =
            |shard| device.storage("partial tallies of passes", coverage.partial_words(plan, shard));
        let shader = |task| (task, Shader::trusted("pass", source::pass(plan, &coverage, task), BINDINGS));
        Self {
            coverage,
            single_steps,
            work: plan.work_a_cell(),
            ghost_states: device.storage("states of ghosts", coverage.ghost_words(plan)),
            ghost_owners: (0..plan.shards.len()).map(|shard| coverage.ghost_owners(plan, shard)).collect(),
            partials: plan.shards.iter().map(partials).collect(),
            unused: device.storage("unused", 0),
            gather: Shader::new(
                "gather ghosts",
                source::gather(plan, &coverage),
                &[Uniform, Uniform, Read, Read, Write, Write],
            ),
            shaders: plan
                .tasks()
                .filter(|task| matches!(task, Task::Learn | Task::Relax))
                .map(shader)
                .collect(),
        }
    }

    /// One pass over one shard.
    fn dispatch(
        &self,
        lattice: &Lattice,
        cursor: &Cursor,
        task: Task,
        shard: usize,
        steps: Range<usize>,
    ) -> Dispatch {
        let Lattice { plan, run, control, table, .. } = lattice;
        let own = &lattice.shards[shard];
        let [_, current, next] = lattice.states(shard, cursor);
        let records = &own.records[cursor.side];
        let next_records = if task == Task::Learn { &own.records[1 - cursor.side] } else { &self.unused };
        let buffers = [
            run,
            &own.uniform,
            table,
            control,
            current,
            records,
            &self.ghost_states,
            next,
            next_records,
            &self.partials[shard],
        ];
        let coverage = self.coverage.shortened_to(steps.len());
        let workgroups = coverage.workgroups(plan, &plan.shards[shard]);
        let bytes = coverage.bytes_moved(plan, &plan.shards[shard], task);
        Dispatch::new(&self.shaders[&task], &buffers, workgroups)
            .each_doing(coverage.cell_steps() * self.work)
            .during(steps)
            .moving(bytes)
    }

    fn record_ghosts(&self, lattice: &Lattice, cursor: &Cursor, shard: usize, commands: &mut Commands) {
        let workgroups = (2 * self.coverage.ghosts_a_side(&lattice.plan)).div_ceil(GATHER_THREADS);
        let work = GATHER_THREADS * lattice.plan.record.len;
        for &owner in &self.ghost_owners[shard] {
            let [_, current, _] = lattice.states(owner, cursor);
            let (own, owner) = (&lattice.shards[shard], &lattice.shards[owner]);
            let [records, own_records] = [owner, own].map(|shard| &shard.records[cursor.side]);
            let buffers = [&own.uniform, &owner.uniform, current, records, own_records, &self.ghost_states];
            commands.dispatch(Dispatch::new(&self.gather, &buffers, workgroups).each_doing(work));
        }
    }
}

impl Kernel for Passes {
    fn name(&self) -> &'static str {
        "passes"
    }

    fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        if task == Task::Disturb {
            return self.single_steps.shaders(task);
        }
        let gather = (self.ghost_owners.len() > 1).then(|| self.gather.clone());
        gather.into_iter().chain([self.shaders[&task].clone()]).collect()
    }

    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, round: Round) -> Commands {
        if round.steps.len() == 1 || round.task == Task::Disturb {
            return self.single_steps.round(lattice, cursor, round);
        }
        let Round { task, steps, .. } = round;
        let mut commands = self.settling(lattice, cursor);
        let mut step = steps.start;
        while step < steps.end {
            let count = even_share(steps.end - step, self.coverage.steps);
            for shard in 0..lattice.shards.len() {
                self.record_ghosts(lattice, cursor, shard, &mut commands);
                commands.dispatch(self.dispatch(lattice, cursor, task, shard, step..step + count));
            }
            cursor.rotate();
            if task == Task::Learn {
                cursor.side = 1 - cursor.side;
            }
            step += count;
        }
        lattice.record_reduction(steps, self.partials.iter(), &mut commands);
        commands
    }

    fn settling(&self, lattice: &Lattice, cursor: &mut Cursor) -> Commands {
        self.single_steps.settling(lattice, cursor)
    }

    fn bytes(&self, plan: &Plan) -> u128 {
        self.coverage.bytes(plan)
    }

    fn steps_per_pass(&self) -> usize {
        self.coverage.steps
    }
}
