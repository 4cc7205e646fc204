//! The commands of a memory's steps.

use std::sync::Arc;

use wgpu::Buffer;

use super::{
    cut::{Cut, GAIN_BYTES},
    shaders::{BATCH, Shaders, THREADS, blocks},
    terms::{ShardTerms, Terms},
};
use crate::engine::gpu::{
    commands::{Commands, Dispatch, Shader},
    device::Device,
    kernel::{Kernel, Round},
    lattice::{Cursor, Lattice},
    plan::Plan,
    task::Task,
};

pub struct Memory {
    cut: Cut,
    terms: Vec<ShardTerms>,
    /// The overlaps of one group over all pixels. Each axis sums one into the other.
    overlaps: [Buffer; 2],
    shaders: Shaders,
}

impl Memory {
    pub fn new(device: &Device, plan: &Plan, terms: &Terms) -> Self {
        Self {
            cut: terms.cut.clone(),
            terms: terms.shards.clone(),
            overlaps: [(); 2].map(|()| device.storage("overlaps", terms.cut.overlap_words())),
            shaders: Shaders::new(plan, &terms.cut),
        }
    }

    /// One group's share of a step.
    fn dispatches(&self, lattice: &Lattice, cursor: &Cursor, task: Task, group: usize) -> Vec<Dispatch> {
        let Self { cut: Cut { window, groups, shards, .. }, terms, overlaps, shaders } = self;
        let (quads, control) = (groups[group].len(), &lattice.control);
        let overlap_bytes = |pixels: usize| 16 * quads * pixels;
        // A thread does `work` for each pattern of a quad.
        let dispatch = |shader, buffers: &[&Buffer], threads: usize, work: usize, bytes: usize| {
            Dispatch::new(shader, buffers, threads.div_ceil(THREADS))
                .each_doing(4 * THREADS * work)
                .moving(bytes as u64)
        };
        let mut all = Vec::new();
        for (shard, cells) in shards.iter().enumerate() {
            let (part, pixels) = (&terms[shard].parts[group], cells.len() / window.planes);
            let [_, current, _] = lattice.states(shard, cursor);
            let buffers = [&part.place, control, current, &part.signs, &overlaps[0]];
            let bytes = 8 * cells.len() + overlap_bytes(pixels);
            all.push(dispatch(&shaders.project, &buffers, quads * pixels, window.planes, bytes));
        }
        for (pass, (axis, shader)) in shaders.boxes.iter().enumerate().rev().enumerate() {
            let buffers =
                [&terms[0].parts[group].place, control, &overlaps[pass % 2], &overlaps[(pass + 1) % 2]];
            let threads = quads * window.pixels() / window.extents[axis] * blocks(window, axis);
            // Each value is read for two blocks, and each sum is written, read and written again.
            let bytes = 5 * overlap_bytes(window.pixels());
            all.push(dispatch(shader, &buffers, threads, 2 * window.sides[axis], bytes));
        }
        let summed = &overlaps[shaders.boxes.len() % 2];
        for (shard, cells) in shards.iter().enumerate() {
            let (ShardTerms { scales, parts }, partials) = (&terms[shard], &lattice.shards[shard].partials);
            let ([_, current, next], part) = (lattice.states(shard, cursor), &parts[group]);
            let buffers =
                [&part.place, control, &lattice.run, summed, &part.gains, scales, current, next, partials];
            let bytes = (GAIN_BYTES * quads + 12) * cells.len() + overlap_bytes(cells.len() / window.planes);
            all.push(dispatch(
                shaders.weigh(task),
                &buffers,
                cells.len().div_ceil(BATCH),
                BATCH * quads,
                bytes,
            ));
        }
        all
    }
}

impl Kernel for Memory {
    fn name(&self) -> &'static str {
        "memory"
    }

    fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        self.shaders.of(task).collect()
    }

    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, Round { task, steps, .. }: Round) -> Commands {
        let mut commands = Commands::default();
        for step in steps.clone() {
            for dispatch in
                (0..self.cut.groups.len()).flat_map(|group| self.dispatches(lattice, cursor, task, group))
            {
                commands.dispatch(dispatch.during(step..step + 1));
            }
            cursor.rotate();
        }
        lattice.record_reduction(steps, lattice.partials(), &mut commands);
        commands
    }
}
