//! Forecasts with a model that was fitted earlier, and scores it on the frames given.

use caw_base::{
    data::{extremes, join, show_shape},
    error::{Result, bad_input, doubt, require, setting, warning},
};
use caw_files::{
    meaning::{Alignment, Meaning, Standard, Use},
    series::Frames,
};

use super::{
    assembly::Assembly,
    history::{self, History},
};
use crate::{
    automaton::Observer,
    engine::Session,
    rule::{
        Rule,
        forecasting::{Basis, Bounds, Forecaster, Tensor},
    },
    tasks::forecast::{
        Forecast, Request,
        dynamics::window::Window,
        observed::baselines::{Baselines, Climate},
        scoring::scores::Judge,
        training::budget::Budget,
    },
};

/// Data pass a bound if they do so by this share of their range.
const CLEARLY_BEYOND: f32 = 0.01;

pub fn run(
    model: &Rule,
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    let mut forecaster = model.notes.kind.forecaster().cloned().ok_or_else(|| {
        bad_input!([
            setting("model"),
            " is a rule, but not a forecast's; give the model that a forecast saved"
        ])
    })?;
    // Coordinates would be lost, and with them any sign that the frame lies another way round.
    let is_bare = frames.meaning.is_empty() && frames.meaning.times.is_none();
    let is_one_frame = is_bare && [&[frames.count()], &frames.shape[..]].concat() == model.shape()[1..];
    let frames = &if is_one_frame { frames.as_one_frame()? } else { frames.clone() };
    let (alignment, meaning) = align(model, &forecaster, frames)?;
    require!(
        request.period.is_none_or(|period| period == forecaster.basis.period.unwrap_or(0.0)),
        [setting("period"), " differs from the one that the model was fitted with; drop it"]
    );
    require!(
        forecaster.offset.is_none() || alignment.keeps_units(),
        "the model's offset is in other units than these frames; convert them"
    );
    forecaster.bounds = request.bounds.map_or(forecaster.bounds, |bounds| bounds.converted(&alignment));
    let is_scored = request.score || request.leads.is_some();
    let skipped =
        if is_scored { 0 } else { frames.count().saturating_sub(history::needed_frames(&forecaster)) };
    let most_origins = if is_scored { frames.count() } else { 0 };
    let budget = Budget {
        shape: &frames.shape,
        frames: frames.count() - skipped + forecaster.recent_frames,
        window: Window { radius: forecaster.tuning.radius, lags: forecaster.tuning.lags },
        own_weights: if model.model.form().is_shared() { 0 } else { model.model.work() },
        search: None,
        origins: most_origins,
        hindcasts: if request.keeps_hindcasts {
            most_origins * request.leads_within(frames.count()).0.len()
        } else {
            0
        },
        steps: request.steps,
    };
    budget.check()?;
    let way_back = alignment.inverse();
    let aligned = frames.clone().aligned(alignment, &meaning);
    let history = History::read(&forecaster, &aligned, skipped, request, &session.cancel)?;
    if request.bounds.is_none() && !forecaster.are_bounds_given {
        forecaster.bounds = unrefuted(forecaster.bounds, &history);
    }
    let (origins, leads) =
        if is_scored { trial(&forecaster, &history, request)? } else { Default::default() };
    let anomalies = &history.anomalies(&forecaster, &origins);
    let assembly = Assembly { model, forecaster: &forecaster, history: &history, frames, request, session };
    let mut loaded = assembly.load(anomalies, origins.len() * leads.last().unwrap_or(&0))?;
    let mut judged = None;
    if !leads.is_empty() {
        let Request { interval, keeps_hindcasts, .. } = *request;
        let (origins, leads, cancel) = (&origins, &leads, &session.cancel);
        let judge =
            Judge { model: &forecaster, anomalies, origins, leads, interval, keeps_hindcasts, cancel };
        judged = Some(judge.run(&mut loaded, baselines(&forecaster, &history))?);
    }
    assembly.forecast(anomalies, &mut loaded, judged, observer)?.rearranged(&way_back)
}

/// How to bring the frames into the model's order and units, and what they then stand for.
fn align(model: &Rule, forecaster: &Forecaster, frames: &Frames) -> Result<(Alignment, Meaning)> {
    // The first models stored their units alone.
    let means = forecaster.values(Tensor::Normal).iter().copied().step_by(forecaster.basis.terms());
    let known =
        Meaning { units: forecaster.units.clone(), ..model.notes.meaning.clone() }.with_level_of(means);
    let alignment = Standard::new(known.clone(), "the model", Use::Model).align(
        &frames.meaning,
        &frames.shape,
        "the frames",
    )?;
    require!(
        alignment.shape() == model.shape()[1..],
        [
            setting("model"),
            format!(
                " is for frames of shape {}, and these have {}; give frames of its shape, or fit a new model",
                show_shape(&model.shape()[1..]),
                show_shape(&frames.shape)
            )
        ]
    );
    Ok((alignment, known))
}

/// Those of some bounds that the frames do not pass.
fn unrefuted(bounds: Bounds, history: &History) -> Bounds {
    let (low, high) = extremes(&history.record.values);
    let margin = CLEARLY_BEYOND * (high - low);
    let kept = Bounds {
        low: bounds.low.filter(|bound| low >= bound - margin),
        high: bounds.high.filter(|bound| high <= bound + margin),
    };
    if kept != bounds {
        warning!(
            PAST_BOUNDS,
            [
                "these frames pass a bound that the model found in its training frames, so the forecast may pass it \
                 too; give ",
                setting("bounds"),
                " to hold it"
            ]
        );
    }
    kept
}

/// The origins and the leads to score. The frames that the model was fitted to are left out.
fn trial(model: &Forecaster, history: &History, request: &Request) -> Result<(Vec<usize>, Vec<usize>)> {
    let length = history.record.length();
    let earliest = (model.tuning.lags - 1).max((-history.from_given).max(0) as usize);
    let unseen =
        if history.is_placed { (model.basis.frames as i64 - history.first).max(0) as usize } else { 0 };
    let first = if unseen < length { earliest.max(unseen) } else { earliest };
    let count = length.saturating_sub(first);
    let (leads, too_long) = request.leads_within(count);
    let (Some(longest), true) = (leads.last(), too_long.is_empty()) else {
        let error = bad_input!([
            format!(
                "{count} frame(s) can be scored, which are too few for a lead of {}; give more, or shorter ",
                join(&too_long, ", ")
            ),
            setting("leads")
        ]);
        return Err(error.at("frames"));
    };
    let are_all_earlier = history.first + length as i64 <= 0;
    if !history.is_placed {
        doubt!(
            SEEN_FRAMES,
            "nothing tells whether the model was fitted to these frames, which would flatter it",
            fix: ["give ", setting("first_frame"), format!(", which is {} or more for newer ones", model.basis.frames)],
            guess: "they are all scored",
        )?;
    } else if unseen >= length && !are_all_earlier {
        doubt!(
            SEEN_FRAMES,
            "the model was fitted to these very frames, so its scores would flatter it",
            fix: "give newer ones",
            guess: "they are scored all the same",
        )?;
    }
    Ok(((first..length - longest).filter(|&origin| history.record.is_observed(origin)).collect(), leads))
}

/// A model from before version 3 holds no climatology, so that comes from the frames given.
fn baselines<'a>(model: &Forecaster, history: &'a History) -> Baselines<'a> {
    let record = &history.record;
    match model.values(Tensor::Climate) {
        [] => Baselines::new(
            record,
            Climate::fit(record, Basis { frames: record.length(), ..model.climate() }),
            0,
        ),
        values => Baselines::new(record, Climate::from_values(model.climate(), values), history.first),
    }
}
