//! The model as a CAW, which has a plane for each frame that it remembers, and runs on any back end.

use rayon::prelude::*;

use super::{
    normal::{Departures, Normal},
    plan::Fitted,
    record::Record,
    rollout::WARM_UP,
    wiring::Window,
};
use crate::{
    automaton::{Observer, Progress},
    backend::{Mode, Placement, Session},
    data::{Array, Source, coordinates},
    error::{Reason, Result, failed, message, setting, warning},
    memory::ensure_room,
    model::{Boundary, Model, Plane, Rule, Stencil},
    series::Forecaster,
};

/// A forecast has run away once a departure is so many times the largest in the data, or than three usual ones.
const RUNAWAY: f32 = 3.0;

/// The first plane is the weighted sum of all, and each other takes over the states of the one before it.
pub fn rule(fitted: &Fitted, normal: &Normal) -> Result<Rule> {
    let Fitted { wiring, weights, tuning } = fitted;
    let (shape, lags) = (&wiring.shape, tuning.lags);
    let cells: usize = shape.iter().product();
    let window = Window { radius: tuning.radius, lags };
    let around = window.offsets(shape);
    let newer = (lags > 1).then(|| [vec![-1], vec![0; shape.len()]].concat());
    let inputs =
        (0..lags as i32).flat_map(|lag| around.iter().map(move |offset| [&[lag], &offset[..]].concat()));
    let stencil =
        Stencil::from_offsets("lags", 1 + shape.len(), newer.into_iter().chain(inputs).flatten().collect())?;
    let wraps = |axis: usize| tuning.edges.wraps(axis, shape.len());
    let boundary =
        (0..shape.len()).map(|axis| if wraps(axis) { Boundary::Periodic } else { Boundary::Fixed(0.0) });
    let boundary: Vec<Boundary> = [Boundary::Fixed(0.0)].into_iter().chain(boundary).collect();
    let model = Model::new(&[&[lags], &shape[..]].concat(), stencil, &boundary, &["linear".to_owned()])?;
    ensure_room(
        8 * model.work() as u128,
        "this model",
        message!(["give a smaller ", setting("radius"), " or ", setting("lags")]),
    )?;

    let width = model.neighbors();
    let reach = window.reach(shape);
    let mut all = vec![0.0; model.work()];
    let (newest, older) = all.split_at_mut(cells * width);
    older.iter_mut().step_by(width).for_each(|weight| *weight = 1.0);
    newest.par_chunks_mut(width).enumerate().filter(|(cell, _)| normal.is_known(*cell)).for_each(
        |(cell, own)| {
            let own = &mut own[width - weights.inputs..];
            let place = coordinates(cell, shape);
            // A neighbour that another cell stands in for gives its weight to that cell.
            for (neighbor, &source) in
                wiring.sources(cell).iter().enumerate().filter(|(_, source)| (**source as usize) < cells)
            {
                let there = coordinates(source as usize, shape);
                let heir = (0..shape.len()).fold(0, |index, axis| {
                    let by = if wraps(axis) && source as usize != cell {
                        around[neighbor][axis] as isize
                    } else {
                        there[axis] as isize - place[axis] as isize
                    };
                    index * (2 * reach[axis] + 1) + reach[axis].wrapping_add_signed(by)
                });
                (0..lags).for_each(|lag| {
                    own[lag * around.len() + heir] += weights.of(cell)[lag * around.len() + neighbor]
                });
            }
        },
    );
    let all = Array::new(&model.weights_shape(), all)?;
    let mut rule = Rule::new(model, 0).with(Plane::Weights, Source::Array(all));
    let missing: Vec<f32> = (0..cells).map(|cell| f32::from(!normal.is_known(cell))).collect();
    rule.notes.missing =
        missing.contains(&1.0).then(|| Array::new(&rule.model.shape, missing.repeat(lags))).transpose()?;
    Ok(rule)
}

pub struct Continuation {
    /// With the last known frames as its state.
    pub rule: Rule,
    pub frames: Array,
    pub placement: Placement,
    /// The factor a step by which the forecast itself grew, if it ran away.
    pub runaway: Option<f64>,
}

fn largest(states: &[f32]) -> f32 {
    states.iter().fold(0.0, |most, state| most.max(state.abs()))
}

/// From the largest departure at each lead. Warns if they pass those of the data by far.
fn runaway(sizes: &[f32], largest_seen: f32) -> Option<f64> {
    let usual = largest_seen.max(3.0);
    let first = sizes.iter().position(|&size| size > RUNAWAY * usual)?;
    let peak = (first..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?;
    warning!([
        format!(
            "the forecast runs away: from step {} it departs from the normal over {RUNAWAY} times as far \
                 as the data do; use only the earlier steps, or fit with a larger ",
            first + 1
        ),
        setting("ridge"),
        " or a smaller ",
        setting("radius")
    ]);
    Some(f64::from(sizes[peak] / usual).powf(1.0 / (peak + 1) as f64))
}

/// The frames that a forecast needs to see.
pub fn memory(forecaster: &Forecaster) -> usize {
    let drift = forecaster.basis.drift;
    let for_levels = if drift > 0.0 { (16.0 / drift).min(1e9) as usize } else { 0 };
    4 * WARM_UP + forecaster.tuning.lags + for_levels
}

/// Forecasts `steps` frames after the record, whose first is frame `first` of the normal.
pub fn continue_from(
    (rule, forecaster, normal): (&Rule, &Forecaster, Normal),
    (record, first): (&Record, i64),
    steps: usize,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Continuation> {
    let departures = Departures::new(record, record.length, normal, first, Some(forecaster.scale));
    let (cells, lags) = (record.cells(), forecaster.tuning.lags);
    let time = |back: usize| (record.length - 1).saturating_sub(back);
    let has_recent_gaps = |cell: usize| {
        departures.normal.is_known(cell) && departures.seen(cell)[time(lags - 1)..].contains(&false)
    };
    let warm_up = if (0..cells).any(has_recent_gaps) { WARM_UP } else { 0 };
    let states =
        (0..lags * cells).map(|index| departures.series(index % cells)[time(warm_up + index / cells)]);
    let rule = rule.clone().with(Plane::State, Source::Array(Array::new(rule.shape(), states.collect())?));
    let opened = rule.load(None, steps, session)?;
    let mut engine = opened.engine;
    let mut newest = vec![0.0; cells];
    for back in (0..warm_up).rev() {
        engine.step(Mode::Frozen, 1)?;
        engine.read(Plane::State, 0, &mut newest)?;
        let seen = (0..cells).filter(|&cell| departures.seen(cell)[time(back)]);
        seen.for_each(|cell| newest[cell] = departures.series(cell)[time(back)]);
        engine.write(Plane::State, 0, &newest)?;
    }
    let start = Array::new(rule.shape(), engine.read_all(Plane::State)?)?;
    let mut frames = Vec::with_capacity(steps * cells);
    let mut levels: Vec<f32> = (0..cells).map(|cell| departures.level(cell, time(0))).collect();
    let mut sizes = Vec::with_capacity(steps);
    for lead in 1..=steps {
        session.cancel.check()?;
        if engine.step(Mode::Frozen, 1)?[0].blew_up(Mode::Frozen) {
            let error = failed!(
                "the forecast blew up at step {lead}; check that the frames are in the model's units"
            );
            return Err(error.because(Reason::BlowUp));
        }
        engine.read(Plane::State, 0, &mut newest)?;
        sizes.push(largest(&newest));
        forecaster.basis.add_levels(lead, &mut newest, &mut levels);
        let terms = forecaster.basis.at(first + time(0) as i64, lead);
        frames.extend(newest.iter().enumerate().map(|(cell, &state)| {
            (departures.normal.value(cell, &terms) + forecaster.scale * f64::from(state)) as f32
        }));
        observer.progress(Progress::new("forecasting", lead, steps));
    }
    let largest_seen = (0..cells).map(|cell| largest(departures.series(cell))).fold(0.0, f32::max);
    Ok(Continuation {
        runaway: runaway(&sizes, largest_seen),
        rule: rule.with(Plane::State, Source::Array(start)),
        frames: Array::new(&[&[steps], &record.shape[..]].concat(), frames)?,
        placement: Placement { backend_reason: opened.reason, ..engine.placement() },
    })
}
