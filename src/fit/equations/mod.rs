//! From samples to normal equations, which are summed as the pairs stream by.

mod aligned;
mod batch;
mod cell_sums;
mod lag_sums;
mod sums;

use batch::{BATCH, Batch, LANES, saturates};
use cell_sums::{CellSums, group_size};
use lag_sums::LagSums;
pub use sums::{Sums, entries};

use super::samples::Samples;
use crate::{backend::padded::Padding, error::Result, model::Model};

pub fn bytes_needed(model: &Model) -> u128 {
    let batch_bytes = 8 * BATCH as u128;
    let cell_bytes = 8 * (entries(model) + model.unknowns()) as u128;
    let position_bytes = batch_bytes + cell_bytes.div_ceil(group_size(model) as u128);
    Padding::positions(model, LANES) * position_bytes + 16 * entries(model) as u128 * LANES as u128
}

/// Where [`sum`] keeps each cell.
pub fn padding(model: &Model) -> Padding {
    Padding::new(model, LANES)
}

/// The equations of `w . x = inverse(next)` over the training samples.
pub fn sum<'a>(
    model: &'a Model,
    padding: &'a Padding,
    samples: &Samples<'_>,
    inverse: fn(f64) -> f64,
) -> Result<Box<dyn Sums + 'a>> {
    let uses_every_sample = samples.missing_values == 0 && !saturates(model, inverse);
    let lag_sums =
        if uses_every_sample && !model.form.is_shared() { LagSums::new(model, padding)? } else { None };
    let mut sums: Box<dyn Sums> = match lag_sums {
        Some(sums) => Box::new(sums),
        None => Box::new(CellSums::new(model, padding)?),
    };
    let mut batch = Batch::new(sums.positions())?;
    let mut pairs = samples.training(model)?;
    loop {
        while batch.pairs < BATCH
            && let Some(pair) = pairs.next()?
        {
            batch.push(padding, &pair);
        }
        if batch.pairs == 0 {
            return Ok(sums);
        }
        batch.seal(model, inverse);
        sums.add(&batch);
        batch.pairs = 0;
    }
}
