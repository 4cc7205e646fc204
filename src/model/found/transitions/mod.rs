//! The chance of each next class of a cell, and the stages that draw one.

use serde::{Deserialize, Serialize};

use super::{Findings, Found, Ground, Layers};
use crate::model::{
    Boundary,
    expr::{Binary, Id},
    stages::{Builder, Stages},
};

pub const MOST_CLASSES: usize = 256;
/// What a back end holds outside the domain, and beyond a fixed boundary.
pub const NO_CLASS: f32 = -1.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transitions {
    /// Their values, in ascending order.
    pub classes: Vec<f32>,
    /// For each present class, the chance of each next one.
    pub markov: Vec<Vec<f64>>,
}

impl Transitions {
    pub fn step(&self, ground: &Ground, boundary: &[Boundary]) -> Stages {
        let (mut builder, layers) = ground.builder(boundary, 1, NO_CLASS);
        let (state, lot) = (layers.fields[0], builder.draw());
        let mut next = self.by_class(&mut builder, state, state, |builder, class| {
            let chances = self.chances_of(builder, &layers, class);
            drawn(builder, &chances, lot)
        });
        if ground.update_rate < 1.0 {
            let lot = builder.draw();
            let sits_out = builder.graph.constant_with(ground.update_rate, Binary::Less, lot);
            next = builder.graph.select(sits_out, state, next);
        }
        builder.into_step(&[next], 1)
    }

    /// Their results are the chance of each next class, which is 0 outside the domain.
    pub fn chances(&self, ground: &Ground, boundary: &[Boundary]) -> Stages {
        let (mut builder, layers) = ground.builder(boundary, 1, NO_CLASS);
        let all: Vec<Vec<Id>> =
            (0..self.classes.len()).map(|class| self.chances_of(&mut builder, &layers, class)).collect();
        let zero = builder.graph.constant(0.0);
        let of_next =
            |next: usize| self.by_class(&mut builder, layers.fields[0], zero, |_, class| all[class][next]);
        let chances: Vec<Id> = (0..self.classes.len()).map(of_next).collect();
        builder.into_results(&chances)
    }

    /// Of each next class, for a cell of this one.
    fn chances_of(&self, builder: &mut Builder, _layers: &Layers, class: usize) -> Vec<Id> {
        self.markov[class].iter().map(|&chance| builder.graph.constant(chance)).collect()
    }

    /// The value for a cell's own class, or the one for cells `outside`.
    fn by_class(
        &self,
        builder: &mut Builder,
        state: Id,
        outside: Id,
        mut value: impl FnMut(&mut Builder, usize) -> Id,
    ) -> Id {
        (0..self.classes.len()).fold(outside, |others, class| {
            let (is_of_class, own) =
                (builder.graph.constant_with(class as f64, Binary::Equal, state), value(builder, class));
            builder.graph.select(is_of_class, own, others)
        })
    }

    pub(super) fn describe(&self, _found: &Found, findings: &mut Findings) {
        findings.states = Some(self.classes.clone());
    }

    pub(super) fn is_sound(&self, _inputs: usize, _axes: usize) -> bool {
        let count = self.classes.len();
        (1..=MOST_CLASSES).contains(&count)
            && self.classes.is_sorted_by(|a, b| a < b)
            && self.markov.len() == count
            && self.markov.iter().all(|chances| chances.len() == count)
    }
}

/// The class in whose share of the unit interval the lot falls.
fn drawn(builder: &mut Builder, chances: &[Id], lot: Id) -> Id {
    let mut below = builder.graph.constant(0.0);
    let passed = chances[..chances.len() - 1].iter().map(|&chance| {
        below = builder.graph.binary(Binary::Add, below, chance);
        (1.0, builder.graph.binary(Binary::Less, below, lot))
    });
    let passed: Vec<_> = passed.collect();
    builder.weighted_sum(passed)
}
