//! Puts a rule with shared weights on a lattice of another size.

use caw_base::{
    data::{Source, count_cells, show_shape},
    error::{Result, bad_input, require, setting},
};
use caw_files::{
    datasets::Dataset,
    meaning::{Meaning, SAME_SPACING},
};

use super::Request;
use crate::{
    model::Plane,
    rule::{Field, Init, Notes, Rule, RuleKind},
};

/// The rule on the lattice that the request asks for, by its `shape` or by that of its first state.
pub fn resized(rule: Rule, request: &mut Request) -> Result<Rule> {
    let given = match &request.init {
        Some(Init::Field(field)) => field.dataset(),
        _ => None,
    };
    let own_shape = given.as_ref().and_then(|given| other_shape(given, &rule, request.members));
    let Some(shape) = request.shape.clone().or(own_shape).filter(|shape| shape != rule.shape()) else {
        return Ok(rule);
    };
    let bias = match common_bias(&rule)? {
        Some(bias) => bias,
        // The first state is then refused for its shape.
        None if request.shape.is_none() => return Ok(rule),
        None => {
            return Err(bad_input!([
                "this rule's cells differ, so it has one size; drop ",
                setting("shape")
            ]));
        }
    };
    require!(
        shape.len() == rule.shape().len(),
        [setting("shape"), format!(" must have as many axes as the rule's {}", show_shape(rule.shape()))]
    );
    require!(
        matches!(request.init.get_or_insert(Init::Field(Field::Noise)), Init::Field(_) | Init::Center),
        ["the rule's own states have another size; give a FIELD, or drop ", setting("shape")]
    );
    count_cells(&shape)?;
    let meaning = given.as_ref().map(|given| meaning_on(given, &shape, &rule.notes.meaning)).transpose()?;
    let Rule { mut model, mut sources, notes } = rule;
    model.shape = shape;
    sources.retain(|&plane, _| plane == Plane::Weights);
    sources.insert(Plane::State, Source::Constant(0.0));
    sources.extend(model.bias.then_some((Plane::Bias, Source::Constant(bias.into()))));
    let notes = Notes { learning: None, missing: None, meaning: meaning.unwrap_or_default(), ..notes };
    Ok(Rule { model, sources, notes })
}

/// That of all cells, if they are alike in every way.
fn common_bias(rule: &Rule) -> Result<Option<f32>> {
    let is_one_lattice = match rule.notes.kind {
        RuleKind::Plain | RuleKind::Discrete(_) | RuleKind::Network(_) => true,
        RuleKind::Forecast(_) | RuleKind::Memory(_) | RuleKind::Found(_) => false,
    };
    if !(is_one_lattice && rule.model.form().is_shared() && rule.functions().len() == 1) {
        return Ok(None);
    }
    let (low, high) = rule.bias()?.map_or((0.0, 0.0), |bias| bias.extremes());
    Ok((low == high).then_some(low))
}

/// `None` if the state suits the rule's own lattice, or no lattice with its axes.
fn other_shape(given: &Dataset, rule: &Rule, members: Option<usize>) -> Option<Vec<usize>> {
    let (own, shape) = (rule.shape(), given.shape());
    let shape = match (shape.split_first(), own) {
        (_, [_, _] | [_, _, 3]) if given.is_picture() => [&shape[..2], &own[2..]].concat(),
        (Some((&count, rest)), _) if members == Some(count) && rest.len() == own.len() => rest.to_vec(),
        _ if shape.len() > own.len() => shape.iter().copied().filter(|&extent| extent != 1).collect(),
        _ => shape.to_vec(),
    };
    let is_turned = given.clone().aligned_to(&rule.notes.meaning).is_ok_and(|turned| turned.shape() == own);
    (shape.len() == own.len() && Source::check_shape(&shape, own).is_err() && !is_turned).then_some(shape)
}

/// The weights count in cells, so they hold only for axes that lie as the rule's own did.
fn meaning_on(given: &Dataset, shape: &[usize], own: &Meaning) -> Result<Meaning> {
    let leading: Vec<usize> = (0..given.meaning().axes.len().saturating_sub(shape.len())).collect();
    let meaning = given.meaning().clone().without_axes(&leading).suiting(shape);
    for (index, axis) in own.axes.iter().enumerate() {
        let steps = own.spacing(index).zip(meaning.spacing(index));
        let is_alike = meaning.axis_like(&axis.name).is_none_or(|other| other == index)
            && steps.is_none_or(|(own, given)| (given.0 / own.0 - 1.0).abs() < SAME_SPACING);
        require!(
            is_alike,
            at = "init",
            "the axis {:?} of the first state lies otherwise than the rule's; give it the same place, direction and spacing",
            axis.name
        );
    }
    if let Some((own, given)) = own.units.as_ref().zip(meaning.units.as_ref()) {
        require!(
            own == given,
            at = "init",
            "the first state is in {given}; give it in {own}, as the rule's data were"
        );
    }
    Ok(Meaning { pace: None, times: None, ..meaning })
}
