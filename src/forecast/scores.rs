//! How a model does on frames that it never saw, beside persistence and climatology.

use serde::Serialize;

use super::{
    normal::{Departures, Normal},
    plan::Plan,
    record::Record,
    rollout::{LANES, Stepper},
};
use crate::{
    cancel::Cancel,
    data::{Array, join},
    error::{Result, warning},
    regression::Misses,
    series::Basis,
};

/// A model has skill where its error is below this share of both baselines'.
const SKILFUL: f64 = 0.99;

/// Errors on the held-out frames, in the data's units, one for each lead. They are empty if none were held out.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// Frames ahead.
    pub leads: Vec<usize>,
    /// The model's root mean square error.
    pub rms: Vec<f64>,
    /// That of saying that nothing changes.
    pub persistence_rms: Vec<f64>,
    /// That of each cell's mean, with two harmonics of any period.
    pub climatology_rms: Vec<f64>,
    /// Whether the model beats both by at least 1%.
    pub has_skill: Vec<bool>,
    /// The held-out frames from which a forecast was made.
    pub origins: usize,
}

/// One held-out forecast, to draw.
#[derive(Clone, Debug)]
pub struct Example {
    pub leads: Vec<usize>,
    /// One for each lead.
    pub forecasts: Vec<Array>,
    pub truths: Vec<Array>,
}

/// Fits the first `training` frames, and forecasts from each later one that has a true frame at every lead.
pub fn held_out(
    record: &Record,
    training: usize,
    plan: &Plan,
    leads: &[usize],
    cancel: &Cancel,
) -> Result<(Scores, Example)> {
    let basis = Basis { frames: training, ..plan.basis };
    let departures = Departures::fitted(record, record.length, basis);
    let fitted = plan.fit(&departures, &record.shape, cancel)?;
    let stepper = Stepper { departures: &departures, wiring: &fitted.wiring, weights: &fitted.weights };
    let harmonics = basis.period.map_or(0, |period| if period > 4.0 { 2 } else { 1 });
    let climate = Normal::fit(record, Basis { harmonics, has_trend: false, drift: 0.0, ..basis });
    let longest = leads[leads.len() - 1];
    let origins: Vec<usize> = (training..record.length - longest).collect();
    // Those of the model, persistence and climatology.
    let mut misses = vec![[Misses::default(); 3]; leads.len()];
    let mut example = Example { leads: leads.to_vec(), forecasts: Vec::new(), truths: Vec::new() };
    for batch in origins.chunks(LANES) {
        stepper.roll(batch, longest, |lead, states| {
            let Ok(index) = leads.binary_search(&lead) else { return cancel.check() };
            for (lane, &origin) in batch.iter().enumerate() {
                let terms = basis.at(origin as i64, lead);
                let climate_terms = climate.basis.at(origin as i64, lead);
                let forecast = |cell: usize| {
                    let exact = departures.normal.value(cell, &terms)
                        + departures.scale * f64::from(states[cell][lane]);
                    // As it is delivered.
                    exact as f32
                };
                for cell in (0..record.cells()).filter(|&cell| departures.seen(cell)[origin + lead]) {
                    let series = record.series(cell);
                    let usual = climate.value(cell, &climate_terms);
                    let last = series[..=origin]
                        .iter()
                        .rfind(|value| !value.is_nan())
                        .map_or(usual, |&value| value.into());
                    for (misses, guess) in misses[index].iter_mut().zip([forecast(cell).into(), last, usual])
                    {
                        misses.add(guess - f64::from(series[origin + lead]));
                    }
                }
                if origin == origins[origins.len() - 1] {
                    example
                        .forecasts
                        .push(Array::new(&record.shape, (0..record.cells()).map(forecast).collect())?);
                    example.truths.push(Array::new(&record.shape, record.frame(origin + lead))?);
                }
            }
            cancel.check()
        })?;
    }
    let [rms, persistence_rms, climatology_rms] =
        [0, 1, 2].map(|which| misses.iter().map(|misses| misses[which].rms()).collect::<Vec<f64>>());
    let has_skill = (0..leads.len())
        .map(|index| rms[index] < SKILFUL * persistence_rms[index].min(climatology_rms[index]))
        .collect();
    Ok((
        Scores {
            leads: leads.to_vec(),
            rms,
            persistence_rms,
            climatology_rms,
            has_skill,
            origins: origins.len(),
        },
        example,
    ))
}

impl Scores {
    pub(super) fn warn(&self) {
        let unskilled = self.leads.iter().zip(&self.has_skill).filter(|(_, has_skill)| !**has_skill);
        let leads: Vec<usize> = unskilled.map(|(&lead, _)| lead).collect();
        if !leads.is_empty() {
            let scope = if leads == self.leads {
                "no skill at any lead".to_owned()
            } else {
                format!("no skill at lead {}", join(&leads, ", "))
            };
            warning!(
                "the model has {scope}: there it is no better than persistence or climatology; do not rely \
                 on it there"
            );
        }
    }
}
