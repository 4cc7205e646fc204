//! Rules that count living neighbours: Larger than Life, Generations, and Life on other neighbourhoods.

use std::ops::RangeInclusive;

use super::Recipe;
use crate::model::ALIVE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outline {
    Square,
    Diamond,
    Circle,
    /// A square without its north-east and south-west corners.
    Hexagon,
}

pub type Counts = Vec<RangeInclusive<usize>>;

#[derive(Clone, Debug, PartialEq)]
pub struct Counting {
    pub name: String,
    pub radius: usize,
    pub outline: Outline,
    pub counts_itself: bool,
    pub born: Counts,
    pub survives: Counts,
    /// With more than 2, a cell that does not survive passes through the others before it is dead.
    pub states: usize,
}

/// 1 if the sum is one of the counts.
fn test(counts: &Counts) -> String {
    let within = |counts: &RangeInclusive<usize>| {
        format!("(s > {})*(s < {}.5)", *counts.start() as f64 - 0.5, counts.end())
    };
    let tests: Vec<String> = counts.iter().map(within).collect();
    if tests.is_empty() { "0".to_owned() } else { format!("({} > 0)", tests.join(" + ")) }
}

impl Counting {
    fn is_neighbor(&self, down: i64, across: i64) -> bool {
        let radius = self.radius as i64;
        match self.outline {
            _ if (down, across) == (0, 0) => self.counts_itself,
            Outline::Square => true,
            Outline::Diamond => down.abs() + across.abs() <= radius,
            Outline::Circle => down * down + across * across <= radius * radius + radius,
            Outline::Hexagon => (down - across).abs() <= radius,
        }
    }

    pub(super) fn recipe(&self) -> Recipe {
        let (born, survives) = (test(&self.born), test(&self.survives));
        let alive = f64::from(ALIVE);
        let (weight, function) = match self.states {
            2 => (1.0, format!("x == 0 ? {born} : {survives}")),
            states => {
                let older = format!("x == {} ? 0 : x + 1", states - 1);
                (
                    1.0 / ALIVE,
                    format!(
                        "x == 0 ? {alive}*{born} : (x == {alive} ? ({survives} ? {alive} : 2) : ({older}))"
                    ),
                )
            }
        };
        let span = || -(self.radius as i64)..=self.radius as i64;
        let offsets = span().flat_map(|down| span().map(move |across| (down, across)));
        let weights = offsets.map(|(down, across)| if self.is_neighbor(down, across) { weight } else { 0.0 });
        Recipe { radius: self.radius, weights: weights.collect(), function }
    }
}
