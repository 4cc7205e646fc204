//! Puts together what a forecast gives.

use caw_base::{
    data::{Array, Source},
    error::{Result, warning},
};
use caw_files::{
    meaning::{Alignment, Meaning},
    series::Frames,
    time::TimeAxis,
};

use super::{future::Future, history::History, sketch::Sketch};
use crate::{
    automaton::Observer,
    engine::Session,
    model::Plane,
    rule::{
        Rule,
        forecasting::{Forecaster, Tuning},
    },
    tasks::forecast::{
        Forecast, Request,
        dynamics::automaton::Loaded,
        observed::anomalies::Anomalies,
        report::{Report, Setup},
        scoring::scores::{Judged, Scores},
    },
};

pub struct Assembly<'a> {
    pub model: &'a Rule,
    /// The model's own, with any bounds that were asked for.
    pub forecaster: &'a Forecaster,
    pub history: &'a History,
    /// As they were given.
    pub frames: &'a Frames,
    pub request: &'a Request,
    pub session: &'a Session,
}

impl Assembly<'_> {
    /// For the forecast, and so many more steps.
    pub fn load(&self, anomalies: &Anomalies<'_>, more_steps: usize) -> Result<Loaded> {
        Loaded::new(self.model, &anomalies.known, self.request.steps + more_steps, self.session)
    }

    /// That of the given frames. A few do not show all of their pace, so the model's counts if they keep it.
    fn pace(&self) -> Option<TimeAxis> {
        let Self { forecaster, history, frames, .. } = self;
        let is_dated = frames.meaning.times.is_some() && self.request.first_frame.is_none();
        let first = (history.first - history.from_given) as f64;
        let of_model = forecaster
            .time
            .filter(|_| is_dated)
            .map(|time| TimeAxis { first: time.first + first * time.step, ..time });
        let is_kept = of_model.zip(frames.meaning.times.as_ref()).is_some_and(|(pace, times)| {
            pace.calendar() == times.calendar && pace.misses(&times.values) == 0
        });
        if frames.count() > 2 && !is_kept { frames.meaning.pace } else { of_model.or(frames.meaning.pace) }
    }

    /// Its arrays are in the model's order and units.
    pub fn forecast(
        &self,
        anomalies: &Anomalies<'_>,
        loaded: &mut Loaded,
        judged: Option<Judged>,
        observer: &mut dyn Observer,
    ) -> Result<Forecast> {
        let Self { model, forecaster, history, frames, request, session } = *self;
        let future = Future::of(forecaster, anomalies, loaded, request, &session.cancel, observer)?;
        let (count, steps, pace) = (frames.count(), request.steps, self.pace());
        let stacked = |leading: &[usize], values: Vec<f32>| {
            Array::new(&[leading, &history.record.shape].concat(), values)
        };
        let (mut scores, mut example, mut error_map, mut hindcasts) = (Scores::default(), None, None, None);
        if judged.as_ref().is_some_and(|judged| judged.scores.origins == 0) {
            warning!(
                NOT_SCORED,
                "every frame from which a forecast could be scored is missing, so there are no scores"
            );
        }
        if let Some(judged) = judged.filter(|judged| judged.scores.origins > 0) {
            (scores, example) = (judged.scores, Some(judged.example));
            scores
                .origin_frames
                .iter_mut()
                .for_each(|origin| *origin = origin.wrapping_add_signed(history.from_given as isize));
            scores.warn_of_no_skill();
            scores.warn_of_low_coverage(request.interval);
            if request.leads.is_none() {
                scores.warn_of_unscored(steps);
            }
            error_map = Some(stacked(&[], judged.error_map)?);
            hindcasts = request
                .keeps_hindcasts
                .then(|| stacked(&[scores.origins, scores.leads.len()], judged.hindcasts))
                .transpose()?;
        }
        let Setup { bounds, normal, period, harmonics, modes, blend, boundary, tuning } =
            Setup::of(forecaster, &model.model.boundary[1..]);
        let report = Report {
            placement: loaded.placement(),
            shape: frames.shape.clone(),
            frames: count,
            steps,
            times: pace.map(|time| (count..count + steps).map(|frame| time.label(frame as i64)).collect()),
            variable: frames.meaning.variable.clone(),
            units: frames.meaning.units.clone().or(forecaster.units.clone()),
            cells_never_observed: anomalies.known.iter().filter(|&&known| !known).count(),
            interval: future.ends.is_some().then_some(request.interval),
            calibrated_leads: forecaster.error_bars.as_ref().map_or(Vec::new(), |bars| bars.leads.clone()),
            bounds,
            normal,
            period,
            harmonics,
            trend: forecaster.basis.has_trend || forecaster.basis.discount > 0.0,
            drift: forecaster.basis.drift > 0.0,
            modes,
            blend,
            boundary,
            tuning: Tuning { growth: future.runaway.unwrap_or(tuning.growth), ..tuning },
            scored_model: None,
            scores,
            warnings: Vec::new(),
        };
        let sketch = Sketch::new(anomalies, &future, example);
        let (lower, upper) =
            future.ends.map(|[lower, upper]| (stacked(&[steps], lower), stacked(&[steps], upper))).unzip();
        let meaning = if frames.meaning.is_empty() { &model.notes.meaning } else { &frames.meaning };
        let variable = frames.meaning.variable.clone().or(meaning.variable.clone());
        let meaning = Meaning { variable, units: report.units.clone(), pace, ..meaning.clone() };
        Ok(Forecast {
            frames: stacked(&[steps], future.frames)?,
            lower: lower.transpose()?,
            upper: upper.transpose()?,
            hindcasts,
            error_map,
            model: model.clone().with(Plane::State, Source::Array(Array::new(model.shape(), future.start)?)),
            report,
            meaning,
            sketch,
            less_offset: None,
        })
    }
}

impl Forecast {
    /// In another order and other units.
    pub(crate) fn rearranged(mut self, alignment: &Alignment) -> Result<Self> {
        if alignment.changes_nothing() {
            return Ok(self);
        }
        let frame = alignment.shape();
        let rearrange = |array: &mut Array, alignment: &Alignment| {
            let mut values = array.values().to_vec();
            values.chunks_mut(frame.iter().product()).for_each(|values| alignment.apply(values));
            *array =
                Array::new(&[&array.shape()[..array.shape().len() - frame.len()], &frame].concat(), values)?;
            Result::Ok(())
        };
        let others = [&mut self.lower, &mut self.upper, &mut self.hindcasts].into_iter().flatten();
        others.chain([&mut self.frames]).try_for_each(|array| rearrange(array, alignment))?;
        self.error_map.iter_mut().try_for_each(|array| rearrange(array, &alignment.of_differences()))?;
        self.report.bounds = self.report.bounds.converted(alignment);
        let Scores { rms, persistence_rms, climatology_rms, damped_rms, normal_rms, .. } =
            &mut self.report.scores;
        let errors = [rms, persistence_rms, climatology_rms, damped_rms, normal_rms];
        errors.into_iter().flatten().for_each(|error| *error *= alignment.scale());
        self.sketch.rearrange(alignment);
        Ok(self)
    }
}
