//! Puts the shaders together: a job's constants, the files in `shaders/`, and the generated functions.
//!
//! Only numbers and fixed words reach a shader. A user's text never does.

use super::{
    abi::{HISTORY, ROUND},
    plan::Plan,
    scheme::Scheme,
    task::Task,
    walk::{Variant, shifted},
};
use crate::{
    engine::{
        BLOW_UP, LARGEST_CHANGE, LARGEST_SUM, NO_TARGET, TINY,
        draws::{MIDDLE, ROUNDS, TAIL, TAIL_START},
    },
    model::{
        Plane,
        expr::{Binary, EXP_LIMIT, Input, Node, Program, Unary},
    },
};

pub const HALO: &str = include_str!("../../../shaders/halo.wgsl");

pub const SCALAR_LANES: &str = include_str!("../../../shaders/lanes_scalar.wgsl");
const PAIRED_LANES: &str = include_str!("../../../shaders/lanes_pair.wgsl");
const VECTOR_LANES: &str = include_str!("../../../shaders/lanes_vector.wgsl");

pub fn counts(named: &[(&str, usize)]) -> String {
    named.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect()
}

pub fn flags(named: &[(&str, bool)]) -> String {
    named.iter().map(|(name, value)| format!("const {name} = {value};\n")).collect()
}

pub fn float(value: f64) -> String {
    // Folding may leave a constant in a derivative that `f32` cannot hold.
    let value = if value.is_nan() { f32::MAX } else { (value as f32).clamp(f32::MIN, f32::MAX) };
    format!("{:e}f", f64::from(value))
}

pub fn common(plan: &Plan) -> String {
    let layout = &plan.layout;
    let mut code = counts(&[
        ("HISTORY", HISTORY),
        ("ROUND", ROUND),
        ("BLOCK", plan.block),
        ("FIELDS", plan.record.len),
        ("COLUMNS", layout.columns()),
        ("ROW_SLOTS", layout.row_slots),
        ("TAIL", layout.tail),
        ("ORIGIN", layout.origin),
    ]);
    code += "fn row_position(row: u32) -> u32 { return ORIGIN";
    for axis in 0..layout.last() {
        let faster: usize = layout.extent[axis + 1..layout.last()].iter().product();
        code += &format!(" + row / {faster}u % {}u * {}u", layout.extent[axis], layout.stride[axis]);
    }
    code + "; }\n" + include_str!("../../../shaders/common.wgsl")
}

pub fn transfer(plan: &Plan) -> String {
    common(plan) + include_str!("../../../shaders/transfer.wgsl")
}

/// The runs in which a workgroup's tallies are summed: about the root of their number.
fn tally_runs(workgroup: usize) -> usize {
    1 << workgroup.ilog2().div_ceil(2)
}

/// With room for so many `offers`.
fn tally(workgroup: usize, offers: usize, [has_least, has_greatest]: [bool; 2]) -> String {
    counts(&[("WORKGROUP", workgroup), ("OFFERS", offers), ("RUNS", tally_runs(workgroup))])
        + &flags(&[("HAS_LEAST", has_least), ("HAS_GREATEST", has_greatest)])
        + include_str!("../../../shaders/tally.wgsl")
}

pub fn reduce(plan: &Plan) -> String {
    const WORKGROUP: usize = 128;
    format!("const BLOW_UP = {};\nconst LARGEST_CHANGE = {};\n", float(BLOW_UP), float(LARGEST_CHANGE))
        + &common(plan)
        + &tally(WORKGROUP, WORKGROUP, [true; 2])
        + include_str!("../../../shaders/reduce.wgsl")
}

/// `advance` is the WGSL function of that name, which finds the weighted sums and corrects the weights.
pub fn step(plan: &Plan, variant: Variant, task: Task, advance: &str) -> String {
    let offsets = plan.layout.offsets(&plan.spec.model);
    let state = |offset| shifted(offset, variant.lane(), |index| format!("current[cells.corner + {index}u]"));
    let input = |input| match input {
        Input::Choice => "field(cells, CHOICE)".to_owned(),
        Input::Neighbor(k) => state(offsets[k]),
        Input::Weight(k) => format!("weight(cells, {k}u)"),
        _ => state(plan.layout.origin),
    };
    let count = variant.workgroup;
    cell(plan, Threads { lane: variant.lane(), parts: variant.parts(), count, offers: count }, task)
        + &draws(task)
        + include_str!("../../../shaders/step.wgsl")
        + &transition(plan, task, input)
        + advance
}

pub fn hash() -> String {
    let mut code = String::new();
    for (round, (shift, factor)) in ROUNDS.into_iter().enumerate() {
        code += &counts(&[
            (&format!("SHIFT_{round}"), shift as usize),
            (&format!("FACTOR_{round}"), factor as usize),
        ]);
    }
    code + include_str!("../../../shaders/hash.wgsl")
}

pub fn functions() -> String {
    format!("const EXP_LIMIT = {};\n", float(EXP_LIMIT)) + include_str!("../../../shaders/functions.wgsl")
}

/// `shaders/draws.wgsl`, and whether this task uses it.
pub fn draws(task: Task) -> String {
    let mut code = flags(&[("DISTURBS", task == Task::Disturb)]) + &hash();
    for (name, coefficients) in [("middle", MIDDLE), ("tail", TAIL)] {
        let terms =
            coefficients.into_iter().map(|coefficient| format!("Lanes({})", float(coefficient.into())));
        let sum = terms.reduce(|sum, term| format!("fma({sum}, at, {term})")).unwrap_or_default();
        code += &format!("fn {name}(at: Lanes) -> Lanes {{ return {sum}; }}\n");
    }
    code + &format!("const TAIL_START = {};\n", float(TAIL_START.into()))
        + include_str!("../../../shaders/draws.wgsl")
}

/// Those of one workgroup.
#[derive(Clone, Copy)]
pub struct Threads {
    /// Cells in one vector.
    pub lane: usize,
    /// The vectors of each.
    pub parts: usize,
    pub count: usize,
    /// The tallies that they hold at a time.
    pub offers: usize,
}

/// The job's constants, and all that a kernel needs to step a cell but `transition`.
pub fn cell(plan: &Plan, threads: Threads, task: Task) -> String {
    let (layout, learner) = (&plan.layout, plan.spec.learner.unwrap_or_default());
    let first_is_row = layout.first_axis() == layout.last();
    let mut code = counts(&[
        ("LANE", threads.lane),
        ("PARTS", threads.parts),
        ("NEIGHBORS", plan.spec.model.neighbors()),
        ("PENDING", plan.record.pending.unwrap_or(0)),
        ("ROWS_PER_INDEX", if first_is_row { 1 } else { layout.rows / layout.extent[0] }),
    ]);
    for (name, plane) in
        [("BIAS", Plane::Bias), ("TARGET", Plane::Target), ("GOAL", Plane::Goal), ("CHOICE", Plane::Choice)]
    {
        let field = plan.record.field(plane);
        code += &format!("const HAS_{name} = {}; const {name} = {}u;\n", field.is_some(), field.unwrap_or(0));
    }
    let learns = task == Task::Learn;
    code += &flags(&[
        ("LEARNS", learns),
        ("SETTLES", task == Task::Settle),
        ("DEFERS", !task.is_frozen() && plan.scheme == Scheme::Deferred),
        ("NEEDS_LAMBDA", learns && learner.needs_lambda()),
        ("DIAGNOSES", learner.diagnostics),
        ("SHARES_WEIGHTS", plan.spec.model.form().is_shared()),
        ("FIRST_AXIS_IS_ROW", first_is_row),
    ]);
    for (name, value) in [
        ("NO_TARGET", NO_TARGET.into()),
        ("TINY", TINY.into()),
        ("LARGEST_SUM", LARGEST_SUM),
        ("LARGEST_CHANGE", LARGEST_CHANGE),
    ] {
        code += &format!("const {name} = {};\n", float(value));
    }
    let lanes = match threads.lane {
        1 => SCALAR_LANES,
        2 => PAIRED_LANES,
        _ => VECTOR_LANES,
    };
    code + lanes
        + &common(plan)
        + &tally(
            threads.count,
            threads.offers,
            [learns && learner.diagnostics, !learns || learner.diagnostics],
        )
        + &functions()
        + include_str!("../../../shaders/cell.wgsl")
}

/// The WGSL function `transition`. `read` gives the inputs that are not its arguments.
pub fn transition(plan: &Plan, task: Task, read: impl Fn(Input) -> String) -> String {
    let learner = plan.spec.learner.filter(|_| task == Task::Learn);
    let program = plan.spec.model.transition.program(learner.map_or(0, |learner| learner.order()));
    let input = |input| match input {
        Input::Sum => "sum".to_owned(),
        Input::Bias => "bias".to_owned(),
        other => read(other),
    };
    let code = "fn transition(cells: Cells, sum: Lanes, bias: Lanes) -> Transition {\n".to_owned()
        + &statements(&program, input);
    let [value, slope, curvature] =
        [0, 1, 2].map(|order| program.results.get(order).map_or("ZERO".to_owned(), |id| format!("v{id}")));
    code + &format!("return Transition({value}, {slope}, {curvature});\n}}\n")
}

/// Each node's value is named `v` and its number.
pub fn statements(program: &Program, read: impl Fn(Input) -> String) -> String {
    let mut code = String::new();
    for (id, node) in program.nodes.iter().enumerate() {
        let value = match *node {
            Node::Constant(bits) => format!("Lanes({})", float(f64::from_bits(bits))),
            Node::Input(input) => read(input),
            Node::Unary(op, a) => format!("{}(v{a})", function_name(op)),
            Node::Binary(op, a, b) => match op {
                Binary::Add => format!("v{a} + v{b}"),
                Binary::Subtract => format!("v{a} - v{b}"),
                Binary::Multiply => format!("v{a} * v{b}"),
                Binary::Divide => format!("v{a} / v{b}"),
                Binary::Min => format!("min(v{a}, v{b})"),
                Binary::Max => format!("max(v{a}, v{b})"),
                Binary::Less => format!("select(ZERO, ONE, v{a} < v{b})"),
                Binary::LessOrEqual => format!("select(ZERO, ONE, v{a} <= v{b})"),
                Binary::Equal => format!("select(ZERO, ONE, v{a} == v{b})"),
            },
            Node::Select(test, a, b) => format!("select(v{b}, v{a}, v{test} != ZERO)"),
        };
        code += &format!("let v{id} = {value};\n");
    }
    code
}

fn function_name(op: Unary) -> &'static str {
    match op {
        Unary::Negate => "-",
        Unary::Abs => "abs",
        Unary::Floor => "floor",
        Unary::Sqrt => "sqrt",
        Unary::Exp => "safe_exp",
        Unary::Log => "log",
        Unary::Sin => "safe_sin",
        Unary::Cos => "safe_cos",
        Unary::Atan => "atan",
        Unary::Tanh => "safe_tanh",
        Unary::Sigmoid => "sigmoid",
    }
}
