//! A product of values and their derivatives, such as `u*u_x`. The last axis is x, and the one before it y.

use caw_base::error::{Result, bad_input, require};
use serde::{Deserialize, Serialize};

use crate::model::stages::MOST_AXES;

pub const MOST_ORDER: usize = 4;
const LETTERS: [char; MOST_AXES] = ['x', 'y', 'z'];
const MOST_FACTORS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Factor {
    /// Its place among the fields and then the inputs.
    pub quantity: usize,
    /// Of its derivatives along x, y and z.
    pub orders: [usize; MOST_AXES],
}

/// Without factors it is 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Term(Vec<Factor>);

impl Factor {
    pub fn plain(quantity: usize) -> Self {
        Self { quantity, orders: [0; MOST_AXES] }
    }

    /// `letter` is 0 for x.
    pub fn derived(mut self, letter: usize, order: usize) -> Self {
        self.orders[letter] += order;
        self
    }

    pub fn order(self) -> usize {
        self.orders.iter().sum()
    }

    /// The axes of a grid with so many, each with the order of the derivative along it.
    pub fn derivatives(self, axes: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..axes).rev().zip(self.orders).filter(|&(_, order)| order > 0)
    }

    fn name(self, names: &[&str]) -> String {
        let letters = LETTERS.iter().zip(self.orders).flat_map(|(letter, order)| vec![letter; order]);
        let mark = if self.order() > 0 { "_" } else { "" };
        format!("{}{mark}{}", names[self.quantity], String::from_iter(letters))
    }

    fn parse(text: &str, names: &[&str]) -> Option<Self> {
        let named = |name: &str| names.iter().position(|known| *known == name).map(Self::plain);
        named(text).or_else(|| {
            let (name, letters) = text.rsplit_once('_').filter(|(_, letters)| !letters.is_empty())?;
            letters.chars().try_fold(named(name)?, |factor, letter| {
                Some(factor.derived(LETTERS.iter().position(|&known| known == letter)?, 1))
            })
        })
    }
}

impl Term {
    /// Values come before derivatives, and within each, inputs before the so many `fields`.
    pub fn new(mut factors: Vec<Factor>, fields: usize) -> Self {
        factors.sort_by_key(|factor| (factor.order(), factor.quantity < fields, *factor));
        Self(factors)
    }

    /// From a text such as `u*u_x`, `u^3` or `1`.
    pub fn parse(text: &str, names: &[&str], fields: usize, axes: usize) -> Result<Self> {
        let unknown =
            || bad_input!("{text:?} is not a term; write products such as u*u_x, of {}", names.join(", "));
        let mut factors = Vec::new();
        for part in text.replace("**", "^").split('*').map(str::trim).filter(|part| *part != "1") {
            let (base, power) = part.split_once('^').unwrap_or((part, "1"));
            let power: usize = power.trim().parse().map_err(|_| unknown())?;
            let factor = Factor::parse(base.trim(), names).ok_or_else(unknown)?;
            factors.extend(vec![factor; power.min(MOST_FACTORS + 1)]);
        }
        let term = Self::new(factors, fields);
        require!(
            term.is_sound(names.len(), axes),
            "the term {text:?} cannot be used; keep to {MOST_FACTORS} factors, and to derivatives up to order \
             {MOST_ORDER} along {}",
            String::from_iter(&LETTERS[..axes])
        );
        Ok(term)
    }

    pub fn factors(&self) -> &[Factor] {
        &self.0
    }

    /// That of all its derivatives together.
    pub fn order(&self) -> usize {
        self.0.iter().map(|factor| factor.order()).sum()
    }

    pub fn name(&self, names: &[&str]) -> String {
        let factors: Vec<String> = self.0.iter().map(|factor| factor.name(names)).collect();
        if factors.is_empty() { "1".to_owned() } else { factors.join("*") }
    }

    /// Whether a name could be taken for a product, a number or the derivative of one of these.
    pub fn could_be(name: &str, names: &[&str]) -> bool {
        let others: Vec<&str> = names.iter().copied().filter(|other| *other != name).collect();
        name == "1" || name.contains(['*', '^']) || Factor::parse(name, &others).is_some()
    }

    pub(super) fn is_sound(&self, quantities: usize, axes: usize) -> bool {
        let is_sound = |factor: &Factor| {
            let fits =
                |(letter, &order): (usize, &usize)| order <= if letter < axes { MOST_ORDER } else { 0 };
            factor.quantity < quantities && factor.orders.iter().enumerate().all(fits)
        };
        self.0.len() <= MOST_FACTORS && self.0.iter().all(is_sound)
    }
}

#[test]
fn a_term_is_read_as_it_is_written_or_as_people_type_it() {
    let names = ["u", "sea_ice", "wind"];
    let name = |text| Term::parse(text, &names, 2, 2).map(|term| term.name(&names));
    for (text, wanted) in [
        ("1", "1"),
        ("u_x * wind", "wind*u_x"),
        ("u**2*sea_ice", "u*u*sea_ice"),
        ("sea_ice_yxx", "sea_ice_xxy"),
        ("u_x*wind_x", "wind_x*u_x"),
    ] {
        assert_eq!(name(text).unwrap(), wanted);
    }
    for text in ["", "w", "u_", "u_t", "u_z", "u_xxxxx", "u^99", "u^-1", "2*u"] {
        assert!(name(text).is_err(), "{text}");
    }
}
