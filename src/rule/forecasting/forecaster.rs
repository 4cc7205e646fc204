//! What makes a rule a model that forecasts: how its states stand for the data.

use std::collections::BTreeMap;

use caw_base::data::{Array, is_usable};
use caw_files::time::TimeAxis;
use serde::{Deserialize, Serialize};

use super::{basis::Basis, bounds::Bounds, error_bars::ErrorBars};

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
    /// It is as the request gave it, and none of the others.
    Given,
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

/// How much of the rule's forecast, and of that of the modes, is added to the normal at a lead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Share {
    /// Frames ahead.
    pub lead: usize,
    /// The rule's weight.
    pub rule: f32,
    /// That of the global modes.
    pub modes: f32,
}

/// An array that a model holds beside its rule. `docs/files.md` describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tensor {
    Normal,
    Modes,
    Spread,
    Climate,
    Recent,
    Tracks,
}

impl Tensor {
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Modes => "modes",
            Self::Spread => "spread",
            Self::Climate => "climate",
            Self::Recent => "recent",
            Self::Tracks => "tracks",
        }
    }
}

/// The rule's lattice is `[lags, *shape]`, newest frame first. Its states are departures from the normal.
///
/// What has a default here came with version 3.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Forecaster {
    pub version: u32,
    #[serde(flatten)]
    pub tuning: Tuning,
    pub basis: Basis,
    /// The data's units in a state of 1.
    pub scale: f64,
    /// Taken from the data first, so all its other values are less this. It came with version 4.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<f64>,
    /// Of the frames that it was fitted to.
    pub time: Option<TimeAxis>,
    pub units: Option<String>,
    #[serde(default)]
    pub bounds: Bounds,
    /// False if they were found in the data, so that newer data can refute them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub are_bounds_given: bool,
    /// By rising lead. If it is empty, the rule's forecast is taken whole.
    #[serde(default)]
    pub blend: Vec<Share>,
    /// Square matrices by rising size, row by row. Each steps the amplitudes of so many leading modes.
    #[serde(default)]
    pub operators: Vec<Vec<f32>>,
    #[serde(default)]
    pub error_bars: Option<ErrorBars>,
    /// How many of its last training frames it holds.
    #[serde(default)]
    pub recent_frames: usize,
    #[serde(skip)]
    pub tensors: BTreeMap<Tensor, Array>,
}

impl Forecaster {
    /// The newest that this program reads.
    pub const VERSION: u32 = 4;
    /// That of a model without an offset, which older programs read rightly.
    pub const PLAIN_VERSION: u32 = 3;

    pub fn set_offset(&mut self, offset: f64) {
        (self.version, self.offset) = (Self::VERSION, Some(offset));
    }

    /// Empty if it has no such array.
    pub fn values(&self, tensor: Tensor) -> &[f32] {
        self.tensors.get(&tensor).map_or(&[], Array::values)
    }

    pub fn modes(&self) -> usize {
        self.operators.last().map_or(0, |operator| operator.len().isqrt())
    }

    /// Each cell's mean, with two harmonics of any period.
    pub fn climate(&self) -> Basis {
        let Basis { period, frames, .. } = self.basis;
        let harmonics = period.map_or(0, |period| if period > 4.0 { 2 } else { 1 });
        Basis { period, harmonics, frames, ..Basis::default() }
    }

    /// The arrays that it must have for frames of this shape, with their own shapes.
    pub fn shapes(&self, frame: &[usize]) -> Vec<(Tensor, Vec<usize>)> {
        let per_cell = |count: usize| [frame, &[count]].concat();
        let stack = |count: usize| [&[count], frame].concat();
        let has_history = self.recent_frames > 0;
        let all = [
            (Tensor::Normal, per_cell(self.basis.terms())),
            (Tensor::Modes, stack(self.modes())),
            (Tensor::Spread, stack(self.error_bars.as_ref().map_or(0, |bars| bars.leads.len()))),
            (Tensor::Climate, per_cell(if has_history { self.climate().terms() + 1 } else { 0 })),
            (Tensor::Recent, stack(self.recent_frames)),
            (Tensor::Tracks, per_cell(if has_history && self.basis.has_tracks() { 3 } else { 0 })),
        ];
        all.into_iter().filter(|(_, shape)| !shape.contains(&0)).collect()
    }

    /// Whether what a file says of it can be used.
    pub fn is_sound(&self) -> bool {
        let Self { basis, operators, .. } = self;
        let is_square =
            |operator: &Vec<f32>| !operator.is_empty() && operator.len().isqrt().pow(2) == operator.len();
        (1..1 << 48).contains(&basis.frames)
            && self.recent_frames <= basis.frames
            && [basis.drift, basis.discount].iter().all(|share| (0.0..1.0).contains(share))
            && basis.period.into_iter().chain([self.scale]).all(|value| value > 0.0)
            && self.offset.is_none_or(is_usable)
            && self.bounds.are_sound()
            && self.blend.is_sorted_by(|a, b| a.lead < b.lead)
            && operators.iter().all(is_square)
            && operators.is_sorted_by_key(Vec::len)
            && self.error_bars.as_ref().is_none_or(ErrorBars::are_sound)
    }
}
