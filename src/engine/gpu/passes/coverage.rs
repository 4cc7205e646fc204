//! How regions cover a job's shards, and what that costs.

use std::collections::BTreeSet;

use super::shape::{Pair, Shape, boundaries, fields};
use crate::{
    engine::gpu::{
        abi::{ALIGN, ROUND},
        plan::{Plan, Shard, partial_words},
        task::Task,
    },
    model::Boundary,
};

#[derive(Clone, Copy, Debug)]
pub struct Coverage {
    pub shape: Shape,
    /// The rows that a region keeps.
    pub height: usize,
    /// The most steps in a pass.
    pub steps: usize,
}

/// The slots after which the lattice repeats.
pub fn cycle(plan: &Plan) -> usize {
    let is_ring = plan.layout.last() == 0 && boundaries(plan)[0] == Boundary::Periodic;
    if is_ring { plan.layout.columns() } else { plan.layout.slots() }
}

impl Coverage {
    /// For a shorter pass, of which a tile keeps more.
    pub fn shortened_to(&self, steps: usize) -> Self {
        if self.shape.marches {
            return Self { steps, ..*self };
        }
        let shape = Shape { depth: steps, ..self.shape };
        Self { shape, height: shape.kept()[1], steps }
    }

    /// The mean steps of the passes in a whole round.
    pub fn usual_steps(&self) -> f64 {
        ROUND as f64 / ROUND.div_ceil(self.steps) as f64
    }

    /// The cells that a region keeps.
    pub fn kept(&self) -> Pair {
        [self.shape.kept()[0], self.height]
    }

    fn loaded_cells(&self) -> usize {
        self.shape.size()[0] * (self.height + 2 * self.shape.margin()[1])
    }

    /// The steps that a workgroup gives to single cells.
    pub fn cell_steps(&self) -> usize {
        self.loaded_cells() * self.shape.depth
    }

    /// The shader's `region_at` makes the same count.
    pub fn workgroups(&self, plan: &Plan, shard: &Shard) -> usize {
        let ([columns, rows], kept) = (span(plan, shard), self.kept());
        columns.div_ceil(kept[0]) * rows.div_ceil(kept[1])
    }

    pub fn partial_words(&self, plan: &Plan, shard: &Shard) -> usize {
        partial_words(self.workgroups(plan, shard))
    }

    /// The slots on each side of a shard that its cells can depend on, in whole vectors.
    pub fn ghosts_a_side(&self, plan: &Plan) -> usize {
        let [columns, rows] = self.shape.reach.map(|reach| reach * self.steps);
        let slots = if plan.layout.last() == 0 { columns } else { (rows + 1) * plan.layout.row_slots };
        if plan.shards.len() == 1 { ALIGN } else { slots.max(1).next_multiple_of(ALIGN).min(cycle(plan)) }
    }

    /// Of the ghosts' states.
    pub fn ghost_words(&self, plan: &Plan) -> usize {
        2 * self.ghosts_a_side(plan)
    }

    /// The other shards that own a shard's ghosts.
    pub fn ghost_owners(&self, plan: &Plan, shard: usize) -> BTreeSet<usize> {
        let (slots, cycle, side) = (&plan.shards[shard].slots, cycle(plan), self.ghosts_a_side(plan));
        let start = slots.start as isize - side as isize;
        let end = (slots.end.min(cycle) + side) as isize;
        let wraps = plan.spec.model.boundary[plan.layout.axes[0]] == Boundary::Periodic;
        let turns: &[isize] = if wraps { &[-1, 0, 1] } else { &[0] };
        let parts = turns.iter().map(|turn| {
            [start, end].map(|at| (at + turn * cycle as isize).clamp(0, cycle as isize) as usize)
        });
        let owners = parts
            .filter(|[start, end]| start < end)
            .flat_map(|[start, end]| plan.owner(start)..=plan.owner(end - 1));
        owners.filter(|&owner| owner != shard).collect()
    }

    /// The device memory that passes take beside the plan's.
    pub fn bytes(&self, plan: &Plan) -> u128 {
        let second_records = |shard| plan.spec.learner.map_or(0, |_| plan.record_words(shard));
        let words: usize =
            plan.shards.iter().map(|shard| second_records(shard) + self.partial_words(plan, shard)).sum();
        4 * (words + self.ghost_words(plan)) as u128
    }

    /// By one workgroup.
    pub fn words_read(&self, plan: &Plan) -> usize {
        let rims = if self.shape.marches { 0 } else { 2 * self.shape.rim() * self.shape.lane() };
        self.loaded_cells() * (1 + fields(plan)) + rims
    }

    /// The bytes of device memory that one pass over a shard reads and writes, with the gathering of its ghosts.
    pub fn bytes_moved(&self, plan: &Plan, shard: &Shard, task: Task) -> u64 {
        let regions = self.workgroups(plan, shard);
        let read = regions * self.words_read(plan);
        let written = plan.cells_of(shard) * words_written(plan, task);
        let tallies = 2 * 4 * regions * self.steps;
        let ghosts =
            if plan.shards.len() > 1 { 2 * self.ghost_words(plan) * (plan.record.len + 1) } else { 0 };
        4 * (read + written + tallies + ghosts) as u64
    }
}

/// The columns and rows over which a shard lies.
pub fn span(plan: &Plan, shard: &Shard) -> Pair {
    let (row_slots, columns) = (plan.layout.row_slots, plan.layout.columns());
    let (first, last) = (shard.slots.start, shard.slots.end - 1);
    match last / row_slots + 1 - first / row_slots {
        1 => [columns.min(last % row_slots + 1) - first % row_slots, 1],
        rows => [columns, rows],
    }
}

/// For each kept cell.
pub fn words_written(plan: &Plan, task: Task) -> usize {
    1 + if task == Task::Learn { fields(plan) } else { 0 }
}
