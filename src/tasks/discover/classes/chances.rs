//! Fits the odds of a class's changes.
//!
//! Under a softmax, a change against the usual outcome is a logistic regression of its own (Begg and Gray, 1984). Its
//! terms are chosen that way, on a small sample. All changes of the class are then fitted together, on a large one.

use std::collections::{BTreeMap, BTreeSet};

use caw_base::error::Result;
use fearless_simd::Level;
use rayon::prelude::*;

use super::{
    causes::{curves_of, features_of},
    gauge::{Gauge, View},
    record::Spot,
    scoring::Oracle,
    survey::{Sample, Survey},
};
use crate::{
    model::found::transitions::{Cause, Change, Effect, Fate, Feature, MOST_EFFECTS, Need, Odds, Region},
    tasks::regression::{Product, Stepwise, Trials},
};

/// A change that happened fewer times gets only a constant, as do all but so many of the commonest.
const LEAST_EVENTS: u64 = 10;
const MOST_SEARCHED: usize = 512;
/// The cells that choose the terms of a change: at most so many that made it, and some times as many that did not.
const CHOOSING_EVENTS: usize = 12_000;
const USUAL_PER_EVENT: usize = 8;
const CHOOSING_USUAL: [usize; 2] = [3000, 16_000];
/// Where more changes than this are searched, each gets fewer cells.
const FEW_CHANGES: usize = 12;
/// The cells that fit a class's coefficients, over the square of the number of its outcomes.
const FITTING_CELLS: usize = 1 << 17;
/// The most classes whose neighbours are offered to one change.
const MOST_COUNTED: usize = 4;
/// A change needs a neighbour if it never happened without one, though at its mean rate it would have so many times.
const LEAST_MISSED: f64 = 12.0;
/// The changes are fitted in turn, until a round moves no coefficient by this much.
const SETTLED: f64 = 0.01;
const MOST_ROUNDS: usize = 12;
const NEWTON_STEPS: usize = 25;
/// Odds that make no error are taken for certain if each outcome was seen so many times.
const EVENTS_FOR_CERTAINTY: u64 = 50;
/// A single step cannot show how a rule varies with time, so this share of its chances are the Markov chain's.
const HEDGE: f64 = 0.1;

pub struct Fitter<'a> {
    pub view: View<'a>,
    pub survey: &'a Survey,
    /// Whether cells at the rim are left out, to choose the boundary by.
    pub spares_rim: bool,
    pub level: Level,
}

/// Scales it to a root mean square of 1, and gives the factor by which it was larger.
fn normalise(column: &mut [f32]) -> f64 {
    let size =
        (column.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>() / column.len() as f64).sqrt();
    let size = if size > 1e-30 { size } else { 1.0 };
    column.iter_mut().for_each(|value| *value *= size.recip() as f32);
    size
}

fn curved(cause: &Cause, values: &[f32]) -> Vec<f32> {
    values.iter().map(|&value| cause.curve.apply(value)).collect()
}

impl Fitter<'_> {
    /// The odds of some classes.
    pub fn fit(&self, classes: &[usize]) -> Result<Vec<Odds>> {
        let chains: Vec<Odds> = classes.iter().map(|&present| self.survey.markov(present)).collect();
        let mut searched: Vec<(usize, usize)> = Vec::new();
        for (&present, chain) in classes.iter().zip(&chains) {
            searched.extend(chain.changes.iter().map(|change| (present, change.next)));
        }
        searched.retain(|&(present, next)| self.survey.count(present, next) >= LEAST_EVENTS);
        searched.sort_by_key(|&(present, next)| std::cmp::Reverse(self.survey.count(present, next)));
        searched.truncate(MOST_SEARCHED);
        let thinning = searched.len().div_ceil(FEW_CHANGES).min(FEW_CHANGES);
        let of_class = |(&present, mut odds): (&usize, Odds)| {
            let own = odds.changes.par_iter_mut().filter(|change| searched.contains(&(present, change.next)));
            own.try_for_each(|change| self.choose(present, odds.usual, change, thinning))?;
            if !odds.is_markov() {
                self.settle(present, &mut odds)?;
                odds.is_certain = self.makes_no_error(present, &odds);
                odds.hedge = self.hedge(present, &odds);
            }
            Ok(odds)
        };
        classes.par_iter().zip(chains).map(of_class).collect()
    }

    /// It would spoil a chance that is exactly 0 or 1.
    fn hedge(&self, present: usize, odds: &Odds) -> Vec<f64> {
        let is_exact = odds.is_certain || odds.changes.iter().any(|change| change.need.is_some());
        if is_exact || self.view.record.steps.len() > 1 {
            return Vec::new();
        }
        self.survey.markov(present).chances(|_| 0.0).into_iter().map(|(_, chance)| HEDGE * chance).collect()
    }

    fn gauge(&self, feature: Feature) -> Gauge {
        Gauge::new(feature, self.view.record.axes())
    }

    fn measured(&self, feature: Feature, samples: &[Sample]) -> Vec<f32> {
        let gauge = self.gauge(feature);
        samples.iter().map(|&(spot, _)| gauge.measure(&self.view.at(spot))).collect()
    }

    /// Of the cells that have one of the `needs`, or of all if one of those is `None`.
    fn sample(&self, present: usize, next: usize, most: usize, needs: &[Option<Need>]) -> Vec<Sample> {
        let gauges: Option<Vec<Gauge>> =
            needs.iter().map(|need| need.map(|need| self.gauge(need.count()))).collect();
        let is_met = |spot: Spot, gauges: &Vec<Gauge>| {
            gauges.iter().any(|gauge| gauge.measure(&self.view.at(spot)) > 0.0)
        };
        self.survey.sample(present, next, most, |spot| {
            !(self.spares_rim && self.view.record.is_on_rim(spot))
                && gauges.as_ref().is_none_or(|gauges| is_met(spot, gauges))
        })
    }

    fn trials(&self, samples: &[Sample], next: usize) -> Trials {
        let (record, mut blocks) = (self.view.record, BTreeMap::new());
        let block = |&(spot, _): &Sample| {
            let count = blocks.len();
            *blocks.entry(record.block(spot)).or_insert(count)
        };
        Trials {
            hits: samples.iter().map(|&(spot, _)| record.change(spot).1 == next).collect(),
            weights: samples.iter().map(|&(_, weight)| weight).collect(),
            offsets: vec![0.0; samples.len()],
            blocks: samples.iter().map(block).collect(),
            level: self.level,
        }
    }

    /// Of the neighbours that the change never happened without, the one that most cells lack.
    fn need(&self, present: usize, usual: usize, next: usize) -> Option<Need> {
        let record = self.view.record;
        let events = self.sample(present, next, usize::MAX, &[None]);
        let regions =
            Region::sides(record.axes()).chain([Region::Diamond(1), Region::Square(1), Region::Square(2)]);
        let needs = regions.filter(|region| region.is_sound(record.axes()));
        let needs =
            needs.flat_map(|region| (0..record.classes.len()).map(move |class| Need { class, region }));
        let is_always_met = |need: &Need| {
            let gauge = self.gauge(need.count());
            let mut around = events.iter().map(|&(spot, _)| self.view.at(spot));
            around.all(|around| gauge.measure(&around) > 0.0 || gauge.meets_gap(&around))
        };
        let others = self.sample(present, usual, CHOOSING_USUAL[1], &[None]);
        let total = |samples: &[Sample]| samples.iter().map(|&(_, weight)| f64::from(weight)).sum::<f64>();
        let rate = total(&events) / (total(&events) + total(&others));
        let missed = |need: Need| {
            let lacking = self
                .measured(need.count(), &others)
                .into_iter()
                .zip(&others)
                .filter(|&(count, _)| count == 0.0);
            (lacking.map(|(_, &(_, weight))| f64::from(weight)).sum::<f64>() * rate, need)
        };
        let best = needs
            .filter(is_always_met)
            .map(missed)
            .reduce(|best, other| if other.0 > best.0 { other } else { best });
        best.filter(|&(missed, _)| missed >= LEAST_MISSED).map(|(_, need)| need)
    }

    /// The `given` classes, and those whose nearest neighbours differ most between the two outcomes.
    fn counted_classes(
        &self,
        mut given: BTreeSet<usize>,
        samples: &[Sample],
        events: usize,
    ) -> BTreeSet<usize> {
        let contrast = |class: usize| {
            let counts = self.measured(Feature::Count { class, region: Region::Square(1) }, samples);
            let mean = |rows: std::ops::Range<usize>| {
                let pairs = counts[rows.clone()].iter().zip(&samples[rows]);
                let (sum, total) = pairs.fold((0.0, 0.0), |(sum, total), (count, (_, weight))| {
                    (sum + count * weight, total + weight)
                });
                sum / total
            };
            let (changed, others) = (mean(0..events), mean(events..samples.len()));
            ((changed - others).powi(2) / (changed + others + 1e-6), class)
        };
        let mut others: Vec<(f32, usize)> = (0..self.view.record.classes.len())
            .filter(|class| !given.contains(class))
            .map(contrast)
            .collect();
        others.sort_by(|a, b| b.0.total_cmp(&a.0));
        let room = MOST_COUNTED.saturating_sub(given.len());
        given.extend(others.into_iter().take(room).map(|(_, class)| class));
        given
    }

    /// Gives a change its need and its terms.
    fn choose(&self, present: usize, usual: usize, change: &mut Change, thinning: usize) -> Result<()> {
        let record = self.view.record;
        record.cancel.check()?;
        let need = self.need(present, usual, change.next);
        let mut samples = self.sample(present, change.next, CHOOSING_EVENTS / thinning, &[need]);
        let events = samples.len();
        let most = (USUAL_PER_EVENT * events).clamp(CHOOSING_USUAL[0], CHOOSING_USUAL[1]);
        samples.extend(self.sample(present, usual, most / thinning, &[need]));
        change.need = need;
        if events == 0 || events == samples.len() {
            return Ok(());
        }
        let given = [present, change.next].into_iter().chain(need.map(|need| need.class)).collect();
        let inputs = record.observed.inputs.len();
        let counted = self.counted_classes(given, &samples, events).into_iter().rev();
        let features = (0..inputs)
            .map(Feature::Input)
            .chain(counted.flat_map(|class| features_of(class, record.axes())));
        let (mut causes, mut columns, mut openers) = (Vec::new(), Vec::new(), Vec::new());
        for feature in features {
            record.cancel.check()?;
            let values = self.measured(feature, &samples);
            let curves = curves_of(feature, &values, &values[..events]);
            openers
                .extend((matches!(feature, Feature::Input(_)) && !curves.is_empty()).then_some(causes.len()));
            for cause in curves.into_iter().map(|curve| Cause { feature, curve }) {
                columns.push(curved(&cause, &values));
                causes.push(cause);
            }
        }
        let sizes: Vec<f64> = columns.iter_mut().map(|column| normalise(column)).collect();
        let trials = &self.trials(&samples, change.next);
        let search = Stepwise {
            trials,
            columns: &columns,
            openers: &openers,
            most_terms: MOST_EFFECTS,
            cancel: record.cancel,
        };
        let effect = |(term, value): (Product, f64)| Effect {
            causes: term.iter().map(|&column| causes[column]).collect(),
            value: term.iter().fold(value, |value, &column| value / sizes[column]),
            standard_error: 0.0,
        };
        let effects: Vec<Effect> = search.grow()?.into_iter().map(effect).collect();
        if need.is_some() || effects.len() > 1 {
            change.effects = effects;
        }
        Ok(())
    }

    /// Fits each change in turn against all other outcomes, whose odds are then an offset.
    fn settle(&self, present: usize, odds: &mut Odds) -> Result<()> {
        let outcomes = self.survey.outcomes(present);
        let needs: Vec<Option<Need>> = odds.changes.iter().map(|change| change.need).collect();
        let most = (2 * FITTING_CELLS / outcomes.len().pow(2)).max(LEAST_EVENTS as usize);
        let samples: Vec<Sample> =
            outcomes.iter().flat_map(|&next| self.sample(present, next, most, &needs)).collect();
        let features = BTreeSet::from_iter(odds.features());
        let values: BTreeMap<Feature, Vec<f32>> =
            features.into_iter().map(|feature| (feature, self.measured(feature, &samples))).collect();
        let mut parts: Vec<Regression> = odds
            .changes
            .iter()
            .map(|change| Regression::new(change, self.trials(&samples, change.next), &values))
            .collect();
        let mut totals = vec![1.0; samples.len()];
        parts.iter().for_each(|part| part.add_to(&mut totals, 1.0));
        for _ in 0..if parts.len() > 1 { MOST_ROUNDS } else { 1 } {
            let mut moved: f64 = 0.0;
            for (part, change) in parts.iter_mut().zip(&mut odds.changes) {
                self.view.record.cancel.check()?;
                moved = moved.max(part.refit(change, &mut totals));
            }
            if moved < SETTLED {
                break;
            }
        }
        Ok(())
    }

    fn makes_no_error(&self, present: usize, odds: &Odds) -> bool {
        let (outcomes, fates) =
            (self.survey.outcomes(present), [Fate::Odds(Odds { is_certain: true, ..odds.clone() })]);
        let oracle = Oracle::new(self.view, &fates);
        let is_foretold = |next: usize, most: usize| {
            let mut samples = self.sample(present, next, most, &[None]).into_iter();
            samples.all(|(spot, _)| oracle.chances_under(0, spot).contains(&(next, 1.0)))
        };
        outcomes.iter().all(|&next| self.survey.count(present, next) >= EVENTS_FOR_CERTAINTY)
            && outcomes.iter().rev().all(|&next| is_foretold(next, usize::MAX))
    }
}

/// One change among those that are fitted together.
struct Regression {
    /// Cells that lack its need have no weight.
    trials: Trials,
    columns: Vec<Vec<f32>>,
    sizes: Vec<f64>,
    log_odds: Vec<f32>,
}

impl Regression {
    /// Greater log odds would drown the other outcomes in a total.
    const MOST_LOG_ODDS: f32 = 25.0;

    fn new(change: &Change, mut trials: Trials, values: &BTreeMap<Feature, Vec<f32>>) -> Self {
        let counts = change.need.iter().flat_map(|need| &values[&need.count()]);
        trials
            .weights
            .iter_mut()
            .zip(counts)
            .filter(|(_, count)| **count == 0.0)
            .for_each(|(weight, _)| *weight = 0.0);
        let (mut columns, mut log_odds) = (Vec::new(), vec![0.0; trials.hits.len()]);
        for effect in &change.effects {
            let mut column = vec![1.0; log_odds.len()];
            for cause in &effect.causes {
                column
                    .iter_mut()
                    .zip(&values[&cause.feature])
                    .for_each(|(own, &value)| *own *= cause.curve.apply(value));
            }
            log_odds.iter_mut().zip(&column).for_each(|(sum, value)| *sum += effect.value as f32 * value);
            columns.push(column);
        }
        let sizes = columns.iter_mut().map(|column| normalise(column)).collect();
        Self { trials, columns, sizes, log_odds }
    }

    fn add_to(&self, totals: &mut [f64], sign: f64) {
        let open = totals
            .iter_mut()
            .zip(&self.log_odds)
            .zip(&self.trials.weights)
            .filter(|(_, weight)| **weight > 0.0);
        open.for_each(|((total, own), _)| *total += sign * f64::from(own.min(Self::MOST_LOG_ODDS).exp()));
    }

    /// `totals` has the sum of all outcomes' odds. Gives the most that a coefficient has moved.
    fn refit(&mut self, change: &mut Change, totals: &mut [f64]) -> f64 {
        self.add_to(totals, -1.0);
        self.trials.offsets = totals.iter().map(|&others| -(others.max(1.0) as f32).ln()).collect();
        let columns: Vec<&[f32]> = self.columns.iter().map(Vec::as_slice).collect();
        let start: Vec<f64> =
            change.effects.iter().zip(&self.sizes).map(|(effect, size)| effect.value * size).collect();
        let fit = self.trials.fit(&columns, start.clone(), NEWTON_STEPS);
        let errors = self.trials.standard_errors(&columns, &fit);
        for (term, (effect, size)) in change.effects.iter_mut().zip(&self.sizes).enumerate() {
            (effect.value, effect.standard_error) = (fit.coefficients[term] / size, errors[term] / size);
        }
        self.log_odds = fit.sums;
        self.add_to(totals, 1.0);
        start.iter().zip(fit.coefficients).map(|(before, after)| (before - after).abs()).fold(0.0, f64::max)
    }
}
