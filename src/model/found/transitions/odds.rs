//! A fate that is left to chance: a softmax over the next classes.

use serde::{Deserialize, Serialize};

use super::{Feature, Need, feature::Writer};
use crate::model::expr::{Binary, Id, Unary};

const MOST_FACTORS: usize = 4;

/// What is made of a feature `x`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Curve {
    /// `x - a`.
    From(f32),
    /// `log(max(x, 0) + a)`.
    Log(f32),
    AtLeast(f32),
    Is(f32),
    /// `max(x - a, 0)`.
    Above(f32),
    /// `max(a - x, 0)`.
    Below(f32),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cause {
    pub feature: Feature,
    pub curve: Curve,
}

/// A term of the log odds. Without causes it is the constant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effect {
    pub causes: Vec<Cause>,
    pub value: f64,
    pub standard_error: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub next: usize,
    pub need: Option<Need>,
    /// Their sum is the log of its odds against the usual outcome.
    pub effects: Vec<Effect>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Odds {
    /// The next class unless one of the changes happens. It is mostly the present one.
    pub usual: usize,
    pub changes: Vec<Change>,
    /// Whether the likeliest outcome always happens.
    pub is_certain: bool,
    /// A part of each outcome's chance that depends on nothing, with the usual one last. The odds share out the rest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hedge: Vec<f64>,
}

impl Curve {
    #[inline]
    pub fn apply(self, x: f32) -> f32 {
        match self {
            Self::From(a) => x - a,
            Self::Log(a) => (x.max(0.0) + a).ln(),
            Self::AtLeast(a) => (x >= a).into(),
            Self::Is(a) => (x == a).into(),
            Self::Above(a) => (x - a).max(0.0),
            Self::Below(a) => (a - x).max(0.0),
        }
    }

    fn write(self, writer: &mut Writer, feature: Feature) -> Id {
        let x = writer.feature(feature);
        match self {
            Self::From(a) => writer.with((-a).into(), Binary::Add, x),
            Self::Log(a) => {
                let is_count = matches!(feature, Feature::Count { .. });
                let positive = if is_count { x } else { writer.with(0.0, Binary::Max, x) };
                let shifted = writer.with(a.into(), Binary::Add, positive);
                writer.builder.graph.unary(Unary::Log, shifted)
            }
            Self::AtLeast(a) => writer.with(a.into(), Binary::LessOrEqual, x),
            Self::Is(a) => writer.with(a.into(), Binary::Equal, x),
            Self::Above(a) => {
                let excess = Self::From(a).write(writer, feature);
                writer.with(0.0, Binary::Max, excess)
            }
            Self::Below(a) => {
                let lack = writer.with(a.into(), Binary::Subtract, x);
                writer.with(0.0, Binary::Max, lack)
            }
        }
    }

    fn is_sound(self) -> bool {
        match self {
            Self::Log(a) => a.is_normal() && a > 0.0,
            Self::From(a) | Self::AtLeast(a) | Self::Is(a) | Self::Above(a) | Self::Below(a) => a.is_finite(),
        }
    }
}

impl Need {
    pub fn count(self) -> Feature {
        Feature::Count { class: self.class, region: self.region }
    }
}

impl Change {
    pub fn has_causes(&self) -> bool {
        self.effects.iter().any(|effect| !effect.causes.is_empty())
    }

    fn log_odds(&self, measure: impl Fn(Feature) -> f32) -> f64 {
        if self.need.is_some_and(|need| measure(need.count()) == 0.0) {
            return f64::NEG_INFINITY;
        }
        let factor = |cause: &Cause| f64::from(cause.curve.apply(measure(cause.feature)));
        self.effects
            .iter()
            .map(|effect| effect.value * effect.causes.iter().map(factor).product::<f64>())
            .sum()
    }

    fn write_log_odds(&self, writer: &mut Writer) -> Id {
        let (one, mut terms) = (writer.constant(1.0), Vec::new());
        for effect in &self.effects {
            let product = effect.causes.iter().fold(one, |product, cause| {
                let factor = cause.curve.write(writer, cause.feature);
                writer.builder.product(product, factor)
            });
            terms.push((effect.value, product));
        }
        writer.builder.weighted_sum(terms)
    }

    /// A value from 0 to 1, or 0 where its need is not met.
    fn if_possible(&self, writer: &mut Writer, value: Id) -> Id {
        self.need.map_or(value, |need| {
            let count = writer.feature(need.count());
            writer.binary(Binary::Min, count, value)
        })
    }
}

impl Odds {
    pub fn always(next: usize) -> Self {
        Self { usual: next, changes: Vec::new(), is_certain: false, hedge: Vec::new() }
    }

    /// Whether it depends on nothing but the present class.
    pub fn is_markov(&self) -> bool {
        self.changes.iter().all(|change| change.need.is_none() && !change.has_causes())
    }

    pub fn features(&self) -> impl Iterator<Item = Feature> {
        self.changes.iter().flat_map(|change| {
            let causes = change.effects.iter().flat_map(|effect| &effect.causes);
            causes.map(|cause| cause.feature).chain(change.need.map(Need::count))
        })
    }

    /// Each next class with its chance, for a cell with these features. The usual one comes last.
    pub fn chances(&self, measure: impl Fn(Feature) -> f32) -> Vec<(usize, f64)> {
        let changes = self.changes.iter().map(|change| (change.next, change.log_odds(&measure)));
        let mut chances: Vec<(usize, f64)> = changes.chain([(self.usual, 0.0)]).collect();
        let greatest = chances.iter().map(|&(_, log_odds)| log_odds).fold(0.0, f64::max);
        for (_, own) in &mut chances {
            *own = if self.is_certain { (*own == greatest).into() } else { (*own - greatest).exp() };
        }
        let total: f64 = chances.iter().map(|&(_, weight)| weight).sum();
        let scale = self.unhedged() / total;
        chances.iter_mut().for_each(|(_, weight)| *weight *= scale);
        chances.iter_mut().zip(&self.hedge).for_each(|((_, chance), hedge)| *chance += hedge);
        chances
    }

    /// The share of the chances that the odds decide.
    pub(super) fn unhedged(&self) -> f64 {
        1.0 - self.hedge.iter().sum::<f64>()
    }

    /// The same as expressions.
    pub(super) fn write_chances(&self, writer: &mut Writer) -> Vec<(usize, Id)> {
        let mut chances = match &self.changes[..] {
            [only] if !self.is_certain => {
                let log_odds = only.write_log_odds(writer);
                let chance = writer.builder.graph.unary(Unary::Sigmoid, log_odds);
                let chance = only.if_possible(writer, chance);
                vec![chance, writer.with(1.0, Binary::Subtract, chance)]
            }
            _ => self.write_softmax(writer),
        };
        for (chance, &hedge) in chances.iter_mut().zip(&self.hedge) {
            let share = writer.with(self.unhedged(), Binary::Multiply, *chance);
            *chance = writer.with(hedge, Binary::Add, share);
        }
        self.changes.iter().map(|change| change.next).chain([self.usual]).zip(chances).collect()
    }

    fn write_softmax(&self, writer: &mut Writer) -> Vec<Id> {
        let (zero, one) = (writer.constant(0.0), writer.constant(1.0));
        let outcome = |change: &Change| {
            let (is_possible, log_odds) = (change.if_possible(writer, one), change.write_log_odds(writer));
            (is_possible, writer.builder.graph.select(is_possible, log_odds, zero))
        };
        let mut outcomes: Vec<(Id, Id)> = self.changes.iter().map(outcome).collect();
        let greatest = outcomes.iter().fold(zero, |most, &(_, own)| writer.binary(Binary::Max, most, own));
        outcomes.push((one, zero));
        let weight = |&(is_possible, log_odds): &(Id, Id)| {
            let lag = writer.binary(Binary::Subtract, log_odds, greatest);
            let weight = match self.is_certain {
                true => writer.binary(Binary::LessOrEqual, greatest, log_odds),
                false => writer.builder.graph.unary(Unary::Exp, lag),
            };
            (1.0, writer.builder.product(is_possible, weight))
        };
        let weights: Vec<(f64, Id)> = outcomes.iter().map(weight).collect();
        let total = writer.builder.weighted_sum(weights.clone());
        weights.into_iter().map(|(_, weight)| writer.binary(Binary::Divide, weight, total)).collect()
    }

    /// Weights and tests, whose sum leads from the usual class to the one in whose share of 0 to 1 the lot falls.
    pub(super) fn shifts(&self, writer: &mut Writer, lot: Id) -> Vec<(f64, Id)> {
        let (chances, mut below) = (self.write_chances(writer), writer.constant(0.0));
        let shift = |pair: &[(usize, Id)]| {
            below = writer.binary(Binary::Add, below, pair[0].1);
            (pair[0].0 as f64 - pair[1].0 as f64, writer.binary(Binary::Less, lot, below))
        };
        chances.windows(2).map(shift).collect()
    }

    /// Those of its changes, if each has one.
    pub(super) fn needs(&self) -> Option<Vec<Need>> {
        self.changes.iter().map(|change| change.need).collect()
    }

    pub(super) fn is_sound(&self, classes: usize) -> bool {
        let mut outcomes: Vec<usize> =
            self.changes.iter().map(|change| change.next).chain([self.usual]).collect();
        outcomes.sort_unstable();
        let is_sound = |effect: &Effect| {
            (effect.value as f32).is_finite()
                && effect.causes.len() <= MOST_FACTORS
                && effect.causes.iter().all(|cause| cause.curve.is_sound())
        };
        outcomes.is_sorted_by(|a, b| a < b)
            && [0, outcomes.len()].contains(&self.hedge.len())
            && self.hedge.iter().all(|&chance| chance >= 0.0)
            && self.unhedged() >= 0.0
            && outcomes.iter().all(|&next| next < classes)
            && self.changes.iter().all(|change| {
                change.effects.len() <= super::MOST_EFFECTS && change.effects.iter().all(is_sound)
            })
    }
}
