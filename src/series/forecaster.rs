//! What makes a rule a model that forecasts: how its states stand for the data.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::{data::Array, time::TimeAxis};

/// The terms of what is normal for a cell: a constant, harmonics of a period, and a trend.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub period: Option<f64>,
    pub harmonics: usize,
    pub has_trend: bool,
    /// The share of each departure by which a cell's level follows its data. 0 keeps it still.
    pub drift: f32,
    /// The frames that it was fitted to.
    pub frames: usize,
}

impl Basis {
    pub fn terms(self) -> usize {
        1 + 2 * self.harmonics + usize::from(self.has_trend)
    }

    /// The frames over which a trend, or the drift of a level, levels off.
    fn reach(self) -> f64 {
        self.frames as f64 / 4.0
    }

    /// Moves each level by its state at `lead` frames ahead, and then adds it to that state.
    pub fn add_levels(self, lead: usize, states: &mut [f32], levels: &mut [f32]) {
        // Without fading, a lasting departure would carry the level off without end.
        let fading = 1.0 - ((lead - 1) as f64 / self.reach()).tanh().powi(2);
        // A state is the departure that is left once the level has moved.
        let pull = fading as f32 * self.drift / (1.0 - self.drift);
        for (state, level) in states.iter_mut().zip(levels) {
            *level += pull * *state;
            *state += *level;
        }
    }

    /// The terms at `lead` frames after `origin`. Beyond what is known a trend levels off.
    pub fn at(self, origin: i64, lead: usize) -> Vec<f64> {
        let turns = (origin as f64 + lead as f64) / self.period.unwrap_or(1.0);
        let angles = (1..=self.harmonics).map(|harmonic| TAU * harmonic as f64 * turns);
        let span = self.frames as f64;
        let reach = self.reach();
        let trend = (origin as f64 + reach * (lead as f64 / reach).tanh()) / span - 0.5;
        let waves = angles.flat_map(|angle| [angle.cos(), angle.sin()]);
        [1.0].into_iter().chain(waves).chain(self.has_trend.then_some(trend)).collect()
    }
}

/// What stands for a neighbour beyond the edge, or for one that is always missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Edges {
    /// It is as normal.
    Normal,
    /// It is like the nearest cell.
    Nearest,
    /// The last axis wraps round, as longitude does. Otherwise it is like the nearest cell.
    Cylinder,
    /// Every axis wraps round.
    Torus,
}

impl Edges {
    pub(crate) fn wraps(self, axis: usize, dims: usize) -> bool {
        self == Self::Torus || self == Self::Cylinder && axis + 1 == dims
    }
}

/// How a model that forecasts is set.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tuning {
    /// The farthest neighbour that a cell listens to.
    pub radius: usize,
    /// The frames that it remembers.
    pub lags: usize,
    /// The penalty on squared weights, as a share of an input's mean square.
    pub ridge: f64,
    /// How much a cell's weights owe to all cells, from 0 to 1.
    pub pooling: f64,
    /// What lies beyond the edge.
    pub edges: Edges,
    /// The greatest factor by which the rule lets a state grow in a step.
    pub growth: f64,
}

/// The rule's lattice is `[lags, *shape]`, newest frame first. Its states are departures from the normal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Forecaster {
    pub version: u32,
    #[serde(flatten)]
    pub tuning: Tuning,
    pub basis: Basis,
    /// The data's units in a state of 1.
    pub scale: f64,
    /// Of the frames that it was fitted to.
    pub time: Option<TimeAxis>,
    pub units: Option<String>,
    /// Each cell's coefficients of the basis, as `[*shape, terms]`. NaN where it was never observed.
    #[serde(skip)]
    pub normal: Option<Array>,
}

impl Forecaster {
    /// The newest that this program reads.
    pub const VERSION: u32 = 2;

    /// The oldest version that can hold a model with these times.
    pub fn version_for(time: Option<TimeAxis>) -> u32 {
        if time.is_none_or(TimeAxis::is_of_first_version) { 1 } else { 2 }
    }
}
