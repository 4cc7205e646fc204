//! How a model does on frames that it never saw, beside the baselines.

use caw_base::{
    cancel::Cancel,
    data::join,
    error::{Result, warning},
};

use super::skill::{self, Contest};
use crate::{
    rule::forecasting::{Forecaster, Share, Tensor},
    tasks::{
        forecast::{
            dynamics::{
                interval::Intervals,
                parts::{Outlook, share_at},
                rollout::Dynamics,
            },
            observed::{anomalies::Anomalies, baselines::Baselines},
        },
        regression::Misses,
    },
};
use serde::Serialize;

/// Coverage falls well short of a share p if it is this many times the root of p (1 - p) below: 70% for 80%.
const WELL_SHORT: f64 = 0.25;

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
    /// Whether the model beats persistence, climatology and damped persistence by 1%, and by more than chance.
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
    contests: [Contest; 3],
    covered: usize,
    off_bounds: usize,
    covered_off_bounds: usize,
}

pub struct Judge<'a> {
    pub model: &'a Forecaster,
    pub anomalies: &'a Anomalies<'a>,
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
        let Self { model, anomalies, origins, leads, .. } = *self;
        let mut tallies = vec![Tally::default(); leads.len()];
        let mut by_cell = vec![Misses::default(); anomalies.cells()];
        let kept = if self.keeps_hindcasts { origins.len() * leads.len() * anomalies.cells() } else { 0 };
        let (mut example, mut hindcasts) = (Example::default(), Vec::with_capacity(kept));
        for &origin in origins {
            let mut outlook =
                Outlook::start(anomalies, dynamics, (model.values(Tensor::Modes), &model.operators), origin)?;
            let intervals = Intervals::new(model, self.interval, anomalies.unrest(origin));
            for (&lead, tally) in leads.iter().zip(&mut tallies) {
                self.cancel.check()?;
                let (parts, usual) = (outlook.at(lead)?, anomalies.usual(origin, lead));
                let [values, unruled] = [share_at(&model.blend, lead), Share { lead, rule: 0.0, modes: 1.0 }]
                    .map(|share| parts.blended(share, &usual, model.scale, model.bounds));
                let ends = intervals.as_ref().map(|intervals| intervals.around(lead, &values));
                let truths = anomalies.record.frame(origin + lead);
                let cells = baselines.guesses(origin, lead).zip(anomalies.seen(origin + lead)).enumerate();
                for (cell, (guesses, _)) in cells.filter(|(_, (_, seen))| *seen) {
                    let truth = truths[cell];
                    let miss = |guess: f64| guess - f64::from(truth);
                    by_cell[cell].add(miss(values[cell].into()));
                    tally.model.add(miss(values[cell].into()));
                    tally.normal.add(miss(unruled[cell].into()));
                    for (contest, guess) in tally.contests.iter_mut().zip(guesses) {
                        contest.add(miss(values[cell].into()), miss(guess));
                    }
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
        let has_skill = |(tally, &lead): (&Tally, &usize)| {
            let dependence = skill::dependence(self.anomalies, self.origins, lead);
            tally.contests.iter().all(|contest| contest.is_won_by(tally.model, dependence))
        };
        let has_bars = self.model.error_bars.is_some();
        Scores {
            leads: self.leads.to_vec(),
            rms: each(&|tally| tally.model.rms()),
            persistence_rms: each(&|tally| tally.contests[0].baseline.rms()),
            climatology_rms: each(&|tally| tally.contests[1].baseline.rms()),
            damped_rms: each(&|tally| tally.contests[2].baseline.rms()),
            normal_rms: each(&|tally| tally.normal.rms()),
            rule_gain: each(&|tally| 1.0 - tally.model.rms() / tally.normal.rms()),
            has_skill: tallies.iter().zip(self.leads).map(has_skill).collect(),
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
    pub(crate) fn warn_of_unscored(&self, steps: usize) {
        if let Some(longest) = self.leads.last().filter(|&&longest| steps > 2 * longest) {
            warning!(
                NOT_SCORED,
                "the scores reach to lead {longest}, so nothing tells how good the last of the {steps} steps are"
            );
        }
    }

    /// `interval` is the share of the values that should have been covered.
    pub(crate) fn warn_of_low_coverage(&self, interval: f64) {
        let enough = interval - WELL_SHORT * (interval * (1.0 - interval)).sqrt();
        let short = self.leads.iter().zip(&self.coverage).filter(|(_, coverage)| **coverage < enough);
        let (leads, coverages): (Vec<usize>, Vec<f64>) = short.unzip();
        if let Some(least) = coverages.into_iter().reduce(f64::min) {
            warning!(
                LOW_COVERAGE,
                "the {}% intervals held as little as {:.0}% of the held-out values at lead {}; expect larger errors \
                 there than they show",
                (100.0 * interval) as f32,
                100.0 * least,
                join(&leads, ", ")
            );
        }
    }

    pub(crate) fn warn_of_no_skill(&self) {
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
                "the model shows {scope}, since only chance sets it apart from persistence, damped persistence or \
                 climatology, or they beat it; do not rely on those leads"
            );
        }
    }
}
