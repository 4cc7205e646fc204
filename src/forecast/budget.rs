//! The memory that a forecast takes at its peak, which is checked before any work starts.

use super::{excerpt, modes::MOST_MODES, rehearsal, window::Window};
use crate::{
    error::{Result, message, setting, warning},
    memory::{available, ensure_room, show_bytes},
};

/// A rule may have a set of weights for each cell if they number no more than this, or than the values that train.
const FEW_WEIGHTS: usize = 3 << 19;
/// A step's time, as text and again in a report.
const LABEL_BYTES: u128 = 256;
/// The equations, the threads' stacks and what the allocator keeps back.
const FIXED_BYTES: u128 = 48 << 20;
/// For each cell: its normal, its error bars, a few frames, and the tables of a grid.
const CELL_BYTES: u128 = 384;

/// The sizes of a forecast.
pub struct Budget<'a> {
    pub shape: &'a [usize],
    /// The frames that are held.
    pub frames: usize,
    /// The largest that the rule may have.
    pub window: Window,
    pub is_fitted: bool,
    /// Of forecasts that are scored, and the frames of theirs that are kept.
    pub origins: usize,
    pub hindcasts: usize,
    pub steps: usize,
}

impl Budget<'_> {
    fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// For each cell, beside the record, at the worse of the search and the rehearsals.
    fn fitting(&self) -> u128 {
        let (frames, cells) = (self.frames as u128, self.cells());
        let in_excerpt: usize = excerpt::shape_of(self.shape, self.frames).iter().product();
        let search = 24 * frames * in_excerpt as u128 / cells as u128;
        let origins = (self.frames / 2).min(2 * rehearsal::most_origins(cells));
        let rehearsals = 12 * origins * (rehearsal::leads(self.frames).len() + 1);
        let modes = 16 * MOST_MODES.min(self.frames / 3);
        search.max(4 * frames + (rehearsals + modes) as u128)
    }

    fn needed(&self) -> u128 {
        let [frames, origins, steps] = [self.frames, self.origins, self.steps].map(|count| count as u128);
        // A forecast has two ends to its interval, and writing them makes a copy.
        let forecasting = 4 * frames + 12 * origins + 24 * steps;
        let working = forecasting.max(if self.is_fitted { self.fitting() } else { 0 });
        let each =
            4 * frames + working + 8 * self.hindcasts as u128 + 40 * self.window.lags as u128 + CELL_BYTES;
        each.saturating_mul(self.cells() as u128).saturating_add(LABEL_BYTES * steps + FIXED_BYTES)
    }

    pub fn check(&self) -> Result<()> {
        let fix = match self.steps > self.frames {
            true => message!(["give fewer ", setting("steps"), ", or smaller frames"]),
            false => message!("use fewer or smaller frames"),
        };
        ensure_room(self.needed(), "this forecast", fix)
    }

    /// Whether each cell can have weights of its own. It warns if not. Call it before the record is read.
    pub fn allows_own_weights(&self) -> bool {
        let weights = self.most_weights(self.frames).min(self.window.dense_weights(self.shape));
        // What the shared ones miss in each frame is held beside them.
        let (wanted, room) =
            (self.needed() + 8 * weights as u128 + 4 * (self.frames * self.cells()) as u128, available());
        if wanted > room {
            warning!(
                SHARED_FOR_MEMORY,
                "weights for each cell need {} of memory but {} is available, so all cells share theirs; use fewer or \
                 smaller frames to get the same model on any machine",
                show_bytes(wanted),
                show_bytes(room)
            );
        }
        wanted <= room
    }

    /// Of a rule in which each cell has its own, if so many frames train.
    pub fn most_weights(&self, frames: usize) -> usize {
        FEW_WEIGHTS.max(frames * self.cells())
    }
}
