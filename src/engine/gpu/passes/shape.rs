//! The shapes that a workgroup's region can have. Pairs are columns and then rows, as in the shader.

use caw_base::error::{Result, bad_input};
use serde::Deserialize;

use super::capacity::Capacity;
use crate::{
    engine::gpu::{plan::Plan, task::Task},
    model::Boundary,
};

pub type Pair = [usize; 2];

/// The runs in which a tile's tallies are summed.
pub const TILE_RUNS: usize = 16;
/// Registers that a thread takes whatever its cells.
const THREAD_REGISTERS: usize = 13;
/// A region keeps at least one in so many of its columns, and of its rows.
const MOST_OVERLAP: usize = 4;
const TILE_THREADS: [usize; 7] = [64, 128, 256, 384, 512, 768, 1024];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    /// Whether it is a strip, and not a tile.
    pub marches: bool,
    /// The columns and the rows of one thread.
    pub patch: Pair,
    pub threads: Pair,
    /// The most steps. A strip's are even, so that the next row's states find their plane free.
    pub depth: usize,
    /// Whether the neighbours' states wait in registers for the correction. Otherwise they are loaded again.
    pub holds_states: bool,
    pub reach: Pair,
}

/// Narrows the shapes, so that one build can try each. A shape that is asked for may spill its registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wishes {
    pub marches: Option<bool>,
    pub patch: Option<Pair>,
    pub threads: Option<Pair>,
    pub holds_states: Option<bool>,
}

impl Wishes {
    pub fn from_variable() -> Result<Self> {
        let Some(text) = std::env::var_os("CAW_PASS_SHAPE").filter(|text| !text.is_empty()) else {
            return Ok(Self::default());
        };
        serde_json::from_slice(text.as_encoded_bytes()).map_err(|error| {
            bad_input!("CAW_PASS_SHAPE cannot be read ({error}); give JSON such as {{\"patch\": [4, 2]}}, or unset it")
        })
    }

    fn allow(&self, shape: &Shape) -> bool {
        self.marches.is_none_or(|wish| wish == shape.marches)
            && self.patch.is_none_or(|wish| wish == shape.patch)
            && self.threads.is_none_or(|wish| wish == shape.threads)
            && self.holds_states.is_none_or(|wish| wish == shape.holds_states)
    }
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

pub fn boundaries(plan: &Plan) -> [Boundary; 2] {
    let by_axis: Vec<_> = plan.layout.axes.iter().map(|&axis| plan.spec.model.boundary[axis]).collect();
    pair(&by_axis, Boundary::Fixed(0.0))
}

pub fn mirrors(boundary: Boundary) -> bool {
    matches!(boundary, Boundary::Reflect | Boundary::Edge)
}

/// Those of a record that a pass needs.
pub fn fields(plan: &Plan) -> usize {
    plan.record.pending.unwrap_or(plan.record.len)
}

/// Those that the boundaries leave in one piece.
fn patches(plan: &Plan) -> Vec<Pair> {
    let [of_columns, of_rows] = boundaries(plan);
    let is_whole = |&lane: &usize| match of_columns {
        Boundary::Periodic => plan.layout.columns().is_multiple_of(lane),
        boundary => lane == 1 || !mirrors(boundary),
    };
    let lanes = [4, 2, 1].into_iter().filter(is_whole);
    if plan.layout.last() == 0 {
        return lanes
            .flat_map(|lane| if lane == 4 { vec![[8, 1], [4, 1]] } else { vec![[lane, 1]] })
            .collect();
    }
    let most_rows = if mirrors(of_rows) { 1 } else { 4 };
    lanes.flat_map(|lane| (1..=most_rows).map(move |rows| [lane, rows])).collect()
}

impl Shape {
    /// Every shape for so many steps that the device can hold.
    pub fn all(plan: &Plan, capacity: Capacity, wishes: &Wishes, steps: usize) -> Vec<Self> {
        let reach = pair(&plan.layout.reach, 0);
        let is_line = plan.layout.last() == 0;
        let mut all = Vec::new();
        // On a card, adjacent threads take adjacent vectors, so that their loads coalesce.
        for patch in patches(plan).into_iter().filter(|patch| patch[0] <= 4 || capacity.is_software) {
            for count in TILE_THREADS {
                for across in if is_line { vec![count] } else { vec![8, 16, 32, 64.min(count / 2)] } {
                    let threads = [across, count / across];
                    let tile = |holds_states| Self {
                        marches: false,
                        patch,
                        threads,
                        depth: steps,
                        holds_states,
                        reach,
                    };
                    all.extend([true, false].map(tile));
                }
            }
        }
        let may_march = !is_line && wishes.marches.unwrap_or(capacity.suits_strips);
        // NVIDIA's compiler spills vectors that a loop exchanges, so a strip's threads take one cell each.
        for across in (16..=128).step_by(8).filter(|_| may_march) {
            let depth = steps.next_multiple_of(2);
            // A row waits for those that it reaches ahead, and for at least one turn in which it can be exchanged.
            let threads = [across, depth * (1 + reach[1].max(1))];
            all.push(Self { marches: true, patch: [1, 1], threads, depth, holds_states: false, reach });
        }
        let may_spill = wishes.threads.is_some();
        all.retain(|shape| {
            let spills = shape.registers(plan) > capacity.registers_among(shape.workgroup());
            wishes.allow(shape) && shape.fits(plan, capacity) && (may_spill || !spills)
        });
        all
    }

    fn fits(&self, plan: &Plan, capacity: Capacity) -> bool {
        let axes = if self.marches { 0..1 } else { 0..2 };
        axes.into_iter().all(|axis| MOST_OVERLAP * self.kept()[axis] >= self.size()[axis])
            && self.workgroup() <= capacity.threads
            && self.workgroup_bytes(plan) <= capacity.workgroup_bytes
    }

    /// About how many each thread takes.
    pub fn registers(&self, plan: &Plan) -> usize {
        let model = &plan.spec.model;
        let shared_weights = if model.form().is_shared() { model.neighbors() } else { 0 };
        let holds_states = self.holds_states && plan.main_task() == Task::Learn;
        let states = if holds_states { self.states_of_patch() } else { 3 * (area(self.patch) - 1) };
        THREAD_REGISTERS + shared_weights + area(self.patch) * (fields(plan) + 1) + states
    }

    /// Those of a thread's cells and their neighbours.
    pub fn states_of_patch(&self) -> usize {
        area([0, 1].map(|axis| self.patch[axis] + 2 * self.reach[axis]))
    }

    /// The cells of one vector.
    pub fn lane(&self) -> usize {
        self.patch[0].min(4)
    }

    /// The vectors of a patch.
    pub fn parts(&self) -> usize {
        area(self.patch) / self.lane()
    }

    /// The vectors of a row.
    pub fn across(&self) -> usize {
        self.size()[0] / self.lane()
    }

    pub fn workgroup(&self) -> usize {
        area(self.threads)
    }

    /// The cells that it holds at a time.
    pub fn size(&self) -> Pair {
        [0, 1].map(|axis| self.threads[axis] * self.patch[axis])
    }

    pub fn is_line(&self) -> bool {
        self.threads[1] == 1
    }

    /// The cells on each side that turn out wrong. A tile's first step is right where its plane has a rim.
    pub fn margin(&self) -> Pair {
        let has_rim = [self.is_line(), !self.marches];
        let [columns, rows] = [0, 1].map(|axis| self.reach[axis] * (self.depth - usize::from(has_rim[axis])));
        [columns.next_multiple_of(self.lane()), rows]
    }

    /// The middle that is still right after a pass. A strip goes on for as many rows as it is given.
    pub fn kept(&self) -> Pair {
        [0, 1].map(|axis| self.size()[axis].saturating_sub(2 * self.margin()[axis]))
    }

    /// The vectors between a thread's own and its farthest neighbour in a plane.
    pub fn rim(&self) -> usize {
        self.reach[1] * self.across() + self.reach[0].div_ceil(self.lane())
    }

    /// The tallies that it holds at a time.
    pub fn offers(&self) -> usize {
        if self.marches { self.workgroup() } else { 2 * self.workgroup() + self.depth * TILE_RUNS }
    }

    /// Two planes and the tallies.
    pub fn workgroup_bytes(&self, plan: &Plan) -> usize {
        let diagnoses = plan.spec.learner.is_some_and(|learner| learner.diagnostics);
        let plane = area(self.size()) + 2 * self.rim() * self.lane();
        (8 * plane).next_multiple_of(16) + if diagnoses { 12 } else { 8 } * self.offers() + 16
    }
}
