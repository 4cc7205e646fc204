//! How a model does on frames that it never saw, beside the baselines.

use serde::Serialize;

use super::{
    baselines::Baselines,
    departures::Departures,
    interval::Intervals,
    parts::{Outlook, share_at},
    rollout::Dynamics,
};
use crate::{
    cancel::Cancel,
    data::join,
    error::{Result, warning},
    regression::Misses,
    series::{Forecaster, Share, Tensor},
};

/// A model has skill where its error is below this share of every baseline's.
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
    /// That of letting each cell's departure from its climatology fade as it usually does.
    pub damped_rms: Vec<f64>,
    /// That of the model without its rule: the normal, with any global modes.
    pub normal_rms: Vec<f64>,
    /// The share of that error which the rule takes away.
    pub rule_gain: Vec<f64>,
    /// Whether the model beats persistence, climatology and damped persistence by at least 1%.
    pub has_skill: Vec<bool>,
    /// The share of the values that lay within their interval. Empty if the model has no error bars.
    pub coverage: Vec<f64>,
    /// The same for the values that are on no bound, such as where it rained. Empty if there are no bounds.
    pub coverage_off_bounds: Vec<f64>,
    /// The held-out frames from which a forecast was made.
    pub origins: usize,
    /// Which frames those are, counted from the first that was given.
    pub origin_frames: Vec<usize>,
}

/// One held-out forecast, to draw. All of it is in the data's units.
#[derive(Clone, Debug, Default)]
pub struct Example {
    pub lead: usize,
    pub forecast: Vec<f32>,
    pub truth: Vec<f32>,
    pub usual: Vec<f32>,
}

pub struct Judged {
    pub scores: Scores,
    pub example: Example,
    /// Each cell's RMS error over all leads.
    pub error_map: Vec<f32>,
    /// `[origins, leads, cells]`, if they were to be kept.
    pub hindcasts: Vec<f32>,
}

/// At one lead.
#[derive(Clone, Default)]
struct Tally {
    model: Misses,
    normal: Misses,
    baselines: [Misses; 3],
    covered: usize,
    off_bounds: usize,
    covered_off_bounds: usize,
}

pub struct Judge<'a> {
    pub model: &'a Forecaster,
    pub departures: &'a Departures<'a>,
    /// In rising order.
    pub origins: &'a [usize],
    pub leads: &'a [usize],
    /// The share of the values that an interval should hold.
    pub interval: f64,
    pub keeps_hindcasts: bool,
    pub cancel: &'a Cancel,
}

impl Judge<'_> {
    pub fn run(&self, dynamics: &mut dyn Dynamics, mut baselines: Baselines<'_>) -> Result<Judged> {
        let Self { model, departures, origins, leads, .. } = *self;
        let mut tallies = vec![Tally::default(); leads.len()];
        let mut by_cell = vec![Misses::default(); departures.cells()];
        let (mut example, mut hindcasts) = (Example::default(), Vec::new());
        for &origin in origins {
            let mut outlook = Outlook::start(
                departures,
                dynamics,
                (model.values(Tensor::Modes), &model.operators),
                origin,
            )?;
            let intervals = Intervals::new(model, self.interval, departures.unrest(origin));
            for (&lead, tally) in leads.iter().zip(&mut tallies) {
                self.cancel.check()?;
                let (parts, usual) = (outlook.at(lead)?, departures.usual(origin, lead));
                let [values, unruled] = [share_at(&model.blend, lead), Share { lead, rule: 0.0, modes: 1.0 }]
                    .map(|share| parts.blended(share, &usual, model.scale, model.bounds));
                let ends = intervals.as_ref().map(|intervals| intervals.around(lead, &values));
                let truths = departures.record.frame(origin + lead);
                let cells = baselines.guesses(origin, lead).zip(departures.seen(origin + lead)).enumerate();
                for (cell, (guesses, _)) in cells.filter(|(_, (_, seen))| *seen) {
                    let truth = truths[cell];
                    let miss = |guess: f64| guess - f64::from(truth);
                    by_cell[cell].add(miss(values[cell].into()));
                    tally.model.add(miss(values[cell].into()));
                    tally.normal.add(miss(unruled[cell].into()));
                    tally
                        .baselines
                        .iter_mut()
                        .zip(guesses)
                        .for_each(|(misses, guess)| misses.add(miss(guess)));
                    let is_covered = ends
                        .as_ref()
                        .is_some_and(|[lower, upper]| (lower[cell]..=upper[cell]).contains(&truth));
                    tally.count(is_covered, !model.bounds.touch(truth));
                }
                if Some(&origin) == origins.last() && lead == leads[(leads.len() - 1) / 2] {
                    let usual = usual.iter().map(|&value| value as f32).collect();
                    example = Example { lead, forecast: values.clone(), truth: truths.to_vec(), usual };
                }
                if self.keeps_hindcasts {
                    hindcasts.extend(values);
                }
            }
        }
        let error_map = by_cell.iter().map(|misses| misses.rms() as f32).collect();
        Ok(Judged { scores: self.scores(&tallies), example, error_map, hindcasts })
    }

    fn scores(&self, tallies: &[Tally]) -> Scores {
        let each = |figure: &dyn Fn(&Tally) -> f64| tallies.iter().map(figure).collect::<Vec<f64>>();
        let if_known = |is_known: bool, figures: Vec<f64>| if is_known { figures } else { Vec::new() };
        let has_skill =
            |tally: &Tally| tally.baselines.iter().all(|other| tally.model.rms() < SKILFUL * other.rms());
        let has_bars = self.model.error_bars.is_some();
        Scores {
            leads: self.leads.to_vec(),
            rms: each(&|tally| tally.model.rms()),
            persistence_rms: each(&|tally| tally.baselines[0].rms()),
            climatology_rms: each(&|tally| tally.baselines[1].rms()),
            damped_rms: each(&|tally| tally.baselines[2].rms()),
            normal_rms: each(&|tally| tally.normal.rms()),
            rule_gain: each(&|tally| 1.0 - tally.model.rms() / tally.normal.rms()),
            has_skill: tallies.iter().map(has_skill).collect(),
            coverage: if_known(has_bars, each(&|tally| tally.covered as f64 / tally.model.count as f64)),
            coverage_off_bounds: if_known(
                has_bars && self.model.bounds.exist(),
                each(&|tally| tally.covered_off_bounds as f64 / tally.off_bounds as f64),
            ),
            origins: self.origins.len(),
            origin_frames: self.origins.to_vec(),
        }
    }
}

impl Tally {
    fn count(&mut self, is_covered: bool, is_off_bounds: bool) {
        self.covered += usize::from(is_covered);
        self.off_bounds += usize::from(is_off_bounds);
        self.covered_off_bounds += usize::from(is_covered && is_off_bounds);
    }
}

impl Scores {
    pub(super) fn warn_of_unscored(&self, steps: usize) {
        if let Some(longest) = self.leads.last().filter(|&&longest| steps > 2 * longest) {
            warning!(
                NOT_SCORED,
                "the scores reach to lead {longest}, so nothing tells how good the last of the {steps} steps are"
            );
        }
    }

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
                NO_SKILL,
                "the model has {scope}: there it is no better than persistence, damped persistence or \
                 climatology; do not rely on it there"
            );
        }
    }
}
