//! The memory that a forecast takes at its peak, which is checked before any work starts.

use super::{rollout::LANES, wiring::Window};
use crate::{
    error::{Result, message, setting},
    memory::ensure_room,
};

/// For each cell and frame: the record's value, and a departure with its level and its mark.
const RECORD_BYTES: u128 = 4;
const DEPARTURE_BYTES: u128 = 9;
/// A step's time, as text and again in a report.
const LABEL_BYTES: u128 = 256;
/// The equations, the threads' stacks and what the allocator keeps back.
const FIXED_BYTES: u128 = 48 << 20;

/// The sizes of a forecast.
pub struct Budget<'a> {
    pub shape: &'a [usize],
    /// The frames that are held, and those of them that train.
    pub frames: usize,
    pub training: usize,
    pub steps: usize,
}

impl Budget<'_> {
    fn cells(&self) -> u128 {
        self.shape.iter().map(|&extent| extent as u128).product()
    }

    fn record(&self) -> u128 {
        RECORD_BYTES * self.cells() * self.frames as u128
    }

    /// What is needed beside the record, for a model that looks this far.
    pub fn beside_record(&self, window: Window) -> u128 {
        let [neighbors, inputs] =
            [window.neighbors(self.shape), window.inputs(self.shape)].map(|count| count as u128);
        let (lags, steps) = (window.lags as u128, self.steps as u128);
        let departures = DEPARTURE_BYTES * self.frames as u128;
        // Validation holds two folds, and rolls each ridge's weights forward side by side.
        let folds = DEPARTURE_BYTES * self.training as u128 * 7 / 4;
        let trials = rayon::current_num_threads().min(5) as u128;
        let rolling = trials * 4 * LANES as u128 * (lags + 3);
        let fitting = folds.max(departures) + 12 * neighbors + 8 * inputs + rolling + 256;
        // The rule has a plane for each lag, and a back end copies it.
        let rule = 8 * lags * (inputs + 8);
        let forecasting = departures + 4 * neighbors + 4 * inputs + rule + 8 * steps + 256;
        let fitting = if self.training > 0 { fitting } else { 0 };
        self.cells()
            .saturating_mul(fitting.max(forecasting))
            .saturating_add(LABEL_BYTES * steps + FIXED_BYTES)
    }

    /// `window` is the least that the model may have.
    pub fn check(&self, window: Window) -> Result<()> {
        let fix = match self.steps > self.frames {
            true => message!(["give fewer ", setting("steps"), ", or smaller frames"]),
            false => message!("use fewer or smaller frames"),
        };
        ensure_room(self.record().saturating_add(self.beside_record(window)), "this forecast", fix)
    }
}
