//! How tiles cover a job's shards, and what that costs.

use std::collections::BTreeSet;

use super::tile::{Capacity, Tile, area};
use crate::{
    backend::gpu::{
        Scheme,
        abi::ROUND,
        plan::{Plan, Shard, partial_words},
        task::Task,
    },
    model::Boundary,
};

/// More make a shader that is slow to compile, and leave no room for overlap.
const MOST_NEIGHBORS: usize = 128;
/// A word of a card's workgroup memory costs about this much of one of its device memory.
const WORKGROUP_WORD: f64 = 1.0 / 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Coverage {
    pub tile: Tile,
    /// The most steps in a pass.
    pub depth: usize,
    /// A loop takes the cells of a patch from and to memory. A software driver compiles each access slowly.
    pub moves_in_a_loop: bool,
}

/// The slots after which the lattice repeats.
pub fn cycle(plan: &Plan) -> usize {
    if plan.layout.last() == 0 { plan.layout.columns() } else { plan.layout.slots() }
}

/// Why a job can have no passes on any device.
fn obstacle(plan: &Plan) -> Option<&'static str> {
    let model = &plan.spec.model;
    if !matches!(plan.scheme, Scheme::Held | Scheme::Deferred) {
        Some("the weights are not dense")
    } else if model.shape.len() > 2 {
        Some("the lattice has more than two axes")
    } else if model.transition.reads_weights() {
        Some("the function reads single weights")
    } else if model.neighbors() > MOST_NEIGHBORS {
        Some("the neighbourhood is too large for a thread's registers")
    } else {
        // The shader doubles a signed place.
        (plan.layout.positions >= 1 << 30).then_some("the lattice is too long")
    }
}

impl Coverage {
    /// The cheapest for as many steps as fit, up to `wanted`, or with `None` for any number. The error says why
    /// not even two do.
    pub fn best(plan: &Plan, capacity: Capacity, wanted: Option<usize>) -> Result<Self, &'static str> {
        if let Some(obstacle) = obstacle(plan) {
            return Err(obstacle);
        }
        let tiles = Tile::all(plan, capacity);
        let by_cost = |a: &Self, b: &Self| a.cost(plan, capacity).total_cmp(&b.cost(plan, capacity));
        let cheapest = |depth| {
            tiles
                .iter()
                .map(|&tile| Self { tile, depth, moves_in_a_loop: capacity.is_software })
                .filter(|it| it.fits(plan))
                .min_by(by_cost)
        };
        let best = match wanted {
            Some(wanted) => (2..=wanted.min(ROUND)).rev().find_map(cheapest),
            None => (2..=ROUND).filter_map(cheapest).min_by(by_cost),
        };
        best.ok_or("the neighbourhood is too wide for the device's workgroups or buffers")
    }

    fn fits(&self, plan: &Plan) -> bool {
        self.tile.allows(self.depth)
            && self.ghost_words(plan) <= plan.buffer_words
            && plan.shards.iter().all(|shard| self.partial_words(plan, shard) <= plan.buffer_words)
    }

    /// For a step, in bytes of device memory.
    fn cost(&self, plan: &Plan, capacity: Capacity) -> f64 {
        let tiles = self.all_workgroups(plan, self.depth);
        let words = tiles * self.tile.workgroup() * (self.tile.states_of_patch() + area(self.tile.patch) + 2);
        let price = if capacity.is_software { 4.0 } else { 4.0 * WORKGROUP_WORD };
        self.traffic(plan, plan.main_task(), self.depth) / self.depth as f64 + price * words as f64
    }

    /// The shader's `tile_at` makes the same count.
    pub fn workgroups(&self, plan: &Plan, shard: &Shard, steps: usize) -> usize {
        let row_slots = plan.layout.row_slots;
        let (first, last) = (shard.slots.start, shard.slots.end.min(cycle(plan)) - 1);
        let rows = last / row_slots + 1 - first / row_slots;
        let columns = match rows {
            1 => plan.layout.columns().min(last % row_slots + 1) - first % row_slots,
            _ => plan.layout.columns(),
        };
        let kept = self.tile.kept(steps);
        columns.div_ceil(kept[0]) * rows.div_ceil(kept[1])
    }

    pub fn all_workgroups(&self, plan: &Plan, steps: usize) -> usize {
        plan.shards.iter().map(|shard| self.workgroups(plan, shard, steps)).sum()
    }

    pub fn partial_words(&self, plan: &Plan, shard: &Shard) -> usize {
        partial_words(self.workgroups(plan, shard, self.depth))
    }

    /// The slots on each side of a shard that its cells can depend on.
    pub fn ghosts_a_side(&self, plan: &Plan) -> usize {
        let [columns, rows] = self.tile.reach.map(|reach| reach * self.depth);
        let slots = if plan.layout.last() == 0 { columns } else { (rows + 1) * plan.layout.row_slots };
        if plan.shards.len() == 1 { 1 } else { slots.clamp(1, cycle(plan)) }
    }

    pub fn ghost_words(&self, plan: &Plan) -> usize {
        2 * self.ghosts_a_side(plan) * (plan.record.len + 1)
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

    /// The bytes of device memory that one pass over a shard reads and writes, with the gathering of its ghosts.
    pub fn bytes_moved(&self, plan: &Plan, shard: &Shard, task: Task, steps: usize) -> u64 {
        let tiles = self.workgroups(plan, shard, steps);
        let fields = plan.record.pending.unwrap_or(plan.record.len);
        let read = tiles * (area(self.tile.size()) * fields + area(self.tile.plane()));
        let written = plan.cells_of(shard) * (1 + if task == Task::Learn { fields } else { 0 });
        let tallies = 2 * 4 * tiles * steps;
        let ghosts = if plan.shards.len() > 1 { 2 * self.ghost_words(plan) } else { 0 };
        4 * (read + written + tallies + ghosts) as u64
    }

    /// The same for all shards.
    pub fn traffic(&self, plan: &Plan, task: Task, steps: usize) -> f64 {
        plan.shards.iter().map(|shard| self.bytes_moved(plan, shard, task, steps)).sum::<u64>() as f64
    }
}
