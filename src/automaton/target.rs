//! Checks that a target is one that the transition function can reach and hold.

use crate::{
    data::Source,
    error::{Result, bad_input, message, require, setting, warning},
    model::{Method, Plane, Rule},
    ranges::chunks,
};

/// Below this state, every sigmoid rule that fixes a uniform region lets it flicker.
pub const DARK: f32 = 0.218;

/// The least and greatest value, and the share that is dark.
fn survey(target: &Source, cells: usize) -> Result<(f32, f32, f64)> {
    let (mut low, mut high, mut dark, mut values) = (f32::MAX, f32::MIN, 0, Vec::new());
    match *target {
        Source::Constant(value) => return Ok((value as f32, value as f32, f64::from((value as f32) < DARK))),
        Source::Random { low, high, .. } => {
            return Ok((low, high, ((DARK - low) / (high - low)).clamp(0.0, 1.0).into()));
        }
        _ => {}
    }
    for chunk in chunks(0..cells, 1) {
        values.resize(chunk.len(), 0.0);
        target.fill(chunk.start, &mut values)?;
        (low, high) =
            values.iter().fold((low, high), |(low, high), &value| (low.min(value), high.max(value)));
        dark += values.iter().filter(|&&value| value < DARK).count();
    }
    Ok((low, high, dark as f64 / cells as f64))
}

pub fn check(rule: &Rule, method: Method) -> Result<()> {
    let (model, transition) = (&rule.model, &rule.model.transition);
    let target = rule
        .sources
        .get(&Plane::Target)
        .ok_or_else(|| bad_input!("this rule has no target to learn; use `relax` to step it"))?;
    let (low, high, dark) = survey(target, model.cells())?;
    let (floor, ceiling) = transition.range();
    let remedy = message!([
        "rescale it with ",
        setting("levels").set_to("0.3:0.9"),
        ", or choose another ",
        setting("function")
    ]);
    require!(
        floor as f32 <= low && high <= ceiling as f32,
        at = "target",
        [
            "the target runs from {low} to {high}, outside the function's range of {floor:.3} to \
             {ceiling:.3}; ",
            remedy.clone()
        ]
    );
    if let Some(inverse) = transition.inverse().filter(|_| method != Method::Delta) {
        require!(
            inverse(low.into()).is_finite() && inverse(high.into()).is_finite(),
            at = "target",
            [
                "the target runs from {low} to {high}, and ",
                setting("method").set_to(method),
                " needs it strictly inside the function's range; ",
                remedy.clone()
            ]
        );
    }
    if dark > 0.0 && transition.is_sigmoid() && !model.bias {
        warning!(
            TARGET_OUT_OF_RANGE,
            [
                format!(
                    "{:.2}% of the target is darker than {DARK}, and a sigmoid rule cannot hold a region that \
                 dark; use ",
                    100.0 * dark
                ),
                setting("levels").set_to("0.3:0.9"),
                " or ",
                setting("bias")
            ]
        );
    }
    Ok(())
}
