//! Forecasts with a new model, and scores another that never saw the last frames.

use super::{
    Forecast, Request, automaton,
    budget::Budget,
    choices, cycle,
    delivery::Delivery,
    fitting::{self, Fitting, Trained, normal_of},
    history::History,
    record::Record,
    report::Setup,
};
use crate::{
    automaton::{Observer, Progress},
    backend::Session,
    error::Result,
    series::{Forecaster, Frames},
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
    request.warn_of_uneven_times(frames);
    frames.meaning.warn_of_odd_axes();
    let total = fitting::STAGES * if leads.is_empty() { 1 } else { 2 } + 1;
    let mut stages = 0..;
    let mut stage = || observer.progress(Progress::new("fitting", stages.next().unwrap_or(0), total));
    stage();
    choices::least_window(request, &frames.shape)?;
    let budget = Budget {
        shape: &frames.shape,
        frames: count,
        window: choices::largest_window(request, &frames.shape),
        is_fitted: true,
        origins: count - training,
        hindcasts: if request.keeps_hindcasts { (count - training) * leads.len() } else { 0 },
        steps: request.steps,
    };
    budget.check()?;
    let allows_own_weights = budget.allows_own_weights();
    let record = Record::read(frames, 0, cancel)?;
    record.check_moves(training)?;
    let fitting = |frames: usize, period: Option<f64>| {
        let most_weights = if allows_own_weights { budget.most_weights(frames) } else { 0 };
        Fitting { record: &record, frames, period, most_weights, request, cancel }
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
    model.notes.forecaster = Some(forecaster.clone());
    if request.period.is_none() && periods[1].is_none() {
        cycle::warn_of_cycle(&record);
    }
    let history = History::whole(record);
    let delivery =
        Delivery { model: &model, forecaster: &forecaster, history: &history, frames, request, session };
    let departures = history.departures(&forecaster, &[]);
    let mut forecast =
        delivery.forecast(&departures, &mut delivery.load(&departures, 0)?, judged, observer)?;
    forecast.report.scored_model = scored_model;
    Ok(forecast)
}
