//! Forecasts with a new model, and scores another that never saw the last frames.

use caw_base::error::{Result, doubt, setting, warning};
use caw_files::series::Frames;

use super::{assembly::Assembly, history::History};
use crate::{
    automaton::{Observer, Progress},
    engine::Session,
    rule::{RuleKind, forecasting::Forecaster},
    tasks::forecast::{
        Forecast, Request,
        dynamics::automaton,
        observed::{cycle::Cycle, record::Record},
        report::Setup,
        training::{
            budget::{self, Budget, SearchSize},
            choices,
            fitting::{self, Fitting, Trained, normal_of},
        },
    },
};

pub fn run(
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    frames.check_steps()?;
    let (count, cancel) = (frames.count(), &session.cancel);
    let (training, leads) = request.split(count)?;
    let periods = [request.period_of(frames, training)?, request.period_of(frames, count)?];
    frames.meaning.check_axes(false)?;
    let total = fitting::STAGES * if leads.is_empty() { 1 } else { 2 } + 1;
    let mut stages = 0..;
    let mut stage = || observer.progress(Progress::new("fitting", stages.next().unwrap_or(0), total));
    stage();
    choices::least_window(request, &frames.shape)?;
    let window = choices::largest_window(request, &frames.shape);
    let most_weights =
        |count: usize| if request.shared { 0 } else { budget::most_weights(&frames.shape, count) };
    let (inputs, validated) =
        (choices::most_inputs(request, &frames.shape), request.leads_to_validate().len());
    let budget = Budget {
        shape: &frames.shape,
        frames: count,
        window,
        own_weights: most_weights(count).min(window.dense_weights(&frames.shape)),
        search: Some(SearchSize { inputs, leads: validated }),
        origins: count - training,
        hindcasts: if request.keeps_hindcasts { (count - training) * leads.len() } else { 0 },
        steps: request.steps,
    };
    budget.check()?;
    let record = Record::read(frames, 0, cancel)?;
    record.check_moves(training)?;
    let is_period_open = request.period.is_none() && periods[1].is_none();
    let periods = if is_period_open { periods_found(&record, training) } else { periods };
    if let Some(period) = periods[1] {
        check_season_is_kept(frames, period)?;
    }
    let fitting = |frames: usize, period: Option<f64>| Fitting {
        record: &record,
        frames,
        period,
        most_weights: most_weights(frames),
        request,
        cancel,
    };

    let mut scored = None;
    if let Some(longest) = leads.last() {
        let earlier = fitting(training, periods[0]);
        let trained = earlier.run(&mut stage)?;
        let origins: Vec<usize> =
            (training..count - longest).filter(|&origin| record.is_observed(origin)).collect();
        let setup = Setup::of(&trained.forecaster, &trained.fitted.grid.boundary);
        scored = Some((earlier.judge(&trained, &origins, &leads)?, setup));
    }
    let (judged, scored_model) = scored.unzip();

    let Trained { fitted, forecaster } = fitting(count, periods[1]).run(&mut stage)?;
    let forecaster =
        Forecaster { time: frames.meaning.pace, units: frames.meaning.units.clone(), ..forecaster };
    let mut model = automaton::rule(&fitted, &normal_of(&forecaster).known())?;
    drop(fitted);
    model.notes.meaning = frames.meaning.clone();
    model.notes.kind = RuleKind::Forecast(Box::new(forecaster.clone()));
    if let Some(period) = periods[1].filter(|_| is_period_open) {
        warning!(
            CYCLE,
            [
                "the frames show a strong cycle, so ",
                setting("period").set_to(period),
                " is used; give another, or ",
                setting("period").set_to(0),
                " for none"
            ]
        );
    }
    let history = History::whole(record);
    let assembly =
        Assembly { model: &model, forecaster: &forecaster, history: &history, frames, request, session };
    let anomalies = history.anomalies(&forecaster, &[]);
    let mut forecast = assembly.forecast(&anomalies, &mut assembly.load(&anomalies, 0)?, judged, observer)?;
    forecast.report.scored_model = scored_model;
    Ok(forecast)
}

/// For the model that is scored, and for the one of all the frames.
fn periods_found(record: &Record, training: usize) -> [Option<f64>; 2] {
    let in_all = Cycle::find(record, record.length());
    // All the frames decide if there is a cycle, so that the scores are those of the same kind of model and baselines.
    let in_training = in_all
        .filter(|_| training < record.length())
        .map(|in_all| Cycle::find(record, training).unwrap_or(in_all));
    [(in_training, training), (in_all, record.length())].map(|(cycle, frames)| {
        cycle.map(|cycle| cycle.period(record, frames)).filter(|&period| period <= frames as f64)
    })
}

/// In uneven times, a gap of any length takes one slot.
fn check_season_is_kept(frames: &Frames, period: f64) -> Result<()> {
    let meaning = &frames.meaning;
    let has_gap = meaning.times.as_ref().is_some_and(|times| times.values.iter().any(|time| time.is_nan()));
    if has_gap && meaning.pace.is_none() {
        doubt!(
            SEASON,
            "the frames have a cycle of {period}, but its season is lost across a long gap in their uneven times",
            fix: ["resample them to even times, give those after the gap, or give ", setting("period").set_to(0)],
            guess: "each such gap counts as one frame",
        )?;
    }
    Ok(())
}
