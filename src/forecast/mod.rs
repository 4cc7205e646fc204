//! Forecasts a series of real frames with a learned local rule. `docs/forecast.md` gives the method and its scores.
//!
//! The data flow one way: a record of the frames, departures from what is normal, equations, weights, a rule.

mod automaton;
mod budget;
mod equations;
mod fold;
mod normal;
mod plan;
mod plot;
mod record;
mod request;
mod rollout;
mod scores;
mod search;
mod wiring;

use automaton::Continuation;
use budget::Budget;
use normal::{Departures, Normal};
use record::Record;
pub use request::Request;
use scores::Example;
pub use scores::Scores;
use search::Search;
use serde::Serialize;
use wiring::Window;

pub use crate::series::{Edges, Tuning};
use crate::{
    automaton::{Observer, Progress},
    backend::{Placement, Session},
    data::{Array, show_shape},
    error::{Result, bad_input, require, setting, warning},
    meaning::{Meaning, Standard, Use},
    model::Rule,
    series::{Basis, Forecaster, Frames},
};

/// The frames to come, and the model that gave them. It serialises as its report.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Forecast {
    /// `[steps, *shape]`, in the data's units, and NaN where the data always are.
    #[serde(skip)]
    pub frames: Array,
    /// Fitted to all the frames. Save it, and give it as [`Request::model`] with newer ones.
    #[serde(skip)]
    pub model: Rule,
    /// The facts that the command prints.
    pub report: Report,
    #[serde(skip)]
    example: Option<Example>,
}

/// How a forecast was made, and how good such forecasts are.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where the forecast was stepped.
    #[serde(flatten)]
    pub placement: Placement,
    /// The shape of a frame.
    pub shape: Vec<usize>,
    /// The frames that were given, with any that fill gaps in time.
    pub frames: usize,
    /// The frames that were forecast.
    pub steps: usize,
    /// Their times, as ISO 8601 dates or as numbers, if those of the given frames are known.
    pub times: Option<Vec<String>>,
    /// The variable that was read, if its file names it.
    pub variable: Option<String>,
    /// The data's units, if its file names them.
    pub units: Option<String>,
    /// The cells that are missing in every frame, and so in the forecast.
    pub cells_never_observed: usize,
    /// Frames in a cycle.
    pub period: Option<f64>,
    /// How many of its harmonics are part of what is normal for a cell.
    pub harmonics: usize,
    /// Whether a trend is.
    pub trend: bool,
    /// Whether each cell's level follows a running mean of its data.
    pub drift: bool,
    /// The model's other settings.
    #[serde(flatten)]
    pub tuning: Tuning,
    /// The errors of a model with these settings that never saw the held-out frames.
    #[serde(flatten)]
    pub scores: Scores,
}

/// Forecasts the frames that follow.
///
/// ```
/// use caw_gpu::{Array, Compute, Frames, Session, forecast};
///
/// // A wave that travels a cell a frame.
/// let wave = |frame: usize, cell: usize| (0.3 * (frame + cell) as f32).sin();
/// let values = (0..80).flat_map(|frame| (0..50).map(move |cell| wave(frame, cell)));
/// let frames = Frames::from_array(&Array::new(&[80, 50], values.collect())?, &Default::default())?;
///
/// let forecast = forecast::run(&frames, &forecast::Request::default(), &Session::new(&Compute::default())?, &mut ())?;
/// assert!((forecast.frames.values()[20] - wave(80, 20)).abs() < 0.02);
/// assert!(forecast.report.scores.has_skill[0]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    request.check()?;
    session.alone().task(|session| match &request.model {
        Some(model) => with_model(model, frames, request, session, observer),
        None => with_new_model(frames, request, session, observer),
    })
}

fn with_new_model(
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    let cancel = &session.cancel;
    let (training, leads) = request.split(frames.count())?;
    let period = request.period_of(frames, training)?;
    frames.meaning.warn_of_odd_axes();
    let mut stages = 0..;
    let mut stage =
        || observer.progress(Progress::new("fitting", stages.next().unwrap_or(0), search::STAGES + 3));
    stage();
    let budget = Budget { shape: &frames.shape, frames: frames.count(), training, steps: request.steps };
    budget.check(search::least_window(request, &frames.shape)?)?;
    let record = Record::read(frames, 0, cancel)?;
    record.check_moves(training)?;
    let plan = Search::new(&record, training, period, request, cancel).run(&budget, &mut stage)?;
    stage();
    let scored = (!leads.is_empty()).then(|| scores::held_out(&record, training, &plan, &leads, cancel));
    let (scores, example) = scored.transpose()?.unzip();
    stage();
    let basis = Basis { frames: record.length, ..plan.basis };
    let (fitted, normal, scale) = {
        let departures = Departures::fitted(&record, record.length, basis);
        (plan.fit(&departures, &record.shape, cancel)?, departures.normal, departures.scale)
    };
    let mut model = automaton::rule(&fitted, &normal)?;
    model.notes.meaning = frames.meaning.clone();
    model.notes.forecaster = Some(Forecaster {
        version: Forecaster::version_for(frames.meaning.pace),
        tuning: fitted.tuning,
        basis,
        scale,
        time: frames.meaning.pace,
        units: frames.meaning.units.clone(),
        normal: Some(Array::new(&[&record.shape[..], &[basis.terms()]].concat(), normal.coefficients)?),
    });
    stage();
    let mut forecast = continued(&model, frames, (&record, 0), request.steps, session, observer)?;
    forecast.report.scores = scores.unwrap_or_default();
    forecast.report.scores.warn();
    Ok(Forecast { example, ..forecast })
}

fn parts_of(model: &Rule) -> Result<(&Forecaster, &Array)> {
    let parts = model
        .notes
        .forecaster
        .as_ref()
        .and_then(|forecaster| Some((forecaster, forecaster.normal.as_ref()?)));
    parts.ok_or_else(|| {
        bad_input!([
            setting("model"),
            " is a rule, but not a forecast's; give the model that a forecast saved"
        ])
    })
}

fn with_model(
    model: &Rule,
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    let (forecaster, normal) = parts_of(model)?;
    // The first models stored their units alone.
    let means = normal.values().iter().copied().step_by(forecaster.basis.terms());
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
    require!(
        request.period.is_none_or(|period| period == forecaster.basis.period.unwrap_or(0.0)),
        [setting("period"), " differs from the one that the model was fitted with; drop it"]
    );
    let lags = forecaster.tuning.lags;
    if frames.count() < lags {
        warning!("the model remembers {lags} frames, so the first is repeated; give {lags} or more");
    }
    let first = request.first_frame.map_or_else(|| place_in_time(forecaster, frames), Ok)?;
    let skipped = frames.count().saturating_sub(automaton::memory(forecaster));
    let budget =
        Budget { shape: &frames.shape, frames: frames.count() - skipped, training: 0, steps: request.steps };
    budget.check(Window { radius: forecaster.tuning.radius, lags })?;
    let way_back = alignment.inverse();
    let record = Record::read(&frames.clone().aligned(alignment, &known), skipped, &session.cancel)?;
    let forecast =
        continued(model, frames, (&record, first + skipped as i64), request.steps, session, observer)?;
    let mut values = forecast.frames.into_values();
    values.chunks_mut(record.cells()).for_each(|frame| way_back.apply(frame));
    let shape = [&[request.steps], &frames.shape[..]].concat();
    Ok(Forecast { frames: Array::new(&shape, values)?, ..forecast })
}

/// The place of the first frame, counted from the model's first training frame.
fn place_in_time(forecaster: &Forecaster, frames: &Frames) -> Result<i64> {
    if let Some((own, theirs)) = forecaster.time.zip(frames.meaning.times.as_ref()) {
        return own.place_of(theirs).ok_or_else(|| {
            bad_input!([
                "the frames' times do not keep the model's pace; resample them, or give ",
                setting("first_frame")
            ])
            .at("frames")
        });
    }
    let Basis { harmonics, has_trend, .. } = forecaster.basis;
    if harmonics > 0 || has_trend {
        let unknown = if harmonics > 0 { "the season" } else { "how far its trend has come" };
        let lacking = if frames.meaning.times.is_none() { "these frames" } else { "its training frames" };
        warning!([
            "the model cannot tell {unknown}, since {lacking} have no even times, so it takes the first \
                 frame for its first training frame; give ",
            setting("first_frame")
        ]);
    }
    Ok(0)
}

fn continued(
    model: &Rule,
    frames: &Frames,
    recent: (&Record, i64),
    steps: usize,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    let (forecaster, coefficients) = parts_of(model)?;
    let normal = Normal { basis: forecaster.basis, coefficients: coefficients.values().to_vec() };
    let cells_never_observed = (0..recent.0.cells()).filter(|&cell| !normal.is_known(cell)).count();
    let Continuation { rule, frames: ahead, placement, runaway } =
        automaton::continue_from((model, forecaster, normal), recent, steps, session, observer)?;
    let count = frames.count();
    let report = Report {
        placement,
        shape: frames.shape.clone(),
        frames: count,
        steps,
        times: frames
            .meaning
            .pace
            .map(|time| (count..count + steps).map(|frame| time.label(frame as i64)).collect()),
        variable: frames.meaning.variable.clone(),
        units: frames.meaning.units.clone().or(forecaster.units.clone()),
        cells_never_observed,
        period: forecaster.basis.period,
        harmonics: forecaster.basis.harmonics,
        trend: forecaster.basis.has_trend,
        drift: forecaster.basis.drift > 0.0,
        tuning: Tuning { growth: runaway.unwrap_or(forecaster.tuning.growth), ..forecaster.tuning },
        scores: Scores::default(),
    };
    Ok(Forecast { frames: ahead, model: rule, report, example: None })
}
