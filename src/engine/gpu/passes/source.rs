//! Puts the shaders of a pass together, and writes the functions that name each weight of a patch.
//!
//! Weights in an indexed array would not stay in registers.

use std::collections::HashSet;

use super::{
    coverage::{Coverage, cycle},
    shape::{Pair, Shape, TILE_RUNS, boundaries, mirrors, pair},
};
use crate::{
    engine::gpu::{
        plan::Plan,
        source::{Threads, cell, common, counts, flags, float, transition},
        task::Task,
        walk::shifted,
    },
    model::{Boundary, expr::Input},
};

pub const GATHER_THREADS: usize = 64;

fn ghosts(plan: &Plan, coverage: &Coverage) -> String {
    counts(&[("CYCLE", cycle(plan)), ("GHOSTS_A_SIDE", coverage.ghosts_a_side(plan))])
        + &flags(&[("HAS_GHOST_STATES", plan.banks.len() > 1)])
        + include_str!("../../../../shaders/ghosts.wgsl")
}

pub fn gather(plan: &Plan, coverage: &Coverage) -> String {
    counts(&[("THREADS", GATHER_THREADS)])
        + &common(plan)
        + &ghosts(plan, coverage)
        + include_str!("../../../../shaders/gather_ghosts.wgsl")
}

pub fn pass(plan: &Plan, coverage: &Coverage, task: Task) -> String {
    let shape = &coverage.shape;
    let patch = Patch::new(plan, shape, task);
    let input = |input| match input {
        Input::Choice => "cells.choice".to_owned(),
        Input::Neighbor(k) => patch.state(patch.offsets[k], state_near),
        _ => state_near([0, 0]),
    };
    let main = match shape.marches {
        true => include_str!("../../../../shaders/pass_strip.wgsl"),
        false => include_str!("../../../../shaders/pass_tile.wgsl"),
    };
    cell(
        plan,
        Threads {
            lane: shape.lane(),
            parts: shape.parts(),
            count: shape.workgroup(),
            offers: shape.offers(),
        },
        task,
    ) + &geometry(plan, coverage)
        + &ghosts(plan, coverage)
        + include_str!("../../../../shaders/pass.wgsl")
        + main
        + &transition(plan, task, input)
        + &[patch.variables(), patch.load(), patch.step(), patch.store()].concat()
}

fn geometry(plan: &Plan, coverage: &Coverage) -> String {
    let shape = &coverage.shape;
    let sizes = |[x, y]: Pair| format!("vec2({x}i, {y}i)");
    let by_boundary =
        |show: fn(Boundary) -> String| format!("vec2({})", boundaries(plan).map(show).join(", "));
    let values = [
        ("EXTENT", sizes(pair(&plan.layout.extent, 1))),
        ("REACH", sizes(shape.reach)),
        ("SIZE", sizes(shape.size())),
        ("KEPT", sizes(coverage.kept())),
        ("WRAPS", by_boundary(|boundary| (boundary == Boundary::Periodic).to_string())),
        ("MIRRORS", by_boundary(|boundary| mirrors(boundary).to_string())),
        ("REFLECTS", by_boundary(|boundary| (boundary == Boundary::Reflect).to_string())),
        ("IS_FIXED", by_boundary(|boundary| matches!(boundary, Boundary::Fixed(_)).to_string())),
        (
            "FIXED",
            by_boundary(|boundary| float(if let Boundary::Fixed(value) = boundary { value } else { 0.0 })),
        ),
    ];
    values.map(|(name, value)| format!("const {name} = {value};\n")).concat()
        + &counts(&[
            ("ACROSS", shape.across()),
            ("DEPTH", shape.depth),
            ("PHASES", shape.threads[1] / shape.depth),
            ("TILE_RUNS", TILE_RUNS),
            ("RIM", shape.rim()),
        ])
        + &flags(&[
            ("IS_LINE", shape.is_line()),
            ("HAS_GHOSTS", plan.shards.len() > 1),
            ("ROWS_ARE_LATER", plan.layout.axes[0] != 0),
        ])
}

/// Columns and then rows.
type Offset = [i32; 2];

/// Loads the vector so many vectors and rows from the thread's own.
fn state_near([vectors, rows]: Offset) -> String {
    format!("state_near(cells, Place({vectors}, {rows}))")
}

/// Its vectors, or *parts*, are numbered from 0, and part `p` has the weights `wp_k`.
struct Patch<'a> {
    plan: &'a Plan,
    shape: &'a Shape,
    learns: bool,
    /// Of each neighbour.
    offsets: Vec<Offset>,
}

impl<'a> Patch<'a> {
    fn new(plan: &'a Plan, shape: &'a Shape, task: Task) -> Self {
        let offset = |offset: &[i32]| {
            let by_axis: Vec<i32> = plan.layout.axes.iter().map(|&axis| offset[axis]).collect();
            pair(&by_axis, 0)
        };
        let offsets = plan.spec.model.stencil.offsets().map(offset).collect();
        Self { plan, shape, learns: task == Task::Learn, offsets }
    }

    fn shares_weights(&self) -> bool {
        self.plan.spec.model.form().is_shared()
    }

    fn weight(&self, part: usize, k: usize) -> String {
        if self.shares_weights() { format!("Lanes(w{k})") } else { format!("w{part}_{k}") }
    }

    /// Of a vector's first cell from the patch's.
    fn offset_of(&self, part: usize) -> Offset {
        if self.shape.is_line() { [(part * self.shape.lane()) as i32, 0] } else { [0, part as i32] }
    }

    fn for_parts(&self, line: impl Fn(usize) -> String) -> String {
        (0..self.shape.parts()).map(|part| line(part) + "\n").collect()
    }

    fn for_neighbors(&self, line: impl Fn(usize) -> String) -> String {
        (0..self.offsets.len()).map(|k| line(k) + "\n").collect()
    }

    /// The states at an offset, made of the vectors that `vector` names.
    fn state(&self, [columns, rows]: Offset, mut vector: impl FnMut(Offset) -> String) -> String {
        let lane = self.shape.lane();
        let (first, skip) = (columns.div_euclid(lane as i32), columns.rem_euclid(lane as i32));
        shifted(skip as usize, lane, |index| vector([first + index as i32, rows]))
    }

    /// The same, from variables. It adds the code that loads those which are not yet `loaded`.
    fn loaded_state(&self, offset: Offset, loaded: &mut HashSet<Offset>, code: &mut String) -> String {
        self.state(offset, |vector| {
            let name = format!("x{}_{}", vector[0], vector[1]).replace('-', "m");
            if loaded.insert(vector) {
                *code += &format!("let {name} = {};\n", state_near(vector));
            }
            name
        })
    }

    /// Writes a line for each part and neighbour, given the neighbour's states. Each part's neighbours keep their order,
    /// and parts that share some states use them together.
    fn for_terms(&self, loaded: &mut HashSet<Offset>, line: impl Fn(usize, usize, &str) -> String) -> String {
        let from_first = |&(part, k): &(usize, usize)| {
            [0, 1].map(|axis| self.offset_of(part)[axis] + self.offsets[k][axis])
        };
        let mut terms: Vec<_> = (0..self.offsets.len())
            .flat_map(|k| (0..self.shape.parts()).map(move |part| (part, k)))
            .collect();
        let axis = usize::from(!self.shape.is_line());
        if self.offsets.is_sorted_by_key(|offset| offset[axis]) {
            terms.sort_by_key(|term| from_first(term)[axis]);
        }
        let mut code = String::new();
        for term in terms {
            let state = self.loaded_state(from_first(&term), loaded, &mut code);
            code += &(line(term.0, term.1, &state) + "\n");
        }
        code
    }

    fn variables(&self) -> String {
        let weights = match self.shares_weights() {
            true => self.for_neighbors(|k| format!("var<private> w{k}: f32;")),
            false => {
                self.for_parts(|part| self.for_neighbors(|k| format!("var<private> w{part}_{k}: Lanes;")))
            }
        };
        weights + &self.for_parts(|part| format!("var<private> held{part}: Held;"))
    }

    fn load(&self) -> String {
        let shared = |k| format!("w{k} = shared_weight({k}u);");
        let shared = if self.shares_weights() { self.for_neighbors(shared) } else { String::new() };
        let own = self.for_parts(|part| {
            let line = |k| format!("w{part}_{k} = field(record{part}, {k}u);");
            let weights = if self.shares_weights() { String::new() } else { self.for_neighbors(line) };
            let record = format!("let record{part} = record_behind(first + {part} * PART_PLACES);");
            format!("{record}\n{weights}held{part} = load_held(record{part});")
        });
        format!("fn load_shared_weights() {{\n{shared}}}\nfn load_patch(first: Place) {{\n{own}}}\n")
    }

    fn step(&self) -> String {
        let needs_lambda =
            self.learns && self.plan.spec.learner.is_some_and(|learner| learner.needs_lambda());
        let mut loaded = HashSet::new();
        let mut code = self.for_parts(|part| format!("var sum{part} = ZERO;\nvar lambda{part} = ZERO;"));
        code += &self.for_terms(&mut loaded, |part, k, x| {
            let lambda = if needs_lambda {
                format!("\nlambda{part} = fma({x}, {x}, lambda{part});")
            } else {
                String::new()
            };
            format!("sum{part} = fma({}, {x}, sum{part});{lambda}", self.weight(part, k))
        });
        for part in 0..self.shape.parts() {
            let old = self.loaded_state(self.offset_of(part), &mut loaded, &mut code);
            let arguments =
                format!("part_of(cells, {part}u, held{part}), &held{part}, {old}, sum{part}, lambda{part}");
            code += &format!("let outcome{part} = conclude(region, {arguments});\n");
        }
        if self.learns {
            if !self.shape.holds_states {
                loaded.clear();
            }
            let correction = self.for_terms(&mut loaded, |part, k, x| {
                format!("w{part}_{k} = fma(outcome{part}.gain, {x}, w{part}_{k});")
            });
            code += &format!("if takes_step(cells.level) {{\n{correction}}}\n");
        }
        let merged = |tally, part| format!("merge({tally}, outcome{part}.tally)");
        let tally = (1..self.shape.parts()).fold("outcome0.tally".to_owned(), merged);
        format!("fn step_patch(region: Region, cells: Cells) -> Tally {{\n{code}return {tally};\n}}\n")
    }

    fn store(&self) -> String {
        let code = self.for_parts(|part| {
            let line = |k| format!("set_field(record, {k}u, w{part}_{k});");
            let weights = if self.learns { self.for_neighbors(line) } else { String::new() };
            let place = format!("first + {part} * PART_PLACES");
            let held = format!("let record = store_held(held{part}, {place}, seat + {part}u * PART_SEATS);");
            format!("if is_kept(region, {place}) {{\n{held}\n{weights}}}")
        });
        format!("fn store_patch(region: Region, first: Place, seat: u32) {{\n{code}}}\n")
    }
}
