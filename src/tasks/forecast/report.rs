//! The facts about a forecast.

use caw_base::error::Warning;

use super::scoring::scores::Scores;
use crate::{
    engine::Placement,
    model::Boundary,
    rule::forecasting::{Bounds, Forecaster, NormalKind, Share, Tuning},
};
use serde::Serialize;

/// How a forecast was made, and how good such forecasts are.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where the forecast was stepped.
    #[serde(flatten)]
    pub placement: Placement,
    /// The shape of a frame.
    pub shape: Vec<usize>,
    /// The frames that were given, with any that fill gaps in time.
    pub frames: usize,
    /// The frames that were forecast.
    pub steps: usize,
    /// Their times, as ISO 8601 dates or as numbers, if those of the given frames are known.
    pub times: Option<Vec<String>>,
    /// The variable that was read, if its file names it.
    pub variable: Option<String>,
    /// The data's units, if its file names them.
    pub units: Option<String>,
    /// The cells that are missing in every frame, and so in the forecast.
    pub cells_never_observed: usize,
    /// The share of the values that the interval should hold. `None` if the model has no error bars.
    pub interval: Option<f64>,
    /// The leads at which those were measured.
    pub calibrated_leads: Vec<usize>,
    /// The least and the greatest value that the forecast may have.
    pub bounds: Bounds,
    /// What each cell does apart from the rule.
    pub normal: NormalKind,
    /// Frames in a cycle.
    pub period: Option<f64>,
    /// How many of its harmonics are part of what is normal for a cell.
    pub harmonics: usize,
    /// Whether a trend is.
    pub trend: bool,
    /// Whether each cell's level follows a running mean of its data.
    pub drift: bool,
    /// How many patterns of the whole field are forecast beside the rule.
    pub modes: usize,
    /// How much of each forecast is taken, at some leads.
    pub blend: Vec<Share>,
    /// What lies beyond the edge of each axis.
    pub boundary: Vec<String>,
    /// The model's other settings.
    #[serde(flatten)]
    pub tuning: Tuning,
    /// The settings of the model that was scored, if that was another. It never saw the held-out frames.
    pub scored_model: Option<Setup>,
    /// The errors of that model, or of a saved one.
    #[serde(flatten)]
    pub scores: Scores,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

/// The settings of a model. Each is as in a [`Report`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Setup {
    pub bounds: Bounds,
    pub normal: NormalKind,
    pub period: Option<f64>,
    pub harmonics: usize,
    pub modes: usize,
    pub blend: Vec<Share>,
    pub boundary: Vec<String>,
    #[serde(flatten)]
    pub tuning: Tuning,
}

impl Setup {
    pub(super) fn of(model: &Forecaster, boundary: &[Boundary]) -> Self {
        Self {
            bounds: model.bounds,
            normal: model.basis.kind(),
            period: model.basis.period,
            harmonics: model.basis.harmonics,
            modes: model.modes(),
            blend: model.blend.clone(),
            boundary: boundary.iter().map(Boundary::to_string).collect(),
            tuning: model.tuning,
        }
    }
}
