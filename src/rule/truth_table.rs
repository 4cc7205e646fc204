//! Elementary and Life-like automata. Shared weights make the sum number a cell's case, and the function looks it up.

use std::fmt;

use caw_base::{
    data::{Array, Levels, join, show_shape},
    error::{Result, bad_input, require, setting},
};

use super::{Rule, RuleKind};
use crate::model::{Boundary, Model, Neighborhood, Stencil};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Elementary,
    LifeLike,
}

/// Bit `n` of `lives` is the next state in case `n`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TruthTable {
    pub family: Family,
    pub lives: u32,
}

/// A living centre adds this to the count of its living neighbours.
const ALIVE: usize = 9;

impl Family {
    pub fn weights(self) -> &'static [f32] {
        match self {
            Self::Elementary => &[4.0, 2.0, 1.0],
            Self::LifeLike => &[1.0, 1.0, 1.0, 1.0, ALIVE as f32, 1.0, 1.0, 1.0, 1.0],
        }
    }

    pub fn cases(self) -> usize {
        self.weights().iter().sum::<f32>() as usize + 1
    }

    pub fn dims(self) -> usize {
        if self == Self::Elementary { 1 } else { 2 }
    }

    pub fn case_name(self, case: usize) -> String {
        match self {
            Self::Elementary => format!("{case:03b}"),
            Self::LifeLike => format!("{}{}", if case < ALIVE { 'B' } else { 'S' }, case % ALIVE),
        }
    }
}

impl TruthTable {
    pub const LIFE: Self = Self { family: Family::LifeLike, lives: 1 << 3 | 0b1100 << ALIVE };

    pub fn elementary(text: &str) -> Result<Self> {
        let number: u8 = text
            .trim()
            .parse()
            .map_err(|_| bad_input!("{text:?} is not an elementary rule; give a number from 0 to 255"))?;
        Ok(Self { family: Family::Elementary, lives: number.into() })
    }

    /// Reads `B3/S23`, `b3s23`, `S23/B3` and the older `23/3`.
    pub fn life_like(text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let parts = match lower.split_once('/').or_else(|| lower.find('s').map(|at| lower.split_at(at))) {
            _ if lower == "life" => return Ok(Self::LIFE),
            Some((first, second)) if first.starts_with('b') => {
                Some(&first[1..]).zip(second.strip_prefix('s'))
            }
            Some((first, second)) if first.starts_with('s') => {
                second.strip_prefix('b').zip(Some(&first[1..]))
            }
            other => other.map(|(survive, born)| (born, survive)),
        };
        let bits =
            |counts: &str| counts.chars().try_fold(0, |bits, count| Some(bits | 1 << count.to_digit(9)?));
        let lives = parts.and_then(|(born, survive)| Some(bits(born)? | bits(survive)? << ALIVE));
        let lives = lives.ok_or_else(|| {
            bad_input!("{text:?} is not a Life-like rule; write it like B3/S23, with counts from 0 to 8")
        })?;
        Ok(Self { family: Family::LifeLike, lives })
    }

    fn living_cases(self) -> impl Iterator<Item = usize> {
        (0..self.family.cases()).filter(move |case| self.lives >> case & 1 == 1)
    }

    pub fn rule(self, shape: &[usize], boundary: &[Boundary], seed: u64) -> Result<Rule> {
        let dims = self.family.dims();
        require!(
            shape.len() == dims,
            [
                format!("{self} needs a {dims}-D lattice, not {}; change ", show_shape(shape)),
                setting("shape"),
                " or ",
                setting("init")
            ]
        );
        require!(
            boundary.iter().all(
                |boundary| !matches!(boundary, Boundary::Fixed(value) if *value != 0.0 && *value != 1.0)
            ),
            [
                "{self} has only the states 0 and 1; use ",
                setting("boundary").set_to("fixed:0"),
                " or fixed:1"
            ]
        );
        let tests: Vec<String> = self.living_cases().map(|case| format!("(s == {case})")).collect();
        let function = if tests.is_empty() { "0".to_owned() } else { tests.join(" + ") };
        let model =
            Model::new(shape, Stencil::new(&Neighborhood::Moore, &[1], dims)?, boundary, &[function])?;
        let weights = Array::new(&[model.neighbors()], self.family.weights().to_vec())?;
        let mut rule = Rule::shared(model, weights, seed);
        (rule.notes.kind, rule.notes.levels) = (RuleKind::Discrete(self.to_string()), Some(Levels::UNIT));
        Ok(rule)
    }
}

impl fmt::Display for TruthTable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = |alive| {
            join(
                &self
                    .living_cases()
                    .filter(|case| case / ALIVE == alive)
                    .map(|case| case % ALIVE)
                    .collect::<Vec<_>>(),
                "",
            )
        };
        match self.family {
            Family::Elementary => write!(out, "eca:{}", self.lives),
            Family::LifeLike => write!(out, "life:B{}/S{}", counts(0), counts(1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn life_like_rules_are_read_in_every_notation() {
        for text in ["B36/S23", "b63s32", "S23/B36", "23/36"] {
            assert_eq!(TruthTable::life_like(text).unwrap().to_string(), "life:B36/S23");
        }
        assert_eq!(TruthTable::life_like("B2/S").unwrap().to_string(), "life:B2/S");
        assert!(
            ["B9/S2", "B3", "", "B2a/S23", "B3/S23/3", "é/"]
                .iter()
                .all(|text| TruthTable::life_like(text).is_err())
        );
    }
}
