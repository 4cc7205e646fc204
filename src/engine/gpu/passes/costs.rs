//! Estimates the time of a pass, as the bytes that the device could stream meanwhile.
//!
//! The constants are fitted roughly to a dozen timings on an NVIDIA H100. They only have to rank the shapes.

use super::{
    capacity::Capacity,
    coverage::{Coverage, words_written},
    shape::area,
};
use crate::engine::gpu::{plan::Plan, task::Task};

/// The parts of a large card that each have their own registers. No interface tells how many there are.
/// Each runs one strip at a time.
pub const PROCESSORS: usize = 128;
/// What a byte costs that a region loads or stores. A cache has some, and others move while the device computes.
const BYTE: f64 = 0.7;
/// What an operation on one value costs.
const OPERATION: f64 = 1.0 / 11.0;
/// A device that streams fewer bytes a second has ordinary memory. Data sheets give it twice the operations a byte.
const STACKED_MEMORY: f64 = 1.5e12;
/// Those of a cell's step besides its neighbours and its function.
const CELL_OPERATIONS: usize = 30;
/// Those that a load from workgroup memory is worth.
const LOAD_OPERATIONS: usize = 2;
/// What a turn of a strip costs a processor, which waits for the loads of a row.
const TURN: f64 = 14e3;
/// The share of a strip's work that those waits do not hide.
const UNHIDDEN: f64 = 0.4;

pub struct Costs<'a> {
    pub plan: &'a Plan,
    pub capacity: Capacity,
    /// What the device's arithmetic costs, beside the H100's.
    arithmetic: f64,
    /// Of a cell's function.
    function_operations: usize,
}

impl<'a> Costs<'a> {
    pub fn new(plan: &'a Plan, capacity: Capacity, bandwidth: f64) -> Self {
        let arithmetic = if bandwidth < STACKED_MEMORY { 0.5 } else { 1.0 };
        Self { plan, capacity, arithmetic, function_operations: plan.function_operations() }
    }

    /// For the whole lattice.
    pub fn of_step(&self, coverage: &Coverage) -> f64 {
        let Coverage { shape, height, .. } = coverage;
        let regions = coverage.workgroups(self.plan, &self.plan.shards[0]);
        let mut of_shard = regions as f64 * self.of_region(coverage);
        if shape.marches {
            let turns = regions.div_ceil(PROCESSORS) * (height + shape.margin()[1] + shape.threads[1]);
            let waiting = (PROCESSORS * turns) as f64 * self.arithmetic * TURN;
            of_shard = of_shard.max(waiting + UNHIDDEN * of_shard);
        }
        self.plan.shards.len() as f64 * of_shard / coverage.usual_steps()
    }

    fn of_region(&self, coverage: &Coverage) -> f64 {
        let (plan, shape, task) = (self.plan, &coverage.shape, self.plan.main_task());
        let words = coverage.words_read(plan) + area(coverage.kept()) * words_written(plan, task);
        let walks = if task == Task::Learn { 2 } else { 1 };
        let loads = shape.states_of_patch() * if shape.holds_states { 1 } else { walks };
        let of_a_cell = walks * plan.spec.model.neighbors() + self.function_operations + CELL_OPERATIONS;
        let of_a_patch = area(shape.patch) * of_a_cell + LOAD_OPERATIONS * loads;
        // A vector moves for the instructions of one value.
        let moving = 4 * words / shape.lane();
        let operations = coverage.cell_steps() / area(shape.patch) * of_a_patch + moving;
        BYTE * 4.0 * words as f64 + self.arithmetic * OPERATION * operations as f64
    }
}
