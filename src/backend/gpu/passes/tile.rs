//! The shapes that a workgroup's tile can have. Pairs are columns and then rows, as in the shader.

use wgpu::Adapter;

use crate::backend::gpu::{adapter, plan::Plan, source::tally_runs};

pub type Pair = [usize; 2];

/// Registers that a cell takes besides its weights.
const CELL_REGISTERS: usize = 8;
/// A tile keeps at least one in so many of its cells.
const MOST_OVERLAP: usize = 8;

/// What a device lets one workgroup have.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub threads: usize,
    pub workgroup_bytes: usize,
    /// A CPU spills registers cheaply, and its workgroup memory is no faster than any other.
    pub is_software: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tile {
    pub threads: Pair,
    /// The cells of one thread.
    pub patch: Pair,
    pub reach: Pair,
}

pub fn area([columns, rows]: Pair) -> usize {
    columns * rows
}

/// A value for each stored axis as a pair, where a single row has `for_rows`.
pub fn pair<T: Copy>(by_axis: &[T], for_rows: T) -> [T; 2] {
    match *by_axis {
        [rows, columns] => [columns, rows],
        _ => [by_axis[0], for_rows],
    }
}

impl Capacity {
    pub fn of(adapter: &Adapter) -> Self {
        let limits = adapter.limits();
        Self {
            threads: limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x)
                as usize,
            workgroup_bytes: limits.max_compute_workgroup_storage_size as usize,
            is_software: adapter::is_software(adapter),
        }
    }

    /// The registers that a thread may give to its cells, their weights and their neighbours' states. Some cards
    /// allow 128 in all, and the rest of the kernel takes up to 20.
    fn registers(self) -> usize {
        if self.is_software { 640 } else { 108 }
    }

    /// On a card, adjacent threads take adjacent columns wherever they can, so that their loads coalesce.
    fn patches(self, is_one_row: bool) -> Vec<Pair> {
        let sides = [1, 2, 4, 8].into_iter();
        match (self.is_software, is_one_row) {
            (false, true) => (1..=4).map(|columns| [columns, 1]).collect(),
            (false, false) => (1..=4).map(|rows| [1, rows]).collect(),
            (true, true) => sides.map(|columns| [columns, 1]).collect(),
            (true, false) => sides.flat_map(|rows| [1, 2, 4].map(|columns| [columns, rows])).collect(),
        }
    }
}

impl Tile {
    /// Every tile that the device can hold.
    pub fn all(plan: &Plan, capacity: Capacity) -> Vec<Self> {
        let model = &plan.spec.model;
        let is_one_row = plan.layout.last() == 0;
        let mut all = Vec::new();
        for workgroup in [512, 256, 128, 64].into_iter().filter(|&threads| threads <= capacity.threads) {
            let widths = (3..=9)
                .rev()
                .map(|power| 1 << power)
                .filter(|&width| width == workgroup || width < workgroup && !is_one_row);
            for width in widths {
                for patch in capacity.patches(is_one_row) {
                    let threads = [width, workgroup / width];
                    let tile = Self { threads, patch, reach: pair(&plan.layout.reach, 0) };
                    let weights = model.neighbors() * if model.form.is_shared() { 1 } else { area(patch) };
                    let registers = weights + CELL_REGISTERS * area(patch) + tile.states_of_patch();
                    if registers <= capacity.registers() && tile.workgroup_bytes() <= capacity.workgroup_bytes
                    {
                        all.push(tile);
                    }
                }
            }
        }
        all
    }

    pub fn workgroup(&self) -> usize {
        area(self.threads)
    }

    pub fn size(&self) -> Pair {
        [0, 1].map(|axis| self.threads[axis] * self.patch[axis])
    }

    /// The tile with its rim of neighbours.
    pub fn plane(&self) -> Pair {
        [0, 1].map(|axis| self.size()[axis] + 2 * self.reach[axis])
    }

    pub fn states_of_patch(&self) -> usize {
        area([0, 1].map(|axis| self.patch[axis] + 2 * self.reach[axis]))
    }

    /// Two planes and the tallies.
    pub fn workgroup_bytes(&self) -> usize {
        (8 * area(self.plane())).next_multiple_of(16)
            + 12 * self.workgroup()
            + 16 * tally_runs(self.workgroup())
    }

    /// The middle that is still right after so many steps.
    pub fn kept(&self, steps: usize) -> Pair {
        [0, 1].map(|axis| self.size()[axis].saturating_sub(2 * self.reach[axis] * (steps - 1)))
    }

    pub fn allows(&self, steps: usize) -> bool {
        MOST_OVERLAP * area(self.kept(steps)) >= area(self.size())
    }
}
