//! Turns states into the values of the user's own data.

use serde::Serialize;

use crate::{
    model::found::Quantity,
    rule::{Notes, RuleKind},
};

const COLOURS: [&str; 3] = ["red", "green", "blue"];

#[derive(Serialize)]
pub struct Units {
    /// One for each of a cell's channels.
    pub names: Vec<String>,
    /// What follows a number, such as `K` or `of 255`.
    unit: Option<String>,
    #[serde(skip)]
    offset: f64,
    #[serde(skip)]
    factor: f64,
    /// The data hold only whole numbers.
    is_whole: bool,
}

impl Units {
    pub fn new(notes: &Notes, channels: usize) -> Self {
        let named = |name: &str| {
            if channels == 3 { COLOURS.map(String::from).to_vec() } else { vec![name.to_owned()] }
        };
        let (variable, unit) = (notes.meaning.variable.as_deref(), notes.meaning.units.clone());
        let plain = Self {
            names: named(variable.unwrap_or("value")),
            unit,
            offset: 0.0,
            factor: 1.0,
            is_whole: false,
        };
        let levels = match &notes.kind {
            RuleKind::Forecast(forecaster) => {
                let unit = forecaster.units.clone().or(plain.unit);
                return Self { names: named("departure"), unit, factor: forecaster.scale, ..plain };
            }
            RuleKind::Discrete(_) | RuleKind::Network(_) => return Self { names: named("state"), ..plain },
            RuleKind::Memory(memory) => {
                Some(&memory.facts.coding).filter(|coding| coding.is_picture).map(|coding| coding.levels())
            }
            RuleKind::Plain | RuleKind::Found(_) => notes.levels,
        };
        let Some(levels) = levels else { return plain };
        let white = if levels.deep { u16::MAX } else { u8::MAX.into() };
        let (low, high) = levels.data.unwrap_or((0.0, white.into()));
        let factor = (f64::from(high) - f64::from(low)) / f64::from(levels.white - levels.black);
        let scaled = Self { offset: f64::from(low) - factor * f64::from(levels.black), factor, ..plain };
        match levels.data {
            Some(_) => scaled,
            None => {
                Self { names: named("grey"), unit: Some(format!("of {white}")), is_whole: true, ..scaled }
            }
        }
    }

    pub fn of_field(field: &Quantity) -> Self {
        Self {
            names: vec![field.name.clone()],
            unit: field.units.clone(),
            offset: 0.0,
            factor: 1.0,
            is_whole: false,
        }
    }

    pub fn value(&self, state: f32) -> f64 {
        self.offset + self.factor * f64::from(state)
    }

    /// That between two states.
    pub fn distance(&self, distance: f64) -> f64 {
        self.factor.abs() * distance
    }
}
