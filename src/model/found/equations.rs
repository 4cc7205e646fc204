//! Each field's rate of change as a sum of terms, and the stages that step it.

use std::f64::consts::TAU;

use caw_base::data::{coordinates, is_usable};
use serde::{Deserialize, Serialize};

use super::{Ground, Layers, Term, differences::Differences};
use crate::model::{
    Boundary,
    expr::{Id, Unary},
    stages::{Builder, Stages},
};

/// For each stage of the classical Runge-Kutta method: its weight, and how far along its slope the next one looks.
const RUNGE_KUTTA: [(f64, f64); 4] = [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)];
const MOST_TERMS: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Equations {
    pub coefficients: Vec<Coefficient>,
    /// Whether a derivative takes four neighbours on each side, and not the fewest.
    pub is_wide: bool,
    pub pace: Pace,
    /// For each axis, whether the cells at its two ends keep their values.
    pub holds_ends: Vec<bool>,
}

/// In cells and frames.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coefficient {
    pub field: usize,
    pub term: Term,
    pub value: f64,
    pub standard_error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pace {
    /// The terms are the change from one frame to the next.
    Map,
    /// They are rates, which so many Runge-Kutta steps integrate over a frame.
    Substeps(usize),
}

impl Pace {
    pub const MOST_SUBSTEPS: usize = 10_000;
    /// One would be stable for slow fields, but far less accurate.
    pub const FEWEST: Self = Self::Substeps(2);

    /// Before the rates have been asked how many substeps they need.
    pub fn at_its_least(self) -> Self {
        if self == Self::Map { self } else { Self::FEWEST }
    }
}

/// What the stages of equations start with.
struct Setting {
    builder: Builder,
    layers: Layers,
    differences: Differences,
    /// 1 in the cells that change, if some do not.
    moving: Option<Id>,
    outside: f32,
}

impl Setting {
    /// Nothing in a cell that does not change.
    fn confined(&mut self, change: Id) -> Id {
        self.moving.map_or(change, |moving| self.builder.product(moving, change))
    }

    fn moved(&mut self, fields: &[Id], share: f64, rates: &[Id]) -> Vec<Id> {
        fields
            .iter()
            .zip(rates)
            .map(|(&field, &rate)| self.builder.weighted_sum([(1.0, field), (share, rate)]))
            .collect()
    }

    fn kept(&mut self, fields: Vec<Id>) -> Vec<Id> {
        fields.into_iter().map(|field| self.builder.kept(field, Some(self.outside))).collect()
    }

    /// By the method of Box and Muller.
    fn normal(&mut self) -> Id {
        let builder = &mut self.builder;
        let (length, angle) = (builder.draw(), builder.draw());
        let logarithm = builder.graph.unary(Unary::Log, length);
        let (square, angle) =
            (builder.weighted_sum([(-2.0, logarithm)]), builder.weighted_sum([(TAU, angle)]));
        // A driver's logarithm may be a little above 0 near 1.
        let square = builder.graph.unary(Unary::Abs, square);
        let (length, cosine) =
            (builder.graph.unary(Unary::Sqrt, square), builder.graph.unary(Unary::Cos, angle));
        builder.product(length, cosine)
    }
}

impl Equations {
    /// With no terms.
    pub fn still(axes: usize) -> Self {
        Self { coefficients: Vec::new(), is_wide: false, pace: Pace::Map, holds_ends: vec![false; axes] }
    }

    /// Those that the stages are given after the inputs. `inside` has 1 in each cell of the domain, and 0 elsewhere.
    pub fn masks(&self, ground: &Ground, inside: &[f32]) -> Vec<Vec<f32>> {
        let held = ground.headings.iter().zip(&self.holds_ends).filter(|(_, holds)| **holds);
        let held: Vec<usize> = held.map(|(heading, _)| heading.axis).collect();
        let moving = |(cell, &inside): (usize, &f32)| {
            let place = coordinates(cell, &ground.grid);
            if held.iter().any(|&axis| place[axis] == 0 || place[axis] + 1 == ground.grid[axis]) {
                0.0
            } else {
                inside
            }
        };
        let moving = (!held.is_empty()).then(|| inside.iter().enumerate().map(moving).collect());
        ground.has_holes.then(|| inside.to_vec()).into_iter().chain(moving).collect()
    }

    pub fn step(&self, ground: &Ground, boundary: &[Boundary], fields: usize) -> Stages {
        let mut setting = self.setting(ground, boundary, fields);
        let start = setting.layers.fields.clone();
        let (mut end, repeats) = match self.pace {
            Pace::Map => {
                let changes = self.rates_at(&mut setting, &start);
                (setting.moved(&start, 1.0, &changes), 1)
            }
            Pace::Substeps(count) => (self.substep(&mut setting, &start, 1.0 / count as f64), count),
        };
        if ground.noise > 0.0 {
            let mut draw = |_| {
                let normal = setting.normal();
                setting.confined(normal)
            };
            let noise: Vec<Id> = (0..fields).map(&mut draw).collect();
            end = setting.moved(&end, ground.noise / (repeats as f64).sqrt(), &noise);
        }
        setting.builder.into_step(&end, repeats)
    }

    /// Their results are each field's rate.
    pub fn rates(&self, ground: &Ground, boundary: &[Boundary], fields: usize) -> Stages {
        let mut setting = self.setting(ground, boundary, fields);
        let start = setting.layers.fields.clone();
        let rates = self.rates_at(&mut setting, &start);
        setting.builder.into_results(&rates)
    }

    /// Their results are each coefficient's part of a rate.
    pub fn parts(&self, ground: &Ground, boundary: &[Boundary], fields: usize) -> Stages {
        let mut setting = self.setting(ground, boundary, fields);
        let start = setting.layers.fields.clone();
        let parts = self.parts_at(&mut setting, &start);
        setting.builder.into_results(&parts)
    }

    fn setting(&self, ground: &Ground, boundary: &[Boundary], fields: usize) -> Setting {
        let fixed =
            |boundary: &Boundary| if let Boundary::Fixed(value) = *boundary { Some(value) } else { None };
        let outside = boundary.iter().find_map(fixed).unwrap_or(0.0) as f32;
        let (mut builder, layers) = ground.builder(boundary, fields, outside);
        let inside = ground.has_holes.then(|| builder.given_map(Some(1.0)));
        let moving = self.holds_ends.contains(&true).then(|| builder.given_map(None)).or(inside);
        Setting {
            builder,
            layers,
            differences: Differences { is_wide: self.is_wide, inside },
            moving,
            outside,
        }
    }

    fn parts_at(&self, setting: &mut Setting, fields: &[Id]) -> Vec<Id> {
        let values = [fields, &setting.layers.inputs].concat();
        let part =
            |own: &Coefficient| setting.differences.term(&mut setting.builder, own.value, &own.term, &values);
        self.coefficients.iter().map(part).collect()
    }

    fn rates_at(&self, setting: &mut Setting, fields: &[Id]) -> Vec<Id> {
        let parts = self.parts_at(setting, fields);
        let rate = |field: usize| {
            let own =
                self.coefficients.iter().zip(&parts).filter(|(coefficient, _)| coefficient.field == field);
            let rate = setting.builder.weighted_sum(own.map(|(_, &part)| (1.0, part)));
            setting.confined(rate)
        };
        (0..fields.len()).map(rate).collect()
    }

    fn substep(&self, setting: &mut Setting, start: &[Id], length: f64) -> Vec<Id> {
        let (mut probe, mut end) = (start.to_vec(), start.to_vec());
        for (weight, ahead) in RUNGE_KUTTA {
            let rates = self.rates_at(setting, &probe);
            end = setting.moved(&end, weight * length, &rates);
            if ahead > 0.0 {
                let next = setting.moved(start, ahead * length, &rates);
                (probe, end) = (setting.kept(next), setting.kept(end));
            }
        }
        end
    }

    pub(super) fn is_sound(&self, fields: usize, inputs: usize, axes: usize) -> bool {
        let is_sound = |Coefficient { field, term, value, .. }: &Coefficient| {
            *field < fields && term.is_sound(fields + inputs, axes) && is_usable(*value)
        };
        let has_sound_pace = match self.pace {
            Pace::Map => true,
            Pace::Substeps(count) => (1..=Pace::MOST_SUBSTEPS).contains(&count),
        };
        has_sound_pace
            && self.holds_ends.len() == axes
            && self.coefficients.len() <= MOST_TERMS
            && self.coefficients.iter().all(is_sound)
    }
}
