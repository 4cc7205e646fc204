//! The shapes that a workgroup's strip can have. Pairs are columns and then rows, as in the shader.

use wgpu::Adapter;

use crate::{
    backend::gpu::{
        adapter,
        allotment::{AMD, NVIDIA},
        plan::Plan,
        task::Task,
    },
    model::Boundary,
};

pub type Pair = [usize; 2];

/// Registers that a thread takes whatever its cells.
const THREAD_REGISTERS: usize = 18;
/// Those that a cell takes besides its record: its sum and its next state.
const CELL_REGISTERS: usize = 2;
/// A strip keeps at least one in so many of its columns.
const MOST_OVERLAP: usize = 4;
/// Threads are scheduled in groups of so many, which a row should fill or divide.
const THREAD_GROUP: usize = 32;

/// What a device lets one workgroup have.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub threads: usize,
    pub workgroup_bytes: usize,
    /// Of 32 bits, for all its threads together.
    pub registers: usize,
    pub registers_a_thread: usize,
    /// A CPU spills registers cheaply, and its workgroup memory is no faster than any other.
    pub is_software: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Strip {
    /// The adjacent cells of one thread.
    pub lane: usize,
    /// Threads in a row.
    pub across: usize,
    /// The steps that a row takes. It is even, so that the next row's states find their plane free.
    pub depth: usize,
    /// Whether the neighbours' states wait in registers for the correction. Otherwise they are loaded again.
    pub holds_states: bool,
    pub reach: Pair,
    pub is_line: bool,
}

/// A value for each stored axis as a pair, where a single row has `for_rows`.
pub fn pair<T: Copy>(by_axis: &[T], for_rows: T) -> [T; 2] {
    match *by_axis {
        [rows, columns] => [columns, rows],
        _ => [by_axis[0], for_rows],
    }
}

pub fn boundaries(plan: &Plan) -> [Boundary; 2] {
    let by_axis: Vec<_> = plan.layout.axes.iter().map(|&axis| plan.spec.model.boundary[axis]).collect();
    pair(&by_axis, Boundary::Fixed(0.0))
}

pub fn mirrors(boundary: Boundary) -> bool {
    matches!(boundary, Boundary::Reflect | Boundary::Edge)
}

impl Capacity {
    pub fn of(adapter: &Adapter) -> Self {
        let limits = adapter.limits();
        let is_software = adapter::is_software(adapter);
        // No interface tells these. Intel and Apple give a thread half as many as the others.
        let (registers, registers_a_thread) = match adapter.get_info().vendor {
            _ if is_software => (usize::MAX, 640),
            AMD | NVIDIA => (64 << 10, 255),
            _ => (48 << 10, 128),
        };
        Self {
            threads: limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x)
                as usize,
            workgroup_bytes: limits.max_compute_workgroup_storage_size as usize,
            registers,
            registers_a_thread,
            is_software,
        }
    }

    /// For each of so many threads.
    pub fn registers_among(self, threads: usize) -> usize {
        self.registers_a_thread.min(self.registers / threads.next_multiple_of(4 * THREAD_GROUP) / 8 * 8)
    }
}

impl Strip {
    /// Every strip of this depth that the device can hold.
    pub fn all(plan: &Plan, capacity: Capacity, depth: usize) -> Vec<Self> {
        let (reach, is_line) = (pair(&plan.layout.reach, 0), plan.layout.last() == 0);
        let mut all = Vec::new();
        for lane in [4, 2, 1].into_iter().filter(|&lane| has_whole_vectors(plan, lane)) {
            for across in (8..=128).step_by(8) {
                let shape = |holds_states| Self { lane, across, depth, holds_states, reach, is_line };
                all.extend([true, false].map(shape).into_iter().find(|strip| strip.fits(plan, capacity)));
            }
        }
        all
    }

    fn fits(&self, plan: &Plan, capacity: Capacity) -> bool {
        let keeps_enough = self.is_line || MOST_OVERLAP * self.kept_columns() >= self.width();
        keeps_enough
            && self.workgroup() <= capacity.threads
            && self.workgroup_bytes() <= capacity.workgroup_bytes
            && self.registers(plan) <= capacity.registers_among(self.workgroup())
    }

    /// About how many each thread takes.
    pub fn registers(&self, plan: &Plan) -> usize {
        let model = &plan.spec.model;
        let shared_weights = if model.form.is_shared() { model.neighbors() } else { 0 };
        let fields = plan.record.pending.unwrap_or(plan.record.len);
        let holds_states = self.holds_states && plan.main_task() == Task::Learn;
        let states = if holds_states { self.states_of_thread() } else { 2 * self.lane };
        THREAD_REGISTERS + shared_weights + self.lane * (fields + CELL_REGISTERS) + states
    }

    /// Those of its cells and their neighbours.
    pub fn states_of_thread(&self) -> usize {
        (self.lane + 2 * self.reach[0]) * (1 + 2 * self.reach[1])
    }

    /// In cells.
    pub fn width(&self) -> usize {
        self.lane * self.across
    }

    /// The turns between two steps of a row: one more than the rows that it reaches ahead, and at least one to retire in.
    pub fn phases(&self) -> usize {
        1 + if self.is_line { self.reach[0].div_ceil(self.width()) } else { self.reach[1] }.max(1)
    }

    pub fn workgroup(&self) -> usize {
        self.across * self.depth * self.phases()
    }

    /// The vectors between a thread's own and its farthest neighbour in a plane.
    pub fn rim(&self) -> usize {
        self.reach[1] * self.across + self.reach[0].div_ceil(self.lane)
    }

    /// Two planes and the tallies.
    pub fn workgroup_bytes(&self) -> usize {
        (8 * self.lane * (self.workgroup() + 2 * self.rim())).next_multiple_of(16) + 12 * self.workgroup()
    }

    /// The rows at each end that turn out wrong.
    pub fn margin_rows(&self) -> usize {
        let [columns, rows] = self.reach.map(|reach| reach * self.depth);
        if self.is_line { columns.div_ceil(self.width()) } else { rows }
    }

    /// From its first cell to the first that it keeps, in the lattice.
    pub fn margin(&self) -> Pair {
        match self.is_line {
            true => [self.margin_rows() * self.width(), 0],
            false => [(self.reach[0] * self.depth).next_multiple_of(self.lane), self.margin_rows()],
        }
    }

    /// Of each row that it keeps.
    pub fn kept_columns(&self) -> usize {
        if self.is_line { self.width() } else { self.width().saturating_sub(2 * self.margin()[0]) }
    }
}

/// Whether the boundary of the columns leaves every vector of so many cells in one piece.
fn has_whole_vectors(plan: &Plan, lane: usize) -> bool {
    match boundaries(plan)[0] {
        Boundary::Periodic => plan.layout.columns().is_multiple_of(lane),
        boundary => lane == 1 || !mirrors(boundary),
    }
}
