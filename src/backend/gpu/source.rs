//! Puts the shaders together: a job's constants, the files in `shaders/`, and the generated functions.
//!
//! Only numbers and fixed words reach a shader. A user's text never does.

use super::{
    abi::HISTORY,
    kernel::{self, Task, Variant, shifted},
    plan::Plan,
};
use crate::{
    backend::{NO_TARGET, Plane, TINY, stats::BLOW_UP},
    model::expr::{Binary, EXP_LIMIT, Input, Node, Unary},
};

pub const HALO: &str = include_str!("../../../shaders/halo.wgsl");

const SCALAR_LANES: &str = "alias Lanes = f32; alias Indices = u32; const LANE_INDEX = 0u;
fn sum_of(v: Lanes) -> f32 { return v; }
fn least_of(v: Lanes) -> f32 { return v; }
fn greatest_of(v: Lanes) -> f32 { return v; }
";

const VECTOR_LANES: &str =
    "alias Lanes = vec4<f32>; alias Indices = vec4<u32>; const LANE_INDEX = vec4(0u, 1u, 2u, 3u);
fn sum_of(v: Lanes) -> f32 { return (v.x + v.y) + (v.z + v.w); }
fn least_of(v: Lanes) -> f32 { return min(min(v.x, v.y), min(v.z, v.w)); }
fn greatest_of(v: Lanes) -> f32 { return max(max(v.x, v.y), max(v.z, v.w)); }
";

fn counts(named: &[(&str, usize)]) -> String {
    named.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect()
}

fn float(value: f64) -> String {
    // Folding may leave a constant in a derivative that `f32` cannot hold.
    let value = if value.is_nan() { f32::MAX } else { (value as f32).clamp(f32::MIN, f32::MAX) };
    format!("{:e}f", f64::from(value))
}

fn common(plan: &Plan) -> String {
    let layout = &plan.layout;
    let mut code = counts(&[
        ("HISTORY", HISTORY),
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

pub fn reduce(plan: &Plan, variant: Variant) -> String {
    let constants = counts(&[("SLOTS_PER_GROUP", variant.slots_per_group())]);
    let limit = format!("const BLOW_UP = {};\n", float(BLOW_UP));
    constants + &limit + &common(plan) + include_str!("../../../shaders/reduce.wgsl")
}

pub fn stream(vectors: usize) -> String {
    counts(&[("VECTORS", vectors)]) + include_str!("../../../shaders/stream.wgsl")
}

pub fn step(plan: &Plan, variant: Variant, task: Task) -> String {
    let (layout, learner) = (&plan.layout, plan.spec.learner.unwrap_or_default());
    let first_is_row = layout.first_axis() == layout.last();
    let mut code = counts(&[
        ("LANE", variant.lane()),
        ("PARTS", variant.parts()),
        ("WORKGROUP", variant.workgroup),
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
    for (name, value) in
        [("LEARNS", learns), ("DIAGNOSES", learner.diagnostics), ("FIRST_AXIS_IS_ROW", first_is_row)]
    {
        code += &format!("const {name} = {value};\n");
    }
    for (name, value) in [("NO_TARGET", NO_TARGET.into()), ("TINY", TINY.into()), ("EXP_LIMIT", EXP_LIMIT)] {
        code += &format!("const {name} = {};\n", float(value));
    }
    code + if variant.lane() == 1 { SCALAR_LANES } else { VECTOR_LANES }
        + &common(plan)
        + include_str!("../../../shaders/step.wgsl")
        + &transition(plan, variant.lane(), if learns { learner.order() } else { 0 })
        + &kernel::advance(plan, variant, task)
}

/// The WGSL function `transition`, one statement a node.
fn transition(plan: &Plan, lane: usize, order: usize) -> String {
    let model = &plan.spec.model;
    let (program, offsets) = (model.transition.program(order), plan.layout.offsets(model));
    let state = |offset| shifted(offset, lane, |index| format!("current[cells.corner + {index}u]"));
    let mut code = "fn transition(cells: Cells, sum: Lanes, bias: Lanes) -> Transition {\n".to_owned();
    for (id, node) in program.nodes.iter().enumerate() {
        let value = match *node {
            Node::Constant(bits) => format!("Lanes({})", float(f64::from_bits(bits))),
            Node::Input(Input::Sum) => "sum".to_owned(),
            Node::Input(Input::Bias) => "bias".to_owned(),
            Node::Input(Input::Choice) => "field(cells, CHOICE)".to_owned(),
            Node::Input(Input::State) => state(plan.layout.origin),
            Node::Input(Input::Neighbor(k)) => state(offsets[k]),
            Node::Input(Input::Weight(k)) if model.shared => format!("shared_weight({k}u)"),
            Node::Input(Input::Weight(k)) => format!("field(cells, {k}u)"),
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
    let [value, slope, curvature] =
        [0, 1, 2].map(|order| program.results.get(order).map_or("ZERO".to_owned(), |id| format!("v{id}")));
    code + &format!("return Transition({value}, {slope}, {curvature});\n}}\n")
}

fn function_name(op: Unary) -> &'static str {
    match op {
        Unary::Negate => "-",
        Unary::Abs => "abs",
        Unary::Floor => "floor",
        Unary::Sqrt => "sqrt",
        Unary::Exp => "safe_exp",
        Unary::Log => "log",
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Atan => "atan",
        Unary::Tanh => "safe_tanh",
        Unary::Sigmoid => "sigmoid",
    }
}
