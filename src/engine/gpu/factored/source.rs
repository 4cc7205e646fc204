//! Puts the shaders of factored weights together.

use crate::engine::gpu::{
    grouping::Grouping,
    own_weight,
    plan::Plan,
    source::{common, counts, flags, float},
};

pub const THREADS: usize = 256;

fn shared(grouping: &Grouping) -> String {
    counts(&[
        ("THREADS", THREADS),
        ("QUADS", grouping.quads),
        ("PARTIAL_SUMS", grouping.partial_sums()),
        ("SUM_WORDS", grouping.sum_words()),
    ]) + &flags(&[("HAS_START", grouping.first_lane == 1), ("IS_TILED", grouping.is_tiled)])
        + include_str!("../../../../shaders/factored.wgsl")
}

/// The function `advance` of `shaders/step.wgsl`.
pub fn advance(plan: &Plan, grouping: &Grouping) -> String {
    own_weight::source(plan) + &shared(grouping) + include_str!("../../../../shaders/step_factored.wgsl")
}

pub fn terms(plan: &Plan, grouping: &Grouping) -> String {
    counts(&[("PENDING", plan.record.pending.unwrap_or(0))])
        + &common(plan)
        + &shared(grouping)
        + include_str!("../../../../shaders/terms.wgsl")
}

/// What both ways to take the box sums start with.
pub fn for_sums(plan: &Plan, grouping: &Grouping) -> String {
    format!("const START_WEIGHT = {};\n", float(plan.spec.model.factors().start_weight.into()))
        + &flags(&[("NEEDS_LAMBDA", grouping.needs_lambda)])
        + &common(plan)
        + &shared(grouping)
}

/// The slots that share one index of the first axis.
pub fn slots_per_index(plan: &Plan) -> usize {
    if plan.layout.last() == 0 { 1 } else { plan.layout.slots() / plan.layout.extent[0] }
}

/// The threads that a pass along `axis` has on a later axis than the first. Axes still to be summed need their halo.
pub fn threads_on(plan: &Plan, axis: usize, other: usize) -> usize {
    let (extent, reach) = (plan.layout.extent[other], plan.layout.reach[other]);
    match other.cmp(&axis) {
        std::cmp::Ordering::Less => extent,
        std::cmp::Ordering::Equal => extent.div_ceil(2 * reach + 1),
        std::cmp::Ordering::Greater => extent + 2 * reach,
    }
}

pub fn boxes(plan: &Plan, grouping: &Grouping, pass: usize) -> String {
    let (layout, axis) = (&plan.layout, grouping.axes[pass]);
    let sizes = counts(&[
        ("WINDOW", 2 * layout.reach[axis] + 1),
        ("STRIDE", layout.stride[axis]),
        ("EXTENT", layout.extent[axis]),
        ("ALL_ROWS", layout.extent[0]),
        ("SLOTS_PER_INDEX", slots_per_index(plan)),
    ]);
    let roles = flags(&[
        ("IS_FIRST", pass == 0),
        ("IS_LAST", pass + 1 == grouping.axes.len()),
        ("IS_FIRST_AXIS", axis == 0),
    ]);
    sizes
        + &roles
        + &for_sums(plan, grouping)
        + include_str!("../../../../shaders/boxes.wgsl")
        + &place_of(plan, axis)
}

/// The WGSL function that gives a thread its line and block. Adjacent threads take adjacent positions.
fn place_of(plan: &Plan, axis: usize) -> String {
    let layout = &plan.layout;
    let mut code = "fn place_of(thread: u32) -> Place {\nvar rest = thread;\n".to_owned();
    for other in (1..=layout.last()).rev() {
        let count = threads_on(plan, axis, other);
        code += &format!("let at{other} = rest % {count}u;\nrest /= {count}u;\n");
    }
    let halos: usize =
        (axis + 1..=layout.last()).map(|other| layout.reach[other] * layout.stride[other]).sum();
    code += &format!("let at0 = rest;\nreturn Place(at0, at{axis}, {}u", layout.origin - halos);
    for other in (0..=layout.last()).filter(|&other| other != axis) {
        code += &format!(" + at{other} * {}u", layout.stride[other]);
    }
    code + ");\n}\n"
}
