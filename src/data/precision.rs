//! Data whose changes are too small for `f32` to hold beside their size.

use crate::error::warning;

/// Changes should span at least this many of the steps between one `f32` and the next.
const LEAST_STEPS: f64 = 256.0;

/// `ranges` are the least and the greatest value of each cell. Cells that keep still do not count.
pub fn warn_of_lost_digits(ranges: impl IntoIterator<Item = (f32, f32)>) {
    let mut squared_changes = 0.0;
    let mut squared_steps = 0.0;
    let mut largest = 0.0f32;
    for (low, high) in ranges.into_iter().filter(|(low, high)| low < high) {
        let size = low.abs().max(high.abs());
        squared_changes += f64::from(high - low).powi(2);
        squared_steps += f64::from(size.next_up() - size).powi(2);
        largest = largest.max(size);
    }
    if squared_changes.sqrt() < LEAST_STEPS * squared_steps.sqrt() {
        warning!(
            PRECISION,
            "the data are held as float32, which rounds values near {largest:e} to steps of {:e}; that blurs their \
             changes, and the errors that are reported leave it out, so subtract an offset from them first",
            largest.next_up() - largest
        );
    }
}
