//! Cuts a memory into shards and groups that each fit the device's bindings.

use std::ops::Range;

use caw_base::{
    error::{Result, require, setting},
    ranges::pieces,
};

use crate::{
    engine::{
        Spec,
        gpu::{
            Scheme, Setup, adapter,
            plan::{Bank, Plan, Shard},
            scheme::MAX_TURNS,
        },
    },
    model::{Boundary, Factors, Model, Neighborhood, Stencil, WeightForm, memory::Window},
};

/// The signs of a group's patterns fill one word.
const MOST_QUADS: usize = 8;
/// A *quad* is one value for each of four patterns. These are the bytes of one of overlaps, and of one of gains.
const OVERLAP_BYTES: usize = 16;
pub const GAIN_BYTES: usize = 8;

#[derive(Clone)]
pub struct Cut {
    pub window: Window,
    pub rank: usize,
    /// The place of the first row in its block.
    pub phase: usize,
    /// The quads of each group.
    pub groups: Vec<Range<usize>>,
    /// The cells of each shard.
    pub shards: Vec<Range<usize>>,
    buffer_bytes: usize,
}

impl Cut {
    pub fn new(spec: &Spec, buffer_bytes: usize) -> Result<Self> {
        let (window, rank, cells) = (Window::of(&spec.model), spec.model.factors().rank, spec.model.cells());
        let on_cpu = || setting("backend").set_to("cpu");
        let longest = window.sides.iter().copied().max().unwrap_or(0);
        require!(
            4 * longest < MAX_TURNS,
            ["a window of {longest} pixels is too long for the gpu back end; use ", on_cpu()]
        );
        require!(cells < 1 << 31, ["{cells} cells are too many for a memory on a GPU; use ", on_cpu()]);
        let least = OVERLAP_BYTES * window.pixels().max(window.planes);
        require!(
            least <= buffer_bytes,
            at = "max_buffer",
            [
                "this memory needs GPU buffers of {least} bytes but is limited to {buffer_bytes}; raise ",
                setting("max_buffer"),
                ", or use ",
                on_cpu()
            ]
        );
        let quads = (buffer_bytes / least).min(MOST_QUADS).min(rank.div_ceil(4));
        let shard_pixels = buffer_bytes / (GAIN_BYTES * quads * window.planes);
        Ok(Self {
            phase: spec.phase_in(window.sides[0]),
            groups: pieces(0..rank.div_ceil(4), quads).collect(),
            shards: pieces(0..cells, shard_pixels * window.planes).collect(),
            window,
            rank,
            buffer_bytes,
        })
    }

    /// For the states alone.
    pub fn plan(&self, spec: &Spec) -> Result<Plan> {
        let alone = Stencil::new(&Neighborhood::Moore, &[0], 1)?;
        let line = Model::new(&[spec.model.cells()], alone, &[Boundary::Periodic], &["linear".to_owned()])?;
        let spec = Spec {
            model: Model { weights: WeightForm::Factored(Factors::default()), ..line },
            ..spec.clone()
        };
        let mut plan = Plan::new(&spec, Scheme::Held, self.buffer_bytes)?;
        let mut slots = self.shards.clone();
        // The line is rounded up to whole vectors.
        slots.iter_mut().rev().take(1).for_each(|last| last.end = plan.layout.slots());
        let shard = |slots: &Range<usize>| Shard { slots: slots.clone(), window: slots.clone() };
        plan.shards = slots.iter().map(shard).collect();
        let bank = |(index, slots): (usize, Range<usize>)| Bank {
            shards: index..index + 1,
            window: slots.clone(),
            slots,
        };
        plan.banks = slots.into_iter().enumerate().map(bank).collect();
        Ok(plan)
    }

    /// `None` if the memory needs more than the job may take.
    pub fn plan_within(&self, spec: &Spec, setup: &Setup) -> Result<Option<Plan>> {
        let plan = self.plan(spec)?;
        let bytes = plan.bytes() + self.bytes();
        if !adapter::has_own_memory(setup.adapter()) {
            setup.room.ensure(bytes)?;
        }
        Ok(setup.max_memory.is_none_or(|cap| bytes <= cap.into()).then_some(plan))
    }

    /// Of one buffer of overlaps.
    pub fn overlap_words(&self) -> usize {
        OVERLAP_BYTES / 4 * self.groups[0].len() * self.window.pixels()
    }

    /// The device memory that the kernel and the terms take beside the plan's.
    pub fn bytes(&self) -> u128 {
        let of_cell = GAIN_BYTES * self.rank.div_ceil(4) + 4 * self.groups.len() + 4;
        (self.window.pixels() * self.window.planes) as u128 * of_cell as u128
            + 8 * self.overlap_words() as u128
    }
}
