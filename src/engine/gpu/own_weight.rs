//! Puts together the part of a shader that gives the cell of a box sum a weight of its own.

use super::{
    plan::Plan,
    scheme::MAX_TURNS,
    source::{counts, float},
};
use crate::engine::DOMINANCE;

/// The function `with_own_weight` of `shaders/own_weight.wgsl`.
pub fn source(plan: &Plan) -> String {
    let Some(own) = plan.spec.own_weight else {
        return "fn with_own_weight(whole: f32, corner: u32) -> f32 { return whole; }\n".to_owned();
    };
    let (others, neighbors) = (plan.spec.model.factors().start_weight, plan.spec.model.neighbors());
    let numbers = [
        ("OWN_WEIGHT", own),
        ("OTHERS_WEIGHT", others),
        ("OWN_EXCESS", own - others),
        ("DOMINANCE", DOMINANCE),
    ];
    let run = neighbors.div_ceil(MAX_TURNS / 2);
    numbers.map(|(name, value)| format!("const {name} = {};\n", float(value.into()))).concat()
        + &counts(&[("BOX", neighbors), ("RUN", run)])
        + include_str!("../../../shaders/own_weight.wgsl")
        + &offset_of(plan)
        + &run_from(run)
}

fn offset_of(plan: &Plan) -> String {
    let layout = &plan.layout;
    // Rows are aligned, so the box starts a little past the corner.
    let (mut start, mut terms, mut faster) = (layout.origin, String::new(), 1);
    for (reach, stride) in layout.reach.iter().zip(&layout.stride).rev() {
        let side = 2 * reach + 1;
        start -= reach * stride;
        terms += &format!(" + k / {faster}u % {side}u * {stride}u");
        faster *= side;
    }
    format!("fn offset_of(k: u32) -> u32 {{ return {start}u{terms}; }}\n")
}

fn run_from(run: usize) -> String {
    let terms: String = (0..run).map(|at| format!("sum += other(corner, k + {at}u);\n")).collect();
    format!(
        "fn run_from(corner: u32, k: u32) -> vec2<f32> {{\nvar sum = vec2(0.0);\n{terms}return sum;\n}}\n"
    )
}
