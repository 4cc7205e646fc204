//! The buffers and dispatches of passes.

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
};

use wgpu::{Buffer, ComputePipeline};

use super::{
    coverage::Coverage,
    source::{self, GATHER_THREADS},
};
use crate::backend::gpu::{
    Gpu,
    bindings::{Binder, Clock, Launch},
    device::{
        Access::{Read, Uniform, Write},
        Device, Pass,
    },
    pacing::even_share,
    plan::Plan,
    stepper::Share,
    stepping::Cursor,
    task::Task,
};

pub struct Passes {
    pub coverage: Coverage,
    /// The steps that a pass is given, if the round has as many.
    pub steps: usize,
    /// Shorter rounds are taken one step at a time.
    pub shortest_round: usize,
    /// One shard's at a time.
    ghosts: Buffer,
    /// For each shard.
    ghost_owners: Vec<BTreeSet<usize>>,
    partials: Vec<Buffer>,
    /// Stands for the records that a frozen pass never writes.
    unused: Buffer,
    binder: Binder,
    gather_binder: Binder,
    gather: Option<ComputePipeline>,
    /// Compiled when first needed.
    pipelines: HashMap<Task, ComputePipeline>,
}

impl Passes {
    pub fn new(device: &Device, plan: &Plan, clock: &Clock, coverage: Coverage) -> Self {
        let gather_binder = Binder::new(device, clock, &[Uniform, Uniform, Read, Read, Write]);
        let compile_gather = || gather_binder.pipeline(device, &source::gather(plan, &coverage));
        Self {
            steps: coverage.depth,
            shortest_round: 2,
            ghosts: device.storage(coverage.ghost_words(plan)),
            ghost_owners: (0..plan.shards.len()).map(|shard| coverage.ghost_owners(plan, shard)).collect(),
            partials: plan
                .shards
                .iter()
                .map(|shard| device.storage(coverage.partial_words(plan, shard)))
                .collect(),
            unused: device.storage(0),
            binder: Binder::new(
                device,
                clock,
                &[Uniform, Uniform, Read, Read, Read, Read, Read, Write, Write, Write],
            ),
            gather: (plan.shards.len() > 1).then(compile_gather),
            gather_binder,
            pipelines: HashMap::new(),
            coverage,
        }
    }

    pub fn prepare(&mut self, device: &Device, plan: &Plan, task: Task) {
        let compile = || self.binder.pipeline(device, &source::pass(plan, &self.coverage, task));
        self.pipelines.entry(task).or_insert_with(compile);
    }

    /// Records a round. The kernel that settles must be prepared if the cursor needs it.
    pub fn record_round(
        &self,
        gpu: &Gpu,
        pass: &mut Pass<'_>,
        cursor: &mut Cursor,
        task: Task,
        round: Range<usize>,
    ) {
        if cursor.unsettled {
            gpu.record_settling(pass, cursor);
        }
        let mut step = round.start;
        while step < round.end {
            let count = even_share(round.end - step, self.steps);
            for shard in 0..gpu.shards.len() {
                self.gather_ghosts(gpu, pass, cursor, shard);
                self.record_shard(
                    gpu,
                    pass,
                    cursor,
                    self.whole_share(&gpu.plan, task, shard, step..step + count),
                );
            }
            cursor.take(&gpu.plan, task, count, self.coverage.traffic(&gpu.plan, task, count));
            cursor.side ^= usize::from(task == Task::Learn);
            step += count;
        }
        gpu.record_reduction(pass, round, self.partials.iter());
    }

    fn gather_ghosts(&self, gpu: &Gpu, pass: &mut Pass<'_>, cursor: &Cursor, shard: usize) {
        let Some(gather) = &self.gather else { return };
        let workgroups = (2 * self.coverage.ghosts_a_side(&gpu.plan)).div_ceil(GATHER_THREADS);
        for owner in self.ghost_owners[shard].iter().map(|&owner| &gpu.shards[owner]) {
            let current = &owner.states[gpu.copy_at(cursor.turn)];
            let buffers = [
                &gpu.shards[shard].uniform,
                &owner.uniform,
                current,
                &owner.records[cursor.side],
                &self.ghosts,
            ];
            self.gather_binder.dispatch(
                &gpu.device,
                pass,
                Launch { pipeline: gather, buffers: &buffers, steps: 0..0, workgroups },
            );
        }
    }

    pub(super) fn whole_share(&self, plan: &Plan, task: Task, shard: usize, steps: Range<usize>) -> Share {
        Share {
            task,
            shard,
            workgroups: self.coverage.workgroups(plan, &plan.shards[shard], steps.len()),
            steps,
        }
    }

    pub(super) fn record_shard(&self, gpu: &Gpu, pass: &mut Pass<'_>, cursor: &Cursor, share: Share) {
        let Share { task, shard, steps, workgroups } = share;
        let stepper = &gpu.stepper;
        let own = &gpu.shards[shard];
        let [_, current, next] = gpu.plan.record.rotation(cursor.turn).map(|copy| &own.states[copy]);
        let buffers = [
            &stepper.run,
            &own.uniform,
            &stepper.table,
            &stepper.control,
            current,
            &own.records[cursor.side],
            &self.ghosts,
            next,
            if task == Task::Learn { &own.records[1 - cursor.side] } else { &self.unused },
            &self.partials[shard],
        ];
        self.binder.dispatch(
            &gpu.device,
            pass,
            Launch { pipeline: &self.pipelines[&task], buffers: &buffers, steps, workgroups },
        );
    }
}
