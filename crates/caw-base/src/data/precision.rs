//! Data whose changes are too small for `f32` to hold beside their size.

use crate::error::{Result, doubt};

/// Changes should span at least this many of the steps between one `f32` and the next.
const LEAST_STEPS: f64 = 256.0;

/// `ranges` are the least and the greatest value of each cell. Cells that keep still do not count.
pub fn loses_digits(ranges: impl IntoIterator<Item = (f32, f32)>) -> bool {
    let mut squared_changes = 0.0;
    let mut squared_steps = 0.0;
    for (low, high) in ranges.into_iter().filter(|(low, high)| low < high) {
        let size = low.abs().max(high.abs());
        squared_changes += f64::from(high - low).powi(2);
        squared_steps += f64::from(size.next_up() - size).powi(2);
    }
    squared_changes.sqrt() < LEAST_STEPS * squared_steps.sqrt()
}

pub fn check_digits(ranges: impl IntoIterator<Item = (f32, f32)>) -> Result<()> {
    if !loses_digits(ranges) {
        return Ok(());
    }
    doubt!(
        PRECISION,
        "the data are held as float32, whose seven digits blur changes so small beside their size",
        fix: "subtract each cell's offset from them first",
        guess: "they are used as they are rounded, which the errors leave out",
    )
}
