//! How strips cover a job's shards, and what that costs.

use std::collections::BTreeSet;

use super::strip::{Capacity, Pair, Strip, boundaries};
use crate::{
    backend::gpu::{
        Scheme,
        abi::{ALIGN, ROUND},
        plan::{Plan, Shard, partial_words},
        task::Task,
    },
    model::Boundary,
};

/// More make a shader that is slow to compile, and leave no room for overlap.
const MOST_NEIGHBORS: usize = 128;
/// The depths that divide a round.
const DEPTHS: [usize; 4] = [2, 4, 8, 16];
/// The most rows that a strip keeps. Taller ones gain nothing, and a workgroup should be short.
const TALLEST: usize = 1024;
/// The parts of a large card that each have their own registers. No interface tells how many there are.
const PROCESSORS: usize = 128;
/// The operations on one value that take a card as long as one byte of its memory does.
const OPERATIONS_A_BYTE: f64 = 6.0;
/// The bytes that one processor could stream while a workgroup waits out a turn.
const TURN_BYTES: f64 = 2500.0;

#[derive(Clone, Copy, Debug)]
pub struct Coverage {
    pub strip: Strip,
    /// The rows that a strip keeps.
    pub height: usize,
    /// The most steps in a pass.
    pub steps: usize,
}

/// The slots after which the lattice repeats.
pub fn cycle(plan: &Plan) -> usize {
    let is_ring = plan.layout.last() == 0 && boundaries(plan)[0] == Boundary::Periodic;
    if is_ring { plan.layout.columns() } else { plan.layout.slots() }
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
        let cheapest = |steps: usize| {
            let strips = Strip::all(plan, capacity, steps.next_multiple_of(2)).into_iter();
            let coverages = strips.flat_map(|strip| Self::of_each_height(plan, capacity, strip, steps));
            Self::cheapest(coverages.filter(|coverage| coverage.fits(plan)), plan, capacity)
        };
        let best = match wanted {
            Some(wanted) => (2..=wanted.min(ROUND)).rev().find_map(cheapest),
            None => Self::cheapest(DEPTHS.into_iter().filter_map(cheapest), plan, capacity),
        };
        best.ok_or("the neighbourhood is too wide for the device's workgroups or buffers")
    }

    fn cheapest(all: impl Iterator<Item = Self>, plan: &Plan, capacity: Capacity) -> Option<Self> {
        let priced = all.map(|coverage| (coverage.cost(plan, capacity), coverage));
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, coverage)| coverage)
    }

    /// Strips of equal heights that fill the device once, twice and so on.
    fn of_each_height(plan: &Plan, capacity: Capacity, strip: Strip, steps: usize) -> Vec<Self> {
        let [columns, rows] = span(plan, &plan.shards[0]);
        let (side_by_side, rows) = match strip.is_line {
            true => (1, columns.div_ceil(strip.width())),
            false => (columns.div_ceil(strip.kept_columns()), rows),
        };
        let together = together(plan, capacity, strip);
        let fewest_waves = (side_by_side * rows.div_ceil(TALLEST)).div_ceil(together);
        // Lower strips would be mostly margin.
        let lowest = 4 * strip.margin_rows().max(4);
        let height = |waves: usize| rows.div_ceil(waves * together / side_by_side).max(lowest);
        (fewest_waves..fewest_waves + 4).map(|waves| Self { strip, height: height(waves), steps }).collect()
    }

    fn fits(&self, plan: &Plan) -> bool {
        self.ghost_words(plan) <= plan.buffer_words
            && plan.shards.iter().all(|shard| self.partial_words(plan, shard) <= plan.buffer_words)
    }

    /// The time of a step, as the bytes that the device could stream meanwhile.
    pub fn cost(&self, plan: &Plan, capacity: Capacity) -> f64 {
        let (strip, task) = (&self.strip, plan.main_task());
        let words = self.words_read(plan) + self.height * strip.kept_columns() * words_written(plan, task);
        let walks = if task == Task::Learn { 2 } else { 1 };
        let state_loads = strip.states_of_thread() * if strip.holds_states { 1 } else { walks };
        let a_cell = walks * plan.work_a_cell() + 4 * state_loads / strip.lane;
        let operations = self.cell_steps() * a_cell;
        // Memory and arithmetic overlap, but not wholly.
        let working = f64::hypot(4.0 * words as f64, operations as f64 / OPERATIONS_A_BYTE);
        let waiting = self.turns() as f64 * TURN_BYTES;
        let of_a_processor = |shard| {
            let strips = self.workgroups(plan, shard);
            let waves = strips.div_ceil(together(plan, capacity, *strip));
            strips.div_ceil(PROCESSORS) as f64 * working + waves as f64 * waiting
        };
        PROCESSORS as f64 * plan.shards.iter().map(of_a_processor).sum::<f64>() / self.steps as f64
    }

    /// The cells that a strip keeps, in the lattice.
    pub fn kept(&self) -> Pair {
        let columns = self.strip.kept_columns();
        if self.strip.is_line { [columns * self.height, 1] } else { [columns, self.height] }
    }

    fn loaded_cells(&self) -> usize {
        (self.height + 2 * self.strip.margin_rows()) * self.strip.width()
    }

    fn turns(&self) -> usize {
        self.height + self.strip.margin_rows() + self.strip.depth * self.strip.phases()
    }

    /// The steps that a workgroup gives to single cells.
    pub fn cell_steps(&self) -> usize {
        self.turns() * self.strip.depth * self.strip.width()
    }

    /// The shader's `strip_at` makes the same count.
    pub fn workgroups(&self, plan: &Plan, shard: &Shard) -> usize {
        let ([columns, rows], kept) = (span(plan, shard), self.kept());
        columns.div_ceil(kept[0]) * rows.div_ceil(kept[1])
    }

    pub fn partial_words(&self, plan: &Plan, shard: &Shard) -> usize {
        partial_words(self.workgroups(plan, shard))
    }

    /// The slots on each side of a shard that its cells can depend on, in whole vectors.
    pub fn ghosts_a_side(&self, plan: &Plan) -> usize {
        let [columns, rows] = self.strip.reach.map(|reach| reach * self.steps);
        let slots = if self.strip.is_line { columns } else { (rows + 1) * plan.layout.row_slots };
        if plan.shards.len() == 1 { ALIGN } else { slots.max(1).next_multiple_of(ALIGN).min(cycle(plan)) }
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

    /// By one workgroup.
    fn words_read(&self, plan: &Plan) -> usize {
        self.loaded_cells() * (1 + fields(plan))
    }

    /// The bytes of device memory that one pass over a shard reads and writes, with the gathering of its ghosts.
    pub fn bytes_moved(&self, plan: &Plan, shard: &Shard, task: Task) -> u64 {
        let strips = self.workgroups(plan, shard);
        let read = strips * self.words_read(plan);
        let written = plan.cells_of(shard) * words_written(plan, task);
        let tallies = 2 * 4 * strips * self.steps;
        let ghosts = if plan.shards.len() > 1 { 2 * self.ghost_words(plan) } else { 0 };
        4 * (read + written + tallies + ghosts) as u64
    }
}

/// The columns and rows over which a shard lies.
fn span(plan: &Plan, shard: &Shard) -> Pair {
    let (row_slots, columns) = (plan.layout.row_slots, plan.layout.columns());
    let (first, last) = (shard.slots.start, shard.slots.end - 1);
    match last / row_slots + 1 - first / row_slots {
        1 => [columns.min(last % row_slots + 1) - first % row_slots, 1],
        rows => [columns, rows],
    }
}

/// The workgroups that the device runs at a time.
fn together(plan: &Plan, capacity: Capacity, strip: Strip) -> usize {
    let registers = strip.workgroup() * strip.registers(plan);
    if capacity.is_software { 16 } else { PROCESSORS * (capacity.registers / registers).clamp(1, 8) }
}

/// Those of a record that a pass needs.
fn fields(plan: &Plan) -> usize {
    plan.record.pending.unwrap_or(plan.record.len)
}

/// For each kept cell.
fn words_written(plan: &Plan, task: Task) -> usize {
    1 + if task == Task::Learn { fields(plan) } else { 0 }
}
