//! The memory that a forecast takes at its peak, which is checked before any work starts.

use caw_base::{
    error::{Result, message, require, setting},
    room::{available, ensure_room},
};

use super::backtest;
use crate::tasks::forecast::{
    dynamics::{corrections, eofs::MOST_MODES, window::Window},
    observed::excerpt,
};

/// A rule may have a set of weights for each cell if they number no more than this, or than the values that train.
const FEW_WEIGHTS: usize = 3 << 19;
/// On a small lattice more would fit the memory, but take hours.
const MOST_STEPS: usize = 1_000_000;
/// A step's time, as text and again in a report.
const LABEL_BYTES: u128 = 256;
/// The threads' stacks, the samples of the equations, and what the allocator keeps back.
const FIXED_BYTES: u128 = 48 << 20;
/// For each cell: its normal, its error bars, and a few frames.
const CELL_BYTES: u128 = 384;
/// For each frame: the terms of the normal, and in each thread one cell's samples.
const FRAME_BYTES: u128 = 512;
const SAMPLE_BYTES: u128 = 280;
/// For each lead that is validated: the normal of each of its forecasts.
const LEAD_BYTES: u128 = 1 << 20;
/// For each position of a halo: the tables of two grids, in two folds.
const HALO_BYTES: u128 = 96;
/// So many sets of equations are solved side by side at the most.
const MOST_SOLVERS: u128 = 10;

/// The sizes of a forecast.
pub struct Budget<'a> {
    pub shape: &'a [usize],
    /// The frames that are held.
    pub frames: usize,
    /// The largest that the rule may have.
    pub window: Window,
    /// The most that it may have, if each cell has its own, or else 0.
    pub own_weights: usize,
    /// `None` for a saved model.
    pub search: Option<SearchSize>,
    /// Of forecasts that are scored, and the frames of theirs that are kept.
    pub origins: usize,
    pub hindcasts: usize,
    pub steps: usize,
}

#[derive(Clone, Copy)]
pub struct SearchSize {
    /// The most that a cell has in a window that is tried.
    pub inputs: usize,
    pub leads: usize,
}

/// Of a rule in which each cell has its own, if so many frames of this shape train.
pub fn most_weights(shape: &[usize], frames: usize) -> usize {
    FEW_WEIGHTS.max(frames.saturating_mul(shape.iter().product()))
}

impl Budget<'_> {
    fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// Those of a frame with its halo.
    fn positions(&self) -> u128 {
        self.shape
            .iter()
            .zip(self.window.reach(self.shape))
            .map(|(extent, reach)| (extent + 2 * reach) as u128)
            .product()
    }

    /// Beside the record, at the worse of the search and the backtests.
    fn fitting(&self, SearchSize { inputs, leads }: SearchSize) -> u128 {
        let [frames, cells, lags] = [self.frames, self.cells(), self.window.lags].map(|count| count as u128);
        let threads = rayon::current_num_threads() as u128;
        let in_excerpt: usize = excerpt::shape_of(self.shape, self.frames).iter().product();
        let search = 24 * frames * in_excerpt as u128 + LEAD_BYTES * leads as u128;

        let origins = (self.frames / 2).min(2 * backtest::most_origins(self.cells()));
        let backtests = 12 * origins * (backtest::leads(self.frames).len() + 1);
        let modes = 16 * MOST_MODES.min(self.frames / 3) as u128 * cells;
        let misses = 4 * frames * corrections::band(self.frames, self.cells()) as u128;
        let backtesting = (4 * frames + backtests as u128) * cells + modes.max(misses);

        // Two folds each sum their equations in two parts, and a solver has a copy and its factors.
        let equations = 8 * (inputs as u128 + 1).pow(2) * (6 + 2 * threads.min(MOST_SOLVERS));
        let steppers = 4 * (lags + 1) * self.positions() * threads.min(frames);
        let of_frames = frames * (FRAME_BYTES + SAMPLE_BYTES * threads.min(cells));
        search.max(backtesting) + equations + steppers + of_frames + HALO_BYTES * (self.positions() - cells)
    }

    fn needed(&self) -> u128 {
        let [frames, cells, origins, steps] =
            [self.frames, self.cells(), self.origins, self.steps].map(|count| count as u128);
        // A forecast has two ends to its interval, and writing them makes a copy.
        let forecasting = (4 * frames + 12 * origins + 24 * steps).saturating_mul(cells);
        let working = forecasting.max(self.search.map_or(0, |search| self.fitting(search)));
        let held = (4 * frames + 8 * self.hindcasts as u128 + CELL_BYTES) * cells;
        let rule = 40 * self.window.lags as u128 * self.positions() + 8 * self.own_weights as u128;
        working.saturating_add(held + rule + LABEL_BYTES * (steps + origins) + FIXED_BYTES)
    }

    /// The model never depends on the memory that is free, so a smaller one is only offered.
    pub fn check(&self) -> Result<()> {
        let fits_if_shared = || Self { own_weights: 0, ..*self }.needed() <= available();
        let fix = match self.steps > self.frames {
            true => message!(["give fewer ", setting("steps"), ", or smaller frames"]),
            false if self.search.is_some() && self.own_weights > 0 && fits_if_shared() => {
                message!(["give ", setting("shared"), ", or use fewer or smaller frames"])
            }
            false => message!("use fewer or smaller frames"),
        };
        ensure_room(self.needed(), "this forecast", fix)?;
        require!(
            self.steps <= MOST_STEPS,
            [setting("steps").set_to(self.steps), " is too far ahead; give at most {MOST_STEPS}"]
        );
        Ok(())
    }
}
