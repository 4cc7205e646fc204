//! The numbers that a cell's fate may depend on, and their expressions.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Need, Region, Span};
use crate::model::{
    expr::{Binary, Id},
    found::Layers,
    stages::{Builder, Offset},
};

/// More neighbours are summed along the last axis first, in a stage of its own.
const FEW_NEIGHBORS: u32 = 14;
/// Classes whose values are whole numbers up to this add up by those.
const MOST_WORTH: f32 = 1023.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Feature {
    Input(usize),
    /// The neighbours of a class, without the cell itself.
    Count {
        class: usize,
        region: Region,
    },
    /// The mean, over the nearest neighbours of a class, of the unit vector that points to them.
    Direction {
        class: usize,
        axis: usize,
    },
    /// Of the classes' [`worths`], with the cell's own.
    Sum(Region),
    /// The index of a neighbour's class. Where there is no neighbour, it is `outside`.
    Neighbor {
        offset: Offset,
        outside: usize,
    },
}

/// What each class adds to a sum: its value if all are small whole numbers, or else its index.
pub fn worths(classes: &[f32]) -> Vec<u32> {
    let are_small = classes.iter().all(|class| (0.0..=MOST_WORTH).contains(class) && class.fract() == 0.0);
    classes.iter().zip(0..).map(|(&class, index)| if are_small { class as u32 } else { index }).collect()
}

/// The nearest neighbours that lie off the middle along an axis, with that part of the unit vector to each.
pub fn bearings(axis: usize, axes: usize) -> Vec<(f64, Offset)> {
    let length = |offset: Offset| f64::from(offset.iter().map(|by| by * by).sum::<i32>()).sqrt();
    let offsets = Region::Square(1).offsets(axes).into_iter().filter(|offset| offset[axis] != 0);
    offsets.map(|offset| (f64::from(offset[axis]) / length(offset), offset)).collect()
}

impl Feature {
    /// The neighbours that it reads.
    pub fn region(self) -> Option<Region> {
        match self {
            Self::Input(_) => None,
            Self::Count { region, .. } | Self::Sum(region) => Some(region),
            Self::Direction { .. } => Some(Region::Square(1)),
            Self::Neighbor { offset, .. } => Some(Region::Cell(offset)),
        }
    }

    pub(super) fn is_sound(self, classes: usize, inputs: usize, axes: usize) -> bool {
        let has_sound_indices = match self {
            Self::Input(input) => input < inputs,
            Self::Count { class, .. } => class < classes,
            Self::Direction { class, axis } => class < classes && axis < axes,
            Self::Sum(_) => true,
            Self::Neighbor { outside, .. } => outside <= classes,
        };
        has_sound_indices && self.region().is_none_or(|region| region.is_sound(axes))
    }
}

/// Writes the expressions of one set of stages.
pub(super) struct Writer {
    pub builder: Builder,
    /// The index of the cell's class.
    pub state: Id,
    inputs: Vec<Id>,
    worths: Vec<u32>,
    written: BTreeMap<Feature, Id>,
}

impl Writer {
    pub fn new((builder, layers): (Builder, Layers), classes: &[f32]) -> Self {
        let (state, worths) = (layers.fields[0], worths(classes));
        Self { builder, state, inputs: layers.inputs, worths, written: BTreeMap::new() }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.builder.graph.constant(value)
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.builder.graph.binary(op, a, b)
    }

    /// `value op b`.
    pub fn with(&mut self, value: f64, op: Binary, b: Id) -> Id {
        self.builder.graph.constant_with(value, op, b)
    }

    /// Whether the cell has a class. It is read from a layer if neighbours of that class have been counted.
    pub fn is(&mut self, class: usize) -> Id {
        let test = self.with(class as f64, Binary::Equal, self.state);
        let is_counted = self
            .written
            .keys()
            .any(|known| matches!(*known, Feature::Count { class: own, .. } if own == class));
        if is_counted { self.builder.layered(test) } else { test }
    }

    /// It is 0 where none of them is.
    pub fn needs_met(&mut self, needs: &[Need]) -> Id {
        let counts: Vec<(f64, Id)> = needs.iter().map(|need| (1.0, self.feature(need.count()))).collect();
        self.builder.weighted_sum(counts)
    }

    pub fn feature(&mut self, feature: Feature) -> Id {
        if let Some(&known) = self.written.get(&feature) {
            return known;
        }
        let value = match feature {
            Feature::Input(input) => self.inputs[input],
            Feature::Count { class, region } => {
                let is_of_class = self.is(class);
                self.over_neighbors(is_of_class, region)
            }
            Feature::Direction { class, axis } => {
                let is_of_class = self.is(class);
                let sum = self.weighted(is_of_class, bearings(axis, self.axes()));
                let count = self.feature(Feature::Count { class, region: Region::Square(1) });
                let count = self.with(1.0, Binary::Max, count);
                self.binary(Binary::Divide, sum, count)
            }
            Feature::Sum(region) => {
                let worth = self.worth();
                let (around, own) = (self.over_neighbors(worth, region), self.builder.layered(worth));
                self.builder.weighted_sum([(1.0, around), (region.has_middle().into(), own)])
            }
            Feature::Neighbor { offset, outside } => {
                let (class, outside) = (self.builder.at(self.state, &offset), self.constant(outside as f64));
                let is_inside = self.with(0.0, Binary::LessOrEqual, class);
                self.builder.graph.select(is_inside, class, outside)
            }
        };
        self.written.insert(feature, value);
        value
    }

    /// The value of the last piece whose start the whole number `key` has reached, or else that of the first.
    pub fn piecewise(&mut self, key: Id, pieces: impl IntoIterator<Item = (f64, Id)>) -> Id {
        let mut pieces = Vec::from_iter(pieces);
        pieces.dedup_by_key(|&mut (_, value)| value);
        self.bisect(key, &pieces)
    }

    fn bisect(&mut self, key: Id, pieces: &[(f64, Id)]) -> Id {
        if let [(_, only)] = pieces {
            return *only;
        }
        let (low, high) = pieces.split_at(pieces.len() / 2);
        let is_high = self.with(high[0].0 - 0.5, Binary::Less, key);
        let (high, low) = (self.bisect(key, high), self.bisect(key, low));
        self.builder.graph.select(is_high, high, low)
    }

    fn axes(&self) -> usize {
        self.builder.boundary().len()
    }

    fn worth(&mut self) -> Id {
        if self.worths.iter().zip(0..).all(|(&worth, index)| worth == index) {
            return self.with(0.0, Binary::Max, self.state);
        }
        let worths: Vec<f64> = [0].iter().chain(&self.worths).map(|&worth| worth.into()).collect();
        let pieces: Vec<_> =
            worths.into_iter().zip(-1..).map(|(worth, class)| (class.into(), self.constant(worth))).collect();
        self.piecewise(self.state, pieces)
    }

    fn weighted(&mut self, value: Id, weights: impl IntoIterator<Item = (f64, Offset)>) -> Id {
        let terms: Vec<_> =
            weights.into_iter().map(|(weight, offset)| (weight, self.builder.at(value, &offset))).collect();
        self.builder.weighted_sum(terms)
    }

    fn over_neighbors(&mut self, value: Id, region: Region) -> Id {
        let (axes, value) = (self.axes(), self.builder.layered(value));
        if axes == 1 || region.neighbors(axes) <= FEW_NEIGHBORS {
            return self.weighted(value, region.offsets(axes).into_iter().map(|offset| (1.0, offset)));
        }
        // The sums of so many cells on one side, which spans of all lengths share.
        let [left, right] = [-1, 1].map(|side| {
            let mut sums = vec![self.constant(0.0)];
            for by in 1..=region.reach() {
                let neighbor = self.builder.along(value, axes - 1, side * by);
                sums.push(self.binary(Binary::Add, sums[sums.len() - 1], neighbor));
            }
            sums
        });
        let mut terms = vec![(-1.0, value)];
        for Span { mut start, length } in region.spans(axes) {
            let before = -std::mem::take(&mut start[axes - 1]);
            let parts = [left[before as usize], value, right[(length - 1 - before) as usize]];
            let row = self.builder.weighted_sum(parts.map(|part| (1.0, part)));
            terms.push((1.0, self.builder.at(row, &start)));
        }
        self.builder.weighted_sum(terms)
    }
}
