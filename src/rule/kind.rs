//! The kinds of rule, and what differs between them.
//!
//! Whatever every kind must decide is a `match` without a default, here or at its use, so that the compiler lists
//! what a new kind has to handle.

use std::sync::Arc;

use crate::{
    model::{
        ALIVE, Model, States,
        found::Grounded,
        memory::{self, Memory},
    },
    rule::forecasting::Forecaster,
};

/// A frozen rule has settled once no state moves by more than this, a few `f32` ulps.
const SETTLED: f64 = 1e-6;

#[derive(Clone, Debug, Default)]
pub enum RuleKind {
    /// Learned, fitted or given weights, whose states are the values themselves.
    #[default]
    Plain,
    /// A known system of a few states, by its name, such as `eca:30`.
    Discrete(String),
    /// A cellular neural network, by its name, such as `cnn:edge`.
    Network(String),
    Forecast(Box<Forecaster>),
    Memory(Arc<Memory>),
    /// The rule of an observed system, with terms in place of weights.
    Found(Arc<Grounded>),
}

impl RuleKind {
    /// From the name that `simulate` and rule files give a known system.
    pub fn of_system(name: String) -> Self {
        if name.starts_with("cnn:") { Self::Network(name) } else { Self::Discrete(name) }
    }

    pub fn system(&self) -> Option<&str> {
        match self {
            Self::Discrete(name) | Self::Network(name) => Some(name),
            Self::Plain | Self::Forecast(_) | Self::Memory(_) | Self::Found(_) => None,
        }
    }

    pub fn memory(&self) -> Option<&Memory> {
        if let Self::Memory(memory) = self { Some(memory) } else { None }
    }

    pub fn forecaster(&self) -> Option<&Forecaster> {
        if let Self::Forecast(forecaster) = self { Some(forecaster) } else { None }
    }

    pub fn found(&self) -> Option<&Grounded> {
        if let Self::Found(grounded) = self { Some(grounded) } else { None }
    }

    /// Its states, if it has only a few.
    pub fn states(&self) -> Option<States> {
        match self {
            Self::Discrete(name) => States::of(name),
            Self::Plain | Self::Network(_) | Self::Forecast(_) | Self::Memory(_) | Self::Found(_) => None,
        }
    }

    /// The largest change of a state at which it has settled.
    pub fn settled(&self) -> f64 {
        match self {
            Self::Memory(_) => memory::SETTLED,
            Self::Plain | Self::Discrete(_) | Self::Network(_) | Self::Forecast(_) | Self::Found(_) => {
                SETTLED
            }
        }
    }

    /// That of what it shows. A memory's lattice has a further axis, for the planes of bits.
    pub fn output_shape<'a>(&'a self, model: &'a Model) -> &'a [usize] {
        match self {
            Self::Memory(memory) => &memory.facts.coding.shape,
            Self::Plain | Self::Discrete(_) | Self::Network(_) | Self::Forecast(_) | Self::Found(_) => {
                &model.shape
            }
        }
    }

    /// Turns what a back end holds into states.
    pub(super) fn show_states(&self, values: &mut [f32]) {
        self.found().iter().for_each(|grounded| grounded.found.show(values));
        if let Some(States::Ages(_)) = self.states() {
            values.iter_mut().filter(|value| **value == ALIVE).for_each(|value| *value = 1.0);
        }
    }

    /// Turns states into what the system shows, cell by cell.
    pub(super) fn show_output(&self, states: &mut [f32]) {
        match self {
            Self::Network(_) => states.iter_mut().for_each(|state| *state = state.clamp(-1.0, 1.0)),
            Self::Plain | Self::Discrete(_) | Self::Forecast(_) | Self::Memory(_) | Self::Found(_) => {}
        }
    }
}
