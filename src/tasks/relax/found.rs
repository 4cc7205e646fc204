//! Puts a found rule on the grid of its first state, under the inputs of a run.

use caw_base::{
    data::{extremes, show_shape},
    error::{Result, bad_input, require, setting},
    room::ensure_room,
    settings::Declared,
};
use caw_files::series::Variable;

use super::{Request, resizing::resized};
use crate::{
    engine::Session,
    model::{
        found::{Found, Grounded, Law, Pace, Quantity},
        stages::Driver,
    },
    rule::{
        Field, Init, Inputs, Rule,
        found::{
            Start,
            inputs::{Length, Place},
        },
    },
    tasks::stiffness::Stiffness,
};

/// The request that comes back is one that any rule takes. A rule with shared weights is resized too.
pub fn grounded(rule: Rule, mut request: Request, session: &Session) -> Result<(Rule, Request)> {
    request.check_values()?;
    let Some(grounded) = rule.notes.kind.found() else {
        let has_inputs = !matches!(&request.inputs, Inputs::Given(given) if given.is_empty());
        for (name, is_given) in [("inputs", has_inputs), ("substeps", request.substeps.is_some())] {
            require!(!is_given, [setting(name), " suits only a rule that `discover` found; drop it"]);
        }
        return Ok((resized(rule, &mut request)?, request));
    };
    require!(!session.spans_ranks, "a found rule steps in one process; start this command without mpirun");
    let start = start(&rule, grounded, &mut request).map_err(|error| error.at("init"))?;
    let domains = [start.inside()];
    require!(
        domains[0].contains(&1.0),
        at = "init",
        "the first state has no value; give one that is not all NaN"
    );
    let place = Place {
        grid: &start.grid,
        meaning: &start.meaning,
        domains: &domains,
        length: Length::Steps(request.steps),
    };
    let drivers = match std::mem::take(&mut request.inputs) {
        Inputs::Given(given) => place.for_rule(&grounded.found, &given)?,
        Inputs::Stored => {
            place.holding(rule.drivers(), &grounded.ground.grid, &rule.as_start(grounded)?.inside())?
        }
    };
    let mut found = grounded.found.clone();
    let placed = Rule::of_found(found.clone(), &start, drivers.clone())?;
    let Law::Equations(equations) = &mut found.law else {
        require!(
            request.substeps.is_none(),
            ["a rule of classes takes whole steps; drop ", setting("substeps")]
        );
        return Ok((placed, request));
    };
    equations.pace = match (equations.pace, request.substeps) {
        (Pace::Map, None) => return Ok((placed, request)),
        (Pace::Map, Some(_)) => {
            return Err(bad_input!(["this rule takes whole steps; drop ", setting("substeps")]));
        }
        (Pace::Substeps(_), Some(wanted)) => Pace::Substeps(wanted),
        (Pace::Substeps(own), None) => match substeps_for(&placed, &start, session)? {
            needed if needed > own => Pace::Substeps(needed),
            _ => return Ok((placed, request)),
        },
    };
    Ok((Rule::of_found(found, &start, drivers)?, request))
}

/// Leaves a first state in the request that suits the start's lattice.
fn start(rule: &Rule, grounded: &Grounded, request: &mut Request) -> Result<Start> {
    let found = &grounded.found;
    let given = match &request.init {
        Some(Init::Fields(variables)) => Some(variables.clone()),
        Some(Init::Field(field)) => {
            field.dataset().map(|dataset| Ok(vec![Variable::of_dataset(&dataset, None)?])).transpose()?
        }
        _ => None,
    };
    let start = match (given, &request.shape, &request.init) {
        (Some(given), ..) => {
            let start = Start::of_variables(found, given, request.members)?;
            request.init = Some(if start.is_stack() {
                Init::Field(Field::Array(start.values.clone()))
            } else {
                Init::Stored
            });
            start
        }
        (None, Some(shape), None | Some(Init::Field(_))) => {
            request.init.get_or_insert(Init::Field(Field::Noise));
            Start::of_shape(found, shape)?
        }
        (None, ..) => rule.as_start(grounded)?,
    };
    require!(
        request.shape.as_ref().is_none_or(|shape| *shape == start.grid),
        [format!("the first state is {}; drop ", show_shape(&start.grid)), setting("shape")]
    );
    Ok(start)
}

/// How far values pass what was observed, as a share of that.
fn excess(values: &[f32], observed: &Quantity) -> f32 {
    let ((low, high), [least, greatest]) = (extremes(values), observed.range);
    (least - low).max(high - greatest).max(0.0) / observed.size() as f32
}

/// 0 if the start and the inputs keep within what was observed, for which the rule's own substeps were chosen.
fn substeps_for(rule: &Rule, start: &Start, session: &Session) -> Result<usize> {
    let (Some(Grounded { found, ground }), Some(course)) = (rule.notes.kind.found(), &rule.model.course)
    else {
        return Ok(0);
    };
    let Found { law: Law::Equations(equations), fields, inputs, .. } = found else { return Ok(0) };
    let farthest = |all: &mut dyn Iterator<Item = f32>| {
        all.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    };
    let of_member = |values: &[f32]| {
        values.chunks(start.cells()).zip(fields).map(|(values, field)| excess(values, field)).sum()
    };
    let (member, member_excess) = farthest(&mut start.each_member().map(of_member));
    let of_input = |(driver, input): (&Driver, &Quantity)| {
        farthest(&mut (0..driver.entries()).map(|step| excess(driver.entry(step), input)))
    };
    let mut steps: Vec<usize> =
        course.drivers.iter().zip(inputs).map(of_input).filter(|far| far.1 > 0.0).map(|far| far.0).collect();
    steps.extend((member_excess > 0.0 && steps.is_empty()).then_some(0));
    if steps.is_empty() {
        return Ok(0);
    }
    let rates = equations.rates(ground, &found.boundary(), fields.len());
    ensure_room(
        8 * (rates.cells() * (rates.outside.len() + fields.len())) as u128,
        "this lattice",
        "use a smaller one",
    )?;
    let state = found.held(
        start.each_member().nth(member).unwrap_or_default(),
        rule.shape(),
        rule.notes.missing.as_ref(),
    )?;
    let mut stiffness = Stiffness::new(&rates, fields, session.compute.simd.level()?);
    let mut most = 0;
    for step in steps {
        let given = course.drivers.iter().map(|driver| driver.entry(step.min(driver.entries() - 1)));
        most = most.max(stiffness.substeps(state.values(), given)?);
    }
    require!(
        most <= Pace::MOST_SUBSTEPS,
        "the first state or the inputs lie so far beyond the rule's data that it cannot be stepped; give them in the same units"
    );
    Ok(most)
}
