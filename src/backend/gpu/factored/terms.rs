//! The buffers of the terms, and the stages that sum and keep them.

use wgpu::{BindGroup, BindGroupLayout, Buffer, ComputePipeline};

use super::source::{self, THREADS};
use crate::{
    backend::gpu::{
        device::{
            Access::{Read, Uniform, Write},
            Device, Pass,
        },
        grouping::Grouping,
        memory::{Lane, ShardBuffers},
        plan::Plan,
        stepper::Stepper,
    },
    model::Plane,
};

/// One group of terms in one shard. It has bindings for each state.
struct Part {
    inputs: Buffer,
    gains: Buffer,
    /// For each pass.
    box_bindings: Vec<Vec<BindGroup>>,
    term_bindings: Vec<BindGroup>,
}

/// One part for each shard.
pub struct Group(Vec<Part>);

pub struct Terms {
    pub grouping: Grouping,
    pub groups: Vec<Group>,
    pub sums: Buffer,
    /// Each pass but the last writes one. The last binds the small one at the end.
    relays: Vec<Buffer>,
    box_layout: BindGroupLayout,
    term_layout: BindGroupLayout,
    passes: Vec<ComputePipeline>,
    append: ComputePipeline,
    take_out: ComputePipeline,
    put_back: ComputePipeline,
}

impl Terms {
    /// Without any group yet.
    pub fn new(device: &Device, plan: &Plan, grouping: &Grouping) -> Self {
        let (sum_words, relay_words) = grouping.shared_words(&plan.window_lengths());
        let box_layout = device.layout(&[Uniform, Uniform, Uniform, Read, Read, Read, Read, Write, Write]);
        let term_layout = device.layout(&[Uniform, Uniform, Read, Read, Write, Write, Write]);
        let compile_pass = |pass| device.pipeline(&box_layout, &source::boxes(plan, grouping, pass), "main");
        let [append, take_out, put_back] = ["append", "take_out", "put_back"]
            .map(|entry| device.pipeline(&term_layout, &source::terms(plan, grouping), entry));
        let relays = std::iter::repeat_n(relay_words, grouping.relays()).chain([0]);
        Self {
            grouping: grouping.clone(),
            groups: Vec::new(),
            sums: device.storage(sum_words),
            relays: relays.map(|words| device.storage(words)).collect(),
            passes: (0..grouping.axes.len()).map(compile_pass).collect(),
            box_layout,
            term_layout,
            append,
            take_out,
            put_back,
        }
    }

    /// Allocates the group that would follow the present ones.
    pub fn next_group(
        &self,
        device: &Device,
        plan: &Plan,
        shards: &[ShardBuffers],
        stepper: &Stepper,
    ) -> Group {
        let first_quad = device.uniform([(self.groups.len() * self.grouping.quads) as u32, 0, 0, 0]);
        let (run, control) = (&stepper.run, &stepper.control);
        let part = |(shard, positions): (&ShardBuffers, usize)| {
            let [inputs, gains] = [(); 2].map(|()| device.storage(positions * self.grouping.lanes()));
            let bind_pass = |pass: usize| {
                let source = if pass == 0 { &inputs } else { &self.relays[(pass - 1) % 2] };
                let is_last = pass + 1 == self.passes.len();
                let relay = &self.relays[if is_last { self.relays.len() - 1 } else { pass % 2 }];
                let bind = |state| {
                    let buffers =
                        [run, &shard.uniform, &first_quad, control, state, source, &gains, relay, &self.sums];
                    device.bind(&self.box_layout, &buffers)
                };
                shard.states.iter().map(bind).collect()
            };
            let bind_term = |state| {
                device.bind(
                    &self.term_layout,
                    &[run, &shard.uniform, control, &shard.records[0], state, &inputs, &gains],
                )
            };
            let box_bindings = (0..self.passes.len()).map(bind_pass).collect();
            let term_bindings = shard.states.iter().map(bind_term).collect();
            Part { inputs, gains, box_bindings, term_bindings }
        };
        Group(shards.iter().zip(plan.window_lengths()).map(part).collect())
    }

    /// The terms that the groups have room for.
    pub fn capacity(&self) -> usize {
        (self.groups.len() * self.grouping.lanes()).saturating_sub(self.grouping.first_lane)
    }

    /// At most, in one step.
    pub fn dispatches(&self, plan: &Plan) -> usize {
        plan.shards.len() * (self.groups.len() * self.passes.len() + 1)
    }

    /// Where a plane lies, if it is a term's.
    pub fn lane(&self, plane: Plane) -> Option<Lane<'_>> {
        let (Plane::Gains(term) | Plane::Inputs(term)) = plane else { return None };
        let (group, index) = self.grouping.place_of(term);
        let parts = self.groups[group].0.iter();
        let buffers = parts.map(|part| if plane == Plane::Gains(term) { &part.gains } else { &part.inputs });
        Some(Lane { buffers: buffers.collect(), spacing: self.grouping.lanes(), index })
    }

    /// Records the sums of a shard's first `terms` terms with one of its states.
    pub fn sum(&self, pass: &mut Pass<'_>, plan: &Plan, shard: usize, copy: usize, terms: usize) {
        let quads = (self.grouping.first_lane + terms).div_ceil(4);
        let rows = plan.shards[shard].slots.len() / source::slots_per_index(plan);
        for (group, first_quad) in self.groups.iter().zip((0..quads).step_by(self.grouping.quads)) {
            for (index, &axis) in self.grouping.axes.iter().enumerate() {
                // The rows may begin inside a block.
                let on_first = if axis == 0 { rows.div_ceil(2 * plan.layout.reach[0] + 1) + 1 } else { rows };
                let on_others: usize =
                    (1..=plan.layout.last()).map(|other| source::threads_on(plan, axis, other)).product();
                let threads = on_first * on_others * self.grouping.quads.min(quads - first_quad);
                pass.dispatch(
                    &self.passes[index],
                    &group.0[shard].box_bindings[index][copy],
                    threads.div_ceil(THREADS),
                );
            }
        }
    }

    fn term_bindings(&self, shard: usize, copy: usize, term: usize) -> &BindGroup {
        &self.groups[self.grouping.place_of(term).0].0[shard].term_bindings[copy]
    }

    /// Records the keeping of a shard's last correction as this term.
    pub fn append(&self, pass: &mut Pass<'_>, plan: &Plan, shard: usize, copy: usize, term: usize) {
        let workgroups = plan.shards[shard].window.len().div_ceil(THREADS);
        pass.dispatch(&self.append, self.term_bindings(shard, copy, term), workgroups);
    }

    /// Records a visit of a term's inputs to a spare state, where `change` works on them.
    pub fn change_inputs(
        &self,
        pass: &mut Pass<'_>,
        plan: &Plan,
        (term, spare): (usize, usize),
        change: impl FnOnce(&mut Pass<'_>),
    ) {
        let on_every_shard = |pass: &mut Pass<'_>, pipeline: &ComputePipeline| {
            for (index, shard) in plan.shards.iter().enumerate() {
                pass.dispatch(
                    pipeline,
                    self.term_bindings(index, spare, term),
                    shard.window.len().div_ceil(THREADS),
                );
            }
        };
        on_every_shard(pass, &self.take_out);
        change(pass);
        on_every_shard(pass, &self.put_back);
    }
}
