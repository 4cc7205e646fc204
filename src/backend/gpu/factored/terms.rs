//! The buffers of the terms, and the stages that sum and keep them.

use std::sync::Arc;

use wgpu::Buffer;

use super::source::{self, THREADS};
use crate::{
    backend::gpu::{
        commands::{
            Access::{self, Read, Uniform, Write},
            Commands, Dispatch, Shader,
        },
        device::Device,
        grouping::Grouping,
        lattice::{Lane, Lattice},
        plan::Plan,
    },
    model::Plane,
};

const BOX_BINDINGS: &[Access] = &[Uniform, Uniform, Uniform, Read, Read, Read, Read, Write, Write];
const TERM_BINDINGS: &[Access] = &[Uniform, Uniform, Read, Read, Write, Write, Write];

/// One group of terms in one shard.
struct Part {
    inputs: Buffer,
    gains: Buffer,
}

pub struct Group {
    first_quad: Buffer,
    /// One for each shard.
    parts: Vec<Part>,
}

pub struct Terms {
    pub grouping: Grouping,
    pub groups: Vec<Group>,
    pub sums: Buffer,
    /// The sum along each axis but the last writes one. The last binds the small one at the end.
    relays: Vec<Buffer>,
    /// One for each axis that is summed.
    boxes: Vec<Arc<Shader>>,
    /// Keeps the last correction as a term.
    pub append: Arc<Shader>,
    /// These two move a term's inputs to a state and back.
    pub take_out: Arc<Shader>,
    pub put_back: Arc<Shader>,
}

impl Terms {
    /// With room for the plan's terms.
    pub fn new(device: &Device, plan: &Plan, grouping: &Grouping) -> Self {
        let (sum_words, relay_words) = grouping.shared_words(&plan.window_lengths());
        let relays = std::iter::repeat_n(relay_words, grouping.relays()).chain([0]);
        let box_shader = |pass| Shader::new("box sums", source::boxes(plan, grouping, pass), BOX_BINDINGS);
        let term_shader = |entry| Shader::entry(entry, source::terms(plan, grouping), TERM_BINDINGS);
        let mut terms = Self {
            grouping: grouping.clone(),
            groups: Vec::new(),
            sums: device.storage("sums of terms", sum_words),
            relays: relays.map(|words| device.storage("relayed box sums", words)).collect(),
            boxes: (0..grouping.axes.len()).map(box_shader).collect(),
            append: term_shader("append"),
            take_out: term_shader("take_out"),
            put_back: term_shader("put_back"),
        };
        for _ in 0..grouping.groups_for(&plan.spec) {
            terms.groups.push(terms.next_group(device, plan));
        }
        terms
    }

    pub fn shaders(&self) -> Vec<Arc<Shader>> {
        self.boxes.iter().chain([&self.append]).cloned().collect()
    }

    /// Allocates the group that would follow the present ones.
    pub fn next_group(&self, device: &Device, plan: &Plan) -> Group {
        let first_quad = (self.groups.len() * self.grouping.quads) as u32;
        let part = |positions: usize| Part {
            inputs: device.storage("inputs of terms", positions * self.grouping.lanes()),
            gains: device.storage("gains of terms", positions * self.grouping.lanes()),
        };
        Group {
            first_quad: device.uniform("first quad", [first_quad, 0, 0, 0]),
            parts: plan.window_lengths().into_iter().map(part).collect(),
        }
    }

    /// The terms that the groups have room for.
    pub fn capacity(&self) -> usize {
        (self.groups.len() * self.grouping.lanes()).saturating_sub(self.grouping.first_lane)
    }

    /// Where a plane lies, if it is a term's.
    pub fn lane(&self, plane: Plane) -> Option<Lane<'_>> {
        let (Plane::Gains(term) | Plane::Inputs(term)) = plane else { return None };
        let (group, index) = self.grouping.place_of(term);
        let parts = self.groups[group].parts.iter();
        let buffers = parts.map(|part| if plane == Plane::Gains(term) { &part.gains } else { &part.inputs });
        Some(Lane { buffers: buffers.collect(), spacing: self.grouping.lanes(), index })
    }

    /// Sums a shard's first `terms` terms with one copy of its states.
    pub fn record_sums(
        &self,
        lattice: &Lattice,
        shard: usize,
        copy: usize,
        terms: usize,
        commands: &mut Commands,
    ) {
        let Lattice { plan, run, control, .. } = lattice;
        let own = &lattice.shards[shard];
        let all_quads = (self.grouping.first_lane + terms).div_ceil(4);
        for (group, first_quad) in self.groups.iter().zip((0..all_quads).step_by(self.grouping.quads)) {
            let quads = self.grouping.quads.min(all_quads - first_quad);
            let Part { inputs, gains } = &group.parts[shard];
            for (pass, &axis) in self.grouping.axes.iter().enumerate() {
                let is_last = pass + 1 == self.boxes.len();
                let source = if pass == 0 { inputs } else { &self.relays[(pass - 1) % 2] };
                let relay = &self.relays[if is_last { self.relays.len() - 1 } else { pass % 2 }];
                let state = &own.states[copy];
                let buffers =
                    [run, &own.uniform, &group.first_quad, control, state, source, gains, relay, &self.sums];
                let threads = threads_a_quad(plan, shard, axis) * quads;
                // A thread sums two blocks of a quad of terms.
                let work = THREADS * 2 * 4 * (2 * plan.layout.reach[axis] + 1);
                commands.dispatch(
                    Dispatch::new(&self.boxes[pass], &buffers, threads.div_ceil(THREADS)).each_doing(work),
                );
            }
        }
    }

    /// One of the shaders that move values between a term and one copy of a shard's states.
    pub fn dispatch(
        &self,
        shader: &Arc<Shader>,
        lattice: &Lattice,
        shard: usize,
        copy: usize,
        term: usize,
    ) -> Dispatch {
        let Lattice { plan, run, control, .. } = lattice;
        let own = &lattice.shards[shard];
        let (group, _) = self.grouping.place_of(term);
        let Part { inputs, gains } = &self.groups[group].parts[shard];
        let buffers = [run, &own.uniform, control, &own.records[0], &own.states[copy], inputs, gains];
        Dispatch::new(shader, &buffers, plan.shards[shard].window.len().div_ceil(THREADS)).each_doing(THREADS)
    }
}

/// For the box sums of a shard along one axis.
fn threads_a_quad(plan: &Plan, shard: usize, axis: usize) -> usize {
    let rows = plan.shards[shard].slots.len() / source::slots_per_index(plan);
    // The rows may begin inside a block.
    let on_first = if axis == 0 { rows.div_ceil(2 * plan.layout.reach[0] + 1) + 1 } else { rows };
    let on_others: usize =
        (1..=plan.layout.last()).map(|other| source::threads_on(plan, axis, other)).product();
    on_first * on_others
}
