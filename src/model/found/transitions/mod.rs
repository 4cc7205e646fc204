//! The chance of each next class of a cell, and the stages that draw one.

mod feature;
mod odds;
mod region;
mod table;
#[cfg(test)]
mod tests;
mod words;

use std::collections::BTreeSet;

use feature::Writer;
pub use feature::{Feature, bearings, worths};
pub use odds::{Cause, Change, Curve, Effect, Odds};
pub use region::{Need, Region, Span};
use serde::{Deserialize, Serialize};
pub use table::{Cases, Digit, Table};

use super::Ground;
use crate::model::{
    Boundary,
    expr::{Binary, Id},
    stages::{MOST_AXES, Stages},
};

pub const MOST_CLASSES: usize = 256;
/// What a back end holds outside the domain, and beyond a fixed boundary.
pub const NO_CLASS: f32 = -1.0;
/// The most terms of one change, with its constant.
pub const MOST_EFFECTS: usize = 20;
/// The most terms and branches of a whole rule, and the most rows of neighbours that it reads. Stages for more would
/// take minutes to build.
const MOST_PARTS: usize = 1 << 17;
const MOST_SPANS: usize = 1 << 15;
/// The most cases that putting a rule in words may go through.
const MOST_SPELLED: u64 = 1 << 26;
/// For so many classes, working out every fate in every cell costs less than branching.
const FEW_CLASSES: usize = 3;

/// What becomes of the cells of one class.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Table(Table),
    Odds(Odds),
}

/// Everything but `classes` names a class by its index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transitions {
    /// Their values, in ascending order.
    pub classes: Vec<f32>,
    /// Whether those are colours, as `0xRRGGBB`.
    pub has_colors: bool,
    /// One for each class.
    pub fates: Vec<Fate>,
}

impl Fate {
    pub fn features(&self) -> Vec<Feature> {
        match self {
            Self::Table(table) => table.digits.iter().map(|digit| digit.feature).collect(),
            Self::Odds(odds) => odds.features().collect(),
        }
    }

    /// Whether nothing is left to chance.
    pub fn is_certain(&self) -> bool {
        match self {
            Self::Table(_) => true,
            Self::Odds(odds) => odds.is_certain || odds.changes.is_empty(),
        }
    }

    fn spelled_cases(&self) -> u64 {
        match self {
            Self::Table(table) if table.digits.len() > 1 => Digit::cases(&table.digits).unwrap_or(0).into(),
            _ => 0,
        }
    }

    fn parts(&self) -> usize {
        match self {
            Self::Table(table) => table.filled().len(),
            Self::Odds(odds) => odds.changes.iter().map(|change| change.effects.len().max(1)).sum(),
        }
    }
}

impl Transitions {
    pub fn step(&self, ground: &Ground, boundary: &[Boundary]) -> Stages {
        let mut writer = Writer::new(ground.builder(boundary, 1, NO_CLASS), &self.classes);
        let (state, lot) = (writer.state, writer.builder.draw());
        let mut next = match self.few_that_leave() {
            Some(leaving) => next_by_sum(&mut writer, &leaving, lot),
            None => {
                let next_of = |(class, fate)| next_by_branch(&mut writer, class, fate, lot);
                let each: Vec<Id> = self.fates.iter().enumerate().map(next_of).collect();
                by_class(&mut writer, ground.has_holes.then_some(state), each)
            }
        };
        if ground.update_rate < 1.0 {
            let lot = writer.builder.draw();
            let sits_out = writer.with(ground.update_rate, Binary::Less, lot);
            next = writer.builder.graph.select(sits_out, state, next);
        }
        writer.builder.into_step(&[next], 1)
    }

    /// The classes that cells may leave, if they are few and none has a table.
    fn few_that_leave(&self) -> Option<Vec<(usize, &Odds)>> {
        let mut leaving = Vec::new();
        for (class, fate) in self.fates.iter().enumerate() {
            let Fate::Odds(odds) = fate else { return None };
            leaving.extend((odds.usual != class || !odds.changes.is_empty()).then_some((class, odds)));
        }
        (leaving.len() <= FEW_CLASSES).then_some(leaving)
    }

    /// Their results are the chance of each next class, which is 0 outside the domain.
    pub fn chances(&self, ground: &Ground, boundary: &[Boundary]) -> Stages {
        let mut writer = Writer::new(ground.builder(boundary, 1, NO_CLASS), &self.classes);
        let (zero, count) = (writer.constant(0.0), self.classes.len());
        let mut by_next = vec![vec![zero; count]; count];
        for (class, fate) in self.fates.iter().enumerate() {
            let chances = match fate {
                Fate::Table(table) => {
                    let next = table.next(&mut writer);
                    let next = writer.builder.kept(next, None);
                    let outcomes = BTreeSet::from_iter(table.observed.iter().map(|cases| cases.next));
                    outcomes
                        .into_iter()
                        .map(|own| (own, writer.with(own as f64, Binary::Equal, next)))
                        .collect()
                }
                Fate::Odds(odds) => odds.write_chances(&mut writer),
            };
            chances.into_iter().for_each(|(next, chance)| by_next[next][class] = chance);
        }
        let chances: Vec<Id> =
            by_next.into_iter().map(|each| by_class(&mut writer, Some(zero), each)).collect();
        writer.builder.into_results(&chances)
    }

    /// Those that any fate depends on.
    pub fn features(&self) -> BTreeSet<Feature> {
        self.fates.iter().flat_map(Fate::features).collect()
    }

    pub(super) fn is_sound(&self, inputs: usize, axes: usize) -> bool {
        let (count, features) = (self.classes.len(), self.features());
        let is_sound = |fate: &Fate| match fate {
            Fate::Table(table) => table.is_sound(count),
            Fate::Odds(odds) => odds.is_sound(count),
        };
        let rows = |region: Region| (2 * region.reach() as usize + 1).pow(axes.max(2) as u32 - 1);
        (1..=MOST_CLASSES).contains(&count)
            && (1..=MOST_AXES).contains(&axes)
            && self.classes.iter().all(|class| class.is_finite())
            && self.classes.is_sorted_by(|a, b| a < b)
            && self.fates.len() == count
            && self.fates.iter().all(is_sound)
            && self.fates.iter().map(Fate::parts).sum::<usize>() <= MOST_PARTS
            && self.fates.iter().map(Fate::spelled_cases).sum::<u64>() <= MOST_SPELLED
            && features.iter().all(|feature| feature.is_sound(count, inputs, axes))
            && features.iter().filter_map(|feature| feature.region()).map(rows).sum::<usize>() <= MOST_SPANS
    }
}

/// Cells that can make no change skip it all, where enough of them lie together.
fn next_by_sum(writer: &mut Writer, leaving: &[(usize, &Odds)], lot: Id) -> Id {
    let (mut terms, mut stirs, mut has_needs) = (vec![(1.0, writer.state)], Vec::new(), false);
    for &(class, odds) in leaving {
        let shifts = odds.shifts(writer, lot);
        let is_of_class = writer.is(class);
        terms.push((odds.usual as f64 - class as f64, is_of_class));
        terms.extend(shifts.into_iter().map(|(by, test)| (by, writer.builder.product(is_of_class, test))));
        match odds.needs().filter(|_| odds.usual == class) {
            Some(needs) => {
                has_needs = true;
                stirs.push(writer.needs_met(&needs));
            }
            None => stirs.push(is_of_class),
        }
    }
    let next = writer.builder.weighted_sum(terms);
    let is_stirred = writer.builder.weighted_sum(stirs.into_iter().map(|stir| (1.0, stir)));
    if has_needs { writer.builder.graph.select(is_stirred, next, writer.state) } else { next }
}

/// For the cells of one class.
fn next_by_branch(writer: &mut Writer, class: usize, fate: &Fate, lot: Id) -> Id {
    match fate {
        Fate::Table(table) => table.next(writer),
        // Classes that stay, or that all age by one, then share one branch.
        Fate::Odds(odds) if odds.changes.is_empty() => {
            writer.with(odds.usual as f64 - class as f64, Binary::Add, writer.state)
        }
        Fate::Odds(odds) => {
            let (usual, shifts) = (writer.constant(odds.usual as f64), odds.shifts(writer, lot));
            let drawn = writer.builder.weighted_sum([(1.0, usual)].into_iter().chain(shifts));
            odds.needs().map_or(drawn, |needs| {
                let is_stirred = writer.needs_met(&needs);
                writer.builder.graph.select(is_stirred, drawn, usual)
            })
        }
    }
}

/// The value for a cell's own class, or the one for cells `outside` the domain if there are any.
fn by_class(writer: &mut Writer, outside: Option<Id>, each: Vec<Id>) -> Id {
    let classes = each.into_iter().enumerate().map(|(class, value)| (class as f64, value));
    writer.piecewise(writer.state, outside.map(|value| (NO_CLASS.into(), value)).into_iter().chain(classes))
}
