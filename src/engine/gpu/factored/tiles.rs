//! The tiles of `shaders/box_tiles.wgsl`, and the functions that name each of their rows.
//!
//! Values in an indexed array would not stay in registers.

use super::source;
use crate::engine::gpu::{
    grouping::{Grouping, TILED_WINDOW},
    passes::Capacity,
    plan::{Plan, Shard},
    source::counts,
};

/// More would leave each too few registers.
const MOST_THREADS: usize = 256;
/// More blocks of rows save little more of the overlap, and are slower to compile.
const MOST_BLOCKS_DOWN: usize = 4;
/// Registers that a thread takes whatever its rows.
const THREAD_REGISTERS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Tile {
    /// The columns and the rows of a window.
    window: [usize; 2],
    /// In a row, with the one that is only read.
    blocks: usize,
    rows: usize,
    /// Whether the states stay in registers. Otherwise each term loads them again.
    holds_states: bool,
}

impl Tile {
    /// The largest that the device holds. No choice changes a bit of the sums.
    pub fn new(plan: &Plan, capacity: Capacity) -> Self {
        let [width, height] = [1, 0].map(|axis| 2 * plan.layout.reach[axis] + 1);
        let rows = height * (TILED_WINDOW / height).min(MOST_BLOCKS_DOWN);
        let columns = ((capacity.workgroup_bytes / 4 - width) / rows).min(capacity.threads).min(MOST_THREADS);
        let blocks = (columns / width).min(plan.layout.columns().div_ceil(width) + 1);
        let tile = Self { window: [width, height], blocks, rows, holds_states: true };
        let registers = THREAD_REGISTERS + tile.rows_read() + 2 * rows + tile.turns() * width;
        Self { holds_states: registers <= capacity.registers_among(tile.threads()), ..tile }
    }

    fn threads(&self) -> usize {
        self.blocks * self.window[0]
    }

    fn rows_read(&self) -> usize {
        self.rows + self.window[1] - 1
    }

    /// The blocks that each thread sums across.
    fn turns(&self) -> usize {
        self.rows.div_ceil(self.window[0])
    }

    /// The shard's rows may begin anywhere in a block.
    pub fn workgroups(&self, plan: &Plan, shard: &Shard) -> usize {
        let rows = shard.slots.len() / plan.layout.row_slots + self.window[1] - 1;
        rows.div_ceil(self.rows) * plan.layout.columns().div_ceil(self.threads() - self.window[0])
    }

    /// What a workgroup does for one term, in operations on one value.
    pub fn work(&self) -> usize {
        4 * self.threads() * self.rows_read()
    }

    /// The words of device memory that a dispatch reads and writes for so many terms, with the overlap of its tiles.
    /// A tile's states count once, as they do in a single step.
    pub fn words_moved(&self, plan: &Plan, shard: &Shard, terms: usize) -> usize {
        let overlapping = self.workgroups(plan, shard) * self.threads() * self.rows_read();
        (terms + 1) * overlapping + (terms + 2) * plan.cells_of(shard)
    }

    pub fn source(&self, plan: &Plan, grouping: &Grouping) -> String {
        let sizes = counts(&[
            ("WORKGROUP", self.threads()),
            ("BLOCKS", self.blocks),
            ("ROWS", self.rows),
            ("PITCH", plan.layout.stride[0]),
        ]);
        let [width, height] = self.window;
        format!("const WINDOW = vec2({width}u, {height}u);\n")
            + &sizes
            + &source::for_sums(plan, grouping)
            + include_str!("../../../../shaders/box_tiles.wgsl")
            + &self.variables()
            + &self.functions_of_rows()
            + &self.sum_down()
            + &self.sum_across()
            + &self.put_boxes()
    }

    fn variables(&self) -> String {
        let declare = |(name, count)| lines(count, |index| format!("var<private> {name}{index}: f32;"));
        let counts = [
            ("x", self.held_states()),
            ("sum", self.rows),
            ("gain", self.rows),
            ("box", self.turns() * self.window[0]),
        ];
        counts.map(declare).concat()
    }

    fn held_states(&self) -> usize {
        if self.holds_states { self.rows_read() } else { 0 }
    }

    /// Those that do one thing to each row.
    fn functions_of_rows(&self) -> String {
        let each_row = |name: &str, statement: &str, rows: usize| {
            function(name, &lines(rows, |row| statement.replace('#', &row.to_string())))
        };
        let for_sums = [
            ("load_sums(column: Column)", "sum# = sums[sum_index(column, #u)];"),
            ("load_gains(column: Column, term: Term)", "gain# = gain_at(column, term, #u);"),
            ("weigh_boxes(column: Column)", "sum# = fma(gain#, tile[in_tile(column, #u)], sum#);"),
            ("store_squares(column: Column)", "set_sum(column, #u, 1u, tile[in_tile(column, #u)]);"),
            ("store_sums(column: Column)", "set_sum(column, #u, 0u, sum#);"),
        ];
        each_row("load_states(column: Column)", "x# = state_at(column, #u);", self.held_states())
            + &for_sums.map(|(name, statement)| each_row(name, statement, self.rows)).concat()
    }

    fn sum_down(&self) -> String {
        let state =
            |row| if self.holds_states { format!("x{row}") } else { format!("state_at(column, {row}u)") };
        let load = |row| {
            format!(
                "let state{row} = {};\nlet value{row} = input_at(column, term, {row}u, state{row});",
                state(row)
            )
        };
        // A compiler may fuse a product with a sum, and would do so in some blocks of a tile and not in others.
        let add = |row, sum: Option<&str>| match sum {
            Some(sum) => format!("fma(value{row}, state{row}, {sum})"),
            None => format!("value{row} * state{row}"),
        };
        let keep = |row, sum: &str| format!("tile[in_tile(column, {row}u)] = {sum};");
        function(
            "sum_down(column: Column, term: Term)",
            &window_sums(self.window[1], self.rows, load, add, keep),
        )
    }

    fn sum_across(&self) -> String {
        let width = self.window[0];
        let turn = |turn: usize| {
            let load = |column| format!("let value{column} = tile[start + {column}u];");
            let add = |column, sum: Option<&str>| match sum {
                Some(sum) => format!("value{column} + {sum}"),
                None => format!("value{column}"),
            };
            let keep = |column, sum: &str| format!("box{} = {sum};", turn * width + column);
            format!(
                "{{\nlet start = block_in_turn(thread, {turn}u);\n{}}}",
                window_sums(width, width, load, add, keep)
            )
        };
        function("sum_across(thread: u32)", &lines(self.turns(), turn))
    }

    /// Each goes to the column of its cell.
    fn put_boxes(&self) -> String {
        let width = self.window[0];
        let turn = |turn: usize| {
            let put =
                |column| format!("tile[start + {}u] = box{};", column + width / 2, turn * width + column);
            let puts = lines(width, put);
            format!(
                "if keeps_block(thread, {turn}u) {{\nlet start = block_in_turn(thread, {turn}u);\n{puts}}}"
            )
        };
        function("put_boxes(thread: u32)", &lines(self.turns(), turn))
    }
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

fn function(head: &str, body: &str) -> String {
    format!("fn {head} {{\n{body}}}\n")
}

/// Sums so many windows, a whole number of blocks of them. It loads each value once, and `add` adds one to any sum.
fn window_sums(
    window: usize,
    count: usize,
    load: impl Fn(usize) -> String,
    add: impl Fn(usize, Option<&str>) -> String,
    keep: impl Fn(usize, &str) -> String,
) -> String {
    let mut code = lines(window - 1, &load);
    for first in (0..count).step_by(window) {
        let last = first + window - 1;
        code += &(load(last) + "\n");
        for at in (first..=last).rev() {
            let later = (at < last).then(|| format!("suffix{}", at + 1));
            code += &format!("let suffix{at} = {};\n", add(at, later.as_deref()));
        }
        code += &(keep(first, &format!("suffix{first}")) + "\n");
        for at in first + 1..=last {
            let end = at + window - 1;
            let earlier = (at > first + 1).then(|| format!("prefix{}", end - 1));
            code += &format!("{}\nlet prefix{end} = {};\n", load(end), add(end, earlier.as_deref()));
            // A part that is a single value is added like any other.
            let whole = match at {
                _ if at == first + 1 => add(end, Some(&format!("suffix{at}"))),
                _ if at == last => add(last, Some(&format!("prefix{end}"))),
                _ => format!("suffix{at} + prefix{end}"),
            };
            code += &(keep(at, &whole) + "\n");
        }
    }
    code
}

#[cfg(test)]
mod tests {
    use naga::{BinaryOperator, Expression};

    use super::*;
    use crate::engine::{
        conformance::Case,
        gpu::tests::{CARD, plan},
    };

    #[test]
    fn no_product_is_left_for_a_compiler_to_fuse() {
        for radius in [1, 4, 20] {
            let plan =
                plan(&Case { factored_from: Some(0.5), ..Case::new(&[45, 70], &[radius]) }.spec().unwrap());
            let source = Tile::new(&plan, CARD).source(&plan, plan.grouping.as_ref().unwrap());
            let module = naga::front::wgsl::parse_str(&source).unwrap();
            let is_wanted = |function: &&naga::Function| function.name.as_deref() == Some("sum_down");
            let all =
                &module.functions.iter().map(|(_, function)| function).find(is_wanted).unwrap().expressions;
            // A call may hide a product.
            let may_be_product = |operand| {
                matches!(
                    all[operand],
                    Expression::Binary { op: BinaryOperator::Multiply, .. } | Expression::CallResult(_)
                )
            };
            let is_fusable = |expression: &Expression| {
                matches!(*expression, Expression::Binary { op: BinaryOperator::Add, left, right }
                    if may_be_product(left) || may_be_product(right))
            };
            assert!(!all.iter().any(|(_, expression)| is_fusable(expression)), "radius {radius}");
        }
    }
}
