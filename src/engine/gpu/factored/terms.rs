//! The buffers of the terms, and the stages that keep them.

use std::sync::Arc;

use wgpu::Buffer;

use super::source::{self, THREADS};
use crate::{
    engine::gpu::{
        commands::{
            Access::{self, Read, Uniform, Write},
            Dispatch, Shader,
        },
        device::Device,
        grouping::Grouping,
        lattice::{Lane, Lattice},
        plan::Plan,
    },
    model::Plane,
};

const TERM_BINDINGS: &[Access] = &[Uniform, Uniform, Read, Read, Write, Write, Write];

/// One group of terms in one shard.
pub struct Part {
    pub inputs: Buffer,
    pub gains: Buffer,
}

pub struct Group {
    pub first_quad: Buffer,
    /// One for each shard.
    pub parts: Vec<Part>,
}

pub struct Terms {
    pub grouping: Grouping,
    pub groups: Vec<Group>,
    /// Keeps the last correction as a term.
    pub append: Arc<Shader>,
    /// These two move a term's inputs to a state and back.
    pub take_out: Arc<Shader>,
    pub put_back: Arc<Shader>,
}

impl Terms {
    /// With room for the plan's terms.
    pub fn new(device: &Device, plan: &Plan, grouping: &Grouping) -> Self {
        let term_shader = |entry| Shader::entry(entry, source::terms(plan, grouping), TERM_BINDINGS);
        let mut terms = Self {
            grouping: grouping.clone(),
            groups: Vec::new(),
            append: term_shader("append"),
            take_out: term_shader("take_out"),
            put_back: term_shader("put_back"),
        };
        for _ in 0..grouping.groups_for(&plan.spec) {
            terms.groups.push(terms.next_group(device, plan));
        }
        terms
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
        let spacing = if self.grouping.is_tiled { 1 } else { self.grouping.lanes() };
        Some(Lane { buffers: buffers.collect(), spacing, index })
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
