//! Power iteration: the greatest factor by which a rule lets a small disturbance grow in a step.

use caw_base::{
    cancel::Cancel,
    data::{Source, Stream},
    error::Result,
};

/// Below this, a disturbance has died away.
const LEAST_SIZE: f64 = 1e-30;

pub trait Disturbance {
    /// The steps that [`Self::advance`] takes.
    const STEPS: usize;

    /// Gives its size afterwards, where 1 is the size that [`Self::shrink`] leaves.
    fn advance(&mut self) -> Result<f64>;

    fn shrink(&mut self, size: f64);
}

/// Its mean is not 0, since the widest waves usually last the longest.
pub fn first_disturbance(cells: &mut [f32]) -> Result<()> {
    Source::random(-0.5, 1.0, 0, Stream::State).fill(0, cells)
}

/// The mean factor a step over the second half of the rounds: 0 if the disturbance dies, infinite if it overflows.
pub fn growth<D: Disturbance>(disturbance: &mut D, rounds: usize, cancel: &Cancel) -> Result<f64> {
    let mut logarithms = 0.0;
    for round in 0..rounds {
        cancel.check()?;
        let size = disturbance.advance()?;
        if !size.is_finite() {
            return Ok(f64::INFINITY);
        }
        if size < LEAST_SIZE {
            return Ok(0.0);
        }
        disturbance.shrink(size);
        if round >= rounds / 2 {
            logarithms += size.ln();
        }
    }
    Ok((logarithms / (D::STEPS * rounds.div_ceil(2)) as f64).exp())
}
