//! Checks that a target is one that the transition function can reach and hold.

use caw_base::{
    data::Source,
    error::{Message, Result, bad_input, message, require, setting, warning},
    ranges::chunks,
};

use super::handle::Automaton;
use crate::{
    model::{Method, Plane},
    rule::Rule,
};

/// Below this state, every sigmoid rule that fixes a uniform region lets it flicker.
pub const DARK: f32 = 0.218;

/// What advice needs to know of a target.
pub struct Survey {
    pub low: f32,
    pub high: f32,
    /// The share that is darker than [`DARK`].
    dark: f64,
    /// It is a number or random, which levels do not rescale.
    is_formula: bool,
}

impl Survey {
    fn of(target: &Source, cells: usize) -> Result<Self> {
        let formula = |low, high, dark: f32| Ok(Self { low, high, dark: dark.into(), is_formula: true });
        match *target {
            Source::Constant(value) => {
                return formula(value as f32, value as f32, ((value as f32) < DARK).into());
            }
            Source::Random { low, high, .. } => {
                return formula(low, high, ((DARK - low) / (high - low)).clamp(0.0, 1.0));
            }
            _ => {}
        }
        let (mut low, mut high, mut dark, mut values) = (f32::MAX, f32::MIN, 0, Vec::new());
        for chunk in chunks(0..cells, 1) {
            values.resize(chunk.len(), 0.0);
            target.fill(chunk.start, &mut values)?;
            (low, high) =
                values.iter().fold((low, high), |(low, high), &value| (low.min(value), high.max(value)));
            dark += values.iter().filter(|&&value| value < DARK).count();
        }
        Ok(Self { low, high, dark: dark as f64 / cells as f64, is_formula: false })
    }

    /// The way to a target that any named function can hold.
    pub fn milder(&self) -> Message {
        match self.is_formula {
            true => message!(["a ", setting("target"), " between 0.3 and 0.9"]),
            false => message!([setting("levels").set_to("0.3:0.9")]),
        }
    }
}

impl Automaton {
    /// It must have a target.
    pub(crate) fn survey_target(&self) -> Result<Survey> {
        let target = self.formula_of_target.clone().unwrap_or_else(|| self.resident.source(Plane::Target));
        Survey::of(&target, self.model.cells())
    }
}

pub fn check(rule: &Rule, method: Method) -> Result<()> {
    let (model, transition) = (&rule.model, &rule.model.transition);
    let target = rule
        .sources
        .get(&Plane::Target)
        .ok_or_else(|| bad_input!("this rule has no target to learn; use `relax` to step it"))?;
    let survey = Survey::of(target, model.cells())?;
    let Survey { low, high, dark, .. } = survey;
    let verb = if rule.errors().is_empty() { "use " } else { "start a new run with " };
    let (floor, ceiling) = transition.range();
    let remedy = message!([verb, survey.milder(), ", or another ", setting("function")]);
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
            DARK_TARGET,
            [
                format!(
                    "{:.2}% of the target is darker than {DARK}, and a sigmoid rule cannot hold a region that \
                     dark; {verb}",
                    100.0 * dark
                ),
                survey.milder(),
                " or ",
                setting("bias")
            ]
        );
    }
    Ok(())
}
