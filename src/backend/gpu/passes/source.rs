//! Puts the shaders of a pass together, and writes the functions that name each weight of a thread.
//!
//! Weights in an indexed array would not stay in registers.

use std::collections::HashSet;

use super::{
    coverage::{Coverage, cycle},
    strip::{Pair, Strip, boundaries, mirrors, pair},
};
use crate::{
    backend::gpu::{
        plan::Plan,
        source::{cell, common, counts, flags, float, transition},
        task::Task,
        walk::{Variant, shifted},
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
    let strip = &coverage.strip;
    let thread = Thread::new(plan, strip, task);
    let input = |input| match input {
        Input::Choice => "choice".to_owned(),
        Input::Neighbor(k) => thread.state(thread.offsets[k], state_near),
        _ => state_near([0, 0]),
    };
    cell(plan, Variant { width: strip.lane, workgroup: strip.workgroup() }, task)
        + &geometry(plan, coverage)
        + &ghosts(plan, coverage)
        + include_str!("../../../../shaders/pass.wgsl")
        + &transition(plan, task, input)
        + &[thread.variables(), thread.load(), thread.step(), thread.store()].concat()
}

fn geometry(plan: &Plan, coverage: &Coverage) -> String {
    let strip = &coverage.strip;
    let sizes = |[x, y]: Pair| format!("vec2({x}i, {y}i)");
    let by_boundary =
        |show: fn(Boundary) -> String| format!("vec2({})", boundaries(plan).map(show).join(", "));
    let values = [
        ("EXTENT", sizes(pair(&plan.layout.extent, 1))),
        ("REACH", sizes(strip.reach)),
        ("MARGIN", sizes(strip.margin())),
        ("MARGIN_ROWS", format!("{}i", strip.margin_rows())),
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
            ("ACROSS", strip.across),
            ("DEPTH", strip.depth),
            ("PHASES", strip.phases()),
            ("RIM", strip.rim()),
        ])
        + &flags(&[
            ("IS_LINE", strip.is_line),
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

struct Thread<'a> {
    plan: &'a Plan,
    strip: &'a Strip,
    learns: bool,
    /// Of each neighbour.
    offsets: Vec<Offset>,
}

impl<'a> Thread<'a> {
    fn new(plan: &'a Plan, strip: &'a Strip, task: Task) -> Self {
        let offset = |offset: &[i32]| {
            let by_axis: Vec<i32> = plan.layout.axes.iter().map(|&axis| offset[axis]).collect();
            pair(&by_axis, 0)
        };
        let offsets = plan.spec.model.stencil.offsets().map(offset).collect();
        Self { plan, strip, learns: task == Task::Learn, offsets }
    }

    fn shares_weights(&self) -> bool {
        self.plan.spec.model.form.is_shared()
    }

    fn for_neighbors(&self, line: impl Fn(usize) -> String) -> String {
        (0..self.offsets.len()).map(|k| line(k) + "\n").collect()
    }

    /// A neighbour's states, made of the vectors that `vector` names.
    fn state(&self, [columns, rows]: Offset, mut vector: impl FnMut(Offset) -> String) -> String {
        let lane = self.strip.lane;
        let (first, skip) = (columns.div_euclid(lane as i32), columns.rem_euclid(lane as i32));
        shifted(skip as usize, lane, |index| vector([first + index as i32, rows]))
    }

    /// Writes a line for each neighbour, given its states. Those are loaded unless they have been.
    fn for_states(&self, loaded: &mut HashSet<Offset>, line: impl Fn(usize, &str) -> String) -> String {
        let mut code = String::new();
        for (k, &offset) in self.offsets.iter().enumerate() {
            let state = self.state(offset, |vector| {
                let name = format!("x{}_{}", vector[0], vector[1]).replace('-', "m");
                if loaded.insert(vector) {
                    code += &format!("let {name} = {};\n", state_near(vector));
                }
                name
            });
            code += &(line(k, &state) + "\n");
        }
        code
    }

    fn variables(&self) -> String {
        let kind = if self.shares_weights() { "f32" } else { "Lanes" };
        self.for_neighbors(|k| format!("var<private> w{k}: {kind};"))
    }

    fn load(&self) -> String {
        let from = |function| self.for_neighbors(|k| format!("w{k} = {function}(home, {k}u);"));
        let (shared, own) = match (self.shares_weights(), self.plan.shards.len()) {
            (true, _) => (self.for_neighbors(|k| format!("w{k} = shared_weight({k}u);")), String::new()),
            (false, 1) => (String::new(), from("own_field")),
            (false, _) => {
                let own = format!(
                    "if home.is_own {{\n{}}} else {{\n{}}}\n",
                    from("own_field"),
                    from("ghost_field")
                );
                (String::new(), own)
            }
        };
        format!("fn load_shared_weights() {{\n{shared}}}\nfn load_weights(home: Home) {{\n{own}}}\n")
    }

    fn step(&self) -> String {
        let needs_lambda =
            self.learns && self.plan.spec.learner.is_some_and(|learner| learner.needs_lambda());
        let mut loaded = HashSet::new();
        let mut code = "var sum = ZERO;\nvar lambda = ZERO;\n".to_owned();
        code += &self.for_states(&mut loaded, |k, x| {
            let lambda =
                if needs_lambda { format!("\nlambda = fma({x}, {x}, lambda);") } else { String::new() };
            format!("sum = fma(Lanes(w{k}), {x}, sum);{lambda}")
        });
        code += "let gain = conclude(strip, cells, sum, lambda);\n";
        if self.learns {
            if !self.strip.holds_states {
                loaded.clear();
            }
            let correction = self.for_states(&mut loaded, |k, x| format!("w{k} = fma(gain, {x}, w{k});"));
            code += &format!("if cells.level < step_count {{\n{correction}}}\n");
        }
        format!("fn step_cells(strip: Strip, cells: Cells) {{\n{code}}}\n")
    }

    fn store(&self) -> String {
        let line = |k| format!("set_field(record, {k}u, w{k});");
        let code = if self.learns { self.for_neighbors(line) } else { String::new() };
        format!("fn store_weights(record: u32) {{\n{code}}}\n")
    }
}
