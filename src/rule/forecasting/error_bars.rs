//! How the errors of a model's forecasts were spread, as it stores that.

use serde::{Deserialize, Serialize};

/// The shares of the errors below which a [`Bin`] has a quantile.
pub const LEVELS: [f64; 17] =
    [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.16, 0.25, 0.5, 0.75, 0.84, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999];

/// An error is the truth less the forecast, as a multiple of its cell's spread at that lead.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ErrorBars {
    /// In rising order.
    pub leads: Vec<usize>,
    /// For each lead, by rising forecast. There is one bin unless the data are bounded.
    pub bins: Vec<Vec<Bin>>,
    /// The RMS change of a state in a frame, in the frames from which the errors came.
    pub unrest: f64,
}

/// The errors of forecasts up to some value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bin {
    pub up_to: f32,
    pub quantiles: [f32; LEVELS.len()],
}

impl Bin {
    /// The errors between which this share lies.
    pub fn range(&self, share: f64) -> [f32; 2] {
        [(1.0 - share) / 2.0, (1.0 + share) / 2.0].map(|level| {
            let above = LEVELS.partition_point(|&known| known < level).clamp(1, LEVELS.len() - 1);
            let part = ((level - LEVELS[above - 1]) / (LEVELS[above] - LEVELS[above - 1])) as f32;
            self.quantiles[above - 1] + part * (self.quantiles[above] - self.quantiles[above - 1])
        })
    }
}

impl ErrorBars {
    pub fn are_sound(&self) -> bool {
        self.leads.first() == Some(&1)
            && self.leads.is_sorted_by(|a, b| a < b)
            && self.bins.len() == self.leads.len()
            && self.bins.iter().all(|bins| !bins.is_empty())
    }
}
