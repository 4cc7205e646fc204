//! Puts the shaders of a pass together, and writes the functions that name each cell and weight of a patch.
//!
//! Weights in an indexed array would not stay in registers.

use std::collections::HashSet;

use super::{
    coverage::{Coverage, cycle},
    tile::{Pair, Tile, area, pair},
};
use crate::{
    backend::gpu::{
        plan::Plan,
        source::{cell, common, counts, flags, float, transition},
        task::Task,
        walk::Variant,
    },
    model::{Boundary, expr::Input},
};

pub const GATHER_THREADS: usize = 64;

fn ghosts(plan: &Plan, coverage: &Coverage) -> String {
    counts(&[("CYCLE", cycle(plan)), ("GHOSTS_A_SIDE", coverage.ghosts_a_side(plan))])
        + include_str!("../../../../shaders/ghosts.wgsl")
}

pub fn gather(plan: &Plan, coverage: &Coverage) -> String {
    counts(&[("THREADS", GATHER_THREADS)])
        + &common(plan)
        + &ghosts(plan, coverage)
        + include_str!("../../../../shaders/gather_ghosts.wgsl")
}

pub fn pass(plan: &Plan, coverage: &Coverage, task: Task) -> String {
    let patch = Patch::new(plan, &coverage.tile, task);
    let input = |input| match input {
        Input::Choice => "cells.choice".to_owned(),
        Input::Neighbor(k) => format!("planes[cells.corner + {}u]", patch.offsets[k]),
        _ => "planes[cells.corner + CENTRE]".to_owned(),
    };
    let (load, store) = match coverage.moves_in_a_loop {
        true => (patch.load_in_a_loop(), patch.store_in_a_loop()),
        false => (patch.load(), patch.store()),
    };
    cell(plan, Variant { width: 1, workgroup: coverage.tile.workgroup() }, task)
        + &geometry(plan, &coverage.tile)
        + &ghosts(plan, coverage)
        + include_str!("../../../../shaders/pass.wgsl")
        + &transition(plan, task, input)
        + &[patch.variables(), load, patch.step(), patch.mirror(), store].concat()
}

fn boundaries(plan: &Plan) -> [Boundary; 2] {
    let by_axis: Vec<_> = plan.layout.axes.iter().map(|&axis| plan.spec.model.boundary[axis]).collect();
    pair(&by_axis, Boundary::Fixed(0.0))
}

fn geometry(plan: &Plan, tile: &Tile) -> String {
    let sizes = |[x, y]: Pair| format!("vec2({x}i, {y}i)");
    let by_boundary =
        |show: fn(Boundary) -> String| format!("vec2({})", boundaries(plan).map(show).join(", "));
    let pairs = [
        ("EXTENT", sizes(pair(&plan.layout.extent, 1))),
        ("REACH", sizes(tile.reach)),
        ("THREADS", sizes(tile.threads)),
        ("PATCH", sizes(tile.patch)),
        ("WRAPS", by_boundary(|boundary| (boundary == Boundary::Periodic).to_string())),
        ("REFLECTS", by_boundary(|boundary| (boundary == Boundary::Reflect).to_string())),
        ("IS_FIXED", by_boundary(|boundary| matches!(boundary, Boundary::Fixed(_)).to_string())),
        (
            "FIXED",
            by_boundary(|boundary| float(if let Boundary::Fixed(value) = boundary { value } else { 0.0 })),
        ),
    ];
    pairs.map(|(name, value)| format!("const {name} = {value};\n")).concat()
        + &flags(&[("HAS_GHOSTS", plan.shards.len() > 1), ("ROWS_ARE_LATER", plan.layout.axes[0] != 0)])
}

struct Patch<'a> {
    plan: &'a Plan,
    tile: &'a Tile,
    learns: bool,
    /// Each neighbour's distance in a plane from the corner of the neighbourhood.
    offsets: Vec<usize>,
}

impl<'a> Patch<'a> {
    fn new(plan: &'a Plan, tile: &'a Tile, task: Task) -> Self {
        let offset = |offset: &[i32]| {
            let by_axis: Vec<i32> = plan.layout.axes.iter().map(|&axis| offset[axis]).collect();
            let [x, y] =
                [0, 1].map(|axis| tile.reach[axis].wrapping_add_signed(pair(&by_axis, 0)[axis] as isize));
            y * tile.plane()[0] + x
        };
        Self {
            plan,
            tile,
            learns: task == Task::Learn,
            offsets: plan.spec.model.stencil.offsets().map(offset).collect(),
        }
    }

    fn shares_weights(&self) -> bool {
        self.plan.spec.model.form.is_shared()
    }

    fn weight(&self, cell: usize, k: usize) -> String {
        if self.shares_weights() { format!("w{k}") } else { format!("w{cell}_{k}") }
    }

    /// A cell's column and row in the patch.
    fn place(&self, cell: usize) -> Pair {
        [cell % self.tile.patch[0], cell / self.tile.patch[0]]
    }

    fn place_from_first(&self, cell: usize) -> String {
        let [x, y] = self.place(cell);
        format!("first + Place({x}, {y})")
    }

    /// Its distance in a plane from the patch's first.
    fn shift(&self, cell: usize) -> usize {
        let [x, y] = self.place(cell);
        y * self.tile.plane()[0] + x
    }

    fn for_cells(&self, line: impl Fn(usize) -> String) -> String {
        (0..area(self.tile.patch)).map(|cell| line(cell) + "\n").collect()
    }

    fn for_neighbors(&self, line: impl Fn(usize) -> String) -> String {
        (0..self.offsets.len()).map(|k| line(k) + "\n").collect()
    }

    /// Writes a line for each cell and neighbour, given the neighbour's state, which is loaded unless it has been.
    /// Each cell's neighbours keep their order, and cells that share one use it together.
    fn for_terms(&self, loaded: &mut HashSet<usize>, line: impl Fn(usize, usize, &str) -> String) -> String {
        let mut terms: Vec<_> = (0..self.offsets.len())
            .flat_map(|k| (0..area(self.tile.patch)).map(move |cell| (cell, k)))
            .collect();
        if self.offsets.is_sorted() {
            terms.sort_by_key(|&(cell, k)| self.shift(cell) + self.offsets[k]);
        }
        let mut code = String::new();
        for (cell, k) in terms {
            let at = self.shift(cell) + self.offsets[k];
            if loaded.insert(at) {
                code += &format!("let x{at} = planes[before + {at}u];\n");
            }
            code += &(line(cell, k, &format!("x{at}")) + "\n");
        }
        code
    }

    fn variables(&self) -> String {
        let weights = |cell| self.for_neighbors(|k| format!("var<private> {}: f32;", self.weight(cell, k)));
        self.for_cells(|cell| format!("var<private> cell{cell}: Cell;"))
            + &if self.shares_weights() { weights(0) } else { self.for_cells(weights) }
    }

    fn load_cell(&self, cell: usize, place: &str) -> String {
        format!("let home{cell} = home_of({place});\ncell{cell} = load_cell(tile, {place}, home{cell});\n")
    }

    fn load_own_weights(&self, cell: usize) -> String {
        if self.shares_weights() {
            return String::new();
        }
        let from = |function| self.for_neighbors(|k| format!("w{cell}_{k} = {function}(home{cell}, {k}u);"));
        match self.plan.shards.len() {
            1 => from("own_field"),
            _ => format!(
                "if home{cell}.is_own {{\n{}}} else {{\n{}}}\n",
                from("own_field"),
                from("ghost_field")
            ),
        }
    }

    /// The function `load_patch`, around the code for the cells.
    fn load_with(&self, cells: &str) -> String {
        let shared = |k| format!("w{k} = shared_weight({k}u);");
        let shared = if self.shares_weights() { self.for_neighbors(shared) } else { String::new() };
        format!("fn load_patch(tile: Tile, first: Place) {{\n{cells}{shared}}}\n")
    }

    fn load(&self) -> String {
        let cells = self.for_cells(|cell| self.load_cell(cell, &self.place_from_first(cell)));
        self.load_with(&(cells + &self.for_cells(|cell| self.load_own_weights(cell))))
    }

    /// Each turn loads the last cell's variables, after the others have moved up.
    fn load_in_a_loop(&self) -> String {
        let last = area(self.tile.patch) - 1;
        self.load_with(&in_a_loop(
            &[self.move_up(), self.load_cell(last, "place"), self.load_own_weights(last)].concat(),
        ))
    }

    /// Gives each cell's variables the values of the next cell.
    fn move_up(&self) -> String {
        let mut code = String::new();
        for next in 1..area(self.tile.patch) {
            let cell = next - 1;
            code += &format!("cell{cell} = cell{next};\n");
            if !self.shares_weights() {
                code += &self.for_neighbors(|k| format!("w{cell}_{k} = w{next}_{k};"));
            }
        }
        code
    }

    fn step(&self) -> String {
        let needs_lambda =
            self.learns && self.plan.spec.learner.is_some_and(|learner| learner.needs_lambda());
        let mut loaded = HashSet::new();
        let mut code = self.for_cells(|cell| format!("var sum{cell} = 0.0f;\nvar lambda{cell} = 0.0f;"));
        code += &self.for_terms(&mut loaded, |cell, k, x| {
            let lambda = if needs_lambda {
                format!("\nlambda{cell} = fma({x}, {x}, lambda{cell});")
            } else {
                String::new()
            };
            format!("sum{cell} = fma({}, {x}, sum{cell});{lambda}", self.weight(cell, k))
        });
        code += &self.for_cells(|cell| {
            let corners = format!("before + {0}u, after + {0}u", self.shift(cell));
            format!("tally = merge(tally, step_cell(&cell{cell}, {corners}, sum{cell}, lambda{cell}));")
        });
        if self.learns {
            code += &self.for_terms(&mut loaded, |cell, k, x| {
                format!("w{cell}_{k} = fma(cell{cell}.gain, {x}, w{cell}_{k});")
            });
        }
        format!(
            "fn step_patch(before: u32, after: u32) -> Tally {{\nvar tally = EMPTY;\n{code}return tally;\n}}\n"
        )
    }

    fn mirror(&self) -> String {
        let mirrors = boundaries(self.plan)
            .iter()
            .any(|boundary| matches!(boundary, Boundary::Reflect | Boundary::Edge));
        let line = |cell| format!("mirror_cell(cell{cell}, plane, corner + {}u);", self.shift(cell));
        let code = if mirrors { self.for_cells(line) } else { String::new() };
        format!("fn mirror_patch(plane: u32, corner: u32) {{\n{code}}}\n")
    }

    fn store_cell(&self, cell: usize, place: &str, shift: &str) -> String {
        let line = |k| format!("set_field(record, {k}u, w{cell}_{k});");
        let weights = if self.learns { self.for_neighbors(line) } else { String::new() };
        format!(
            "if is_kept(tile, {place}) {{\nlet record = store_cell(cell{cell}, {place}, corner + {shift});\n{weights}}}\n"
        )
    }

    fn store(&self) -> String {
        let shift = |cell| format!("{}u", self.shift(cell));
        store_with(&self.for_cells(|cell| self.store_cell(cell, &self.place_from_first(cell), &shift(cell))))
    }

    /// Each turn stores the first cell's variables, and the others move up.
    fn store_in_a_loop(&self) -> String {
        let first = self.store_cell(0, "place", "u32(within.y * PLANE.x + within.x)");
        store_with(&in_a_loop(&(first + &self.move_up())))
    }
}

fn store_with(cells: &str) -> String {
    format!("fn store_patch(tile: Tile, first: Place, corner: u32) {{\n{cells}}}\n")
}

/// Runs the code for each cell of a patch in turn, which lies `within` the patch and at `place` in the lattice.
fn in_a_loop(code: &str) -> String {
    format!(
        "for (var turn = 0; turn < PATCH.x * PATCH.y; turn++) {{\n\
         let within = Place(turn % PATCH.x, turn / PATCH.x);\n\
         let place = first + within;\n{code}}}\n"
    )
}
