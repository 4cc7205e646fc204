//! From samples to normal equations, which are summed as the pairs stream by.

mod aligned;
mod batch;
mod cell_sums;
mod lag_sums;
mod probe;
mod sums;

pub use batch::saturates;
use batch::{BATCH, Batch, LANES};
use cell_sums::{CellSums, group_size};
use lag_sums::LagSums;
use probe::Reweigh;
pub use probe::{CLOSE_LOOK, GLANCE, Probe, exposure};
pub use sums::{Sums, entries, products, sample_count};

use caw_base::error::Result;

use super::samples::Samples;
use crate::{
    engine::padded::Padding,
    model::Model,
    tasks::regression::{Logistic, Moments},
};

/// With more unknowns a cell, the normal equations cost more than many passes of the delta rule.
const MOST_UNKNOWNS: usize = 128;

/// What a sample's weighted sum is held to.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The inverse of the function at the next state.
    Inverse(fn(f64) -> f64),
    /// A step towards the likeliest weights from these, which are shared or for each slot.
    Likelihood(Logistic, &'a [f32]),
}

pub fn can_probe(model: &Model) -> bool {
    model.unknowns() <= MOST_UNKNOWNS
}

pub fn bytes_needed(model: &Model) -> u128 {
    let batch_bytes = 8 * BATCH as u128 + 4;
    let cell_bytes = 8 * (entries(model) + model.unknowns()) as u128;
    let position_bytes = batch_bytes + cell_bytes.div_ceil(group_size(model) as u128);
    let solvers = if model.form().is_shared() { 1 } else { rayon::current_num_threads() };
    let solver_bytes = (16 * LANES + 24 * solvers) as u128 * entries(model) as u128;
    let probe_bytes = if can_probe(model) { probe::bytes_needed(model) } else { 0 };
    Padding::positions(model, LANES) * position_bytes + solver_bytes + probe_bytes
}

/// Where [`sum`] keeps each cell.
pub fn padding(model: &Model) -> Padding {
    Padding::new(model, LANES)
}

/// The equations of `w . x = goal` over the training samples, which any probe sees too.
pub fn sum<'a>(
    model: &'a Model,
    padding: &'a Padding,
    samples: &Samples<'_>,
    goal: Goal<'a>,
    mut probe: Option<&mut Probe<'_>>,
) -> Result<Box<dyn Sums + 'a>> {
    let (inverse, logistic) = match goal {
        Goal::Inverse(inverse) => (Some(inverse), None),
        Goal::Likelihood(logistic, weights) => (None, Some((logistic, weights))),
    };
    let are_samples_alike =
        samples.missing_values == 0 && inverse.is_some_and(|inverse| !saturates(model, inverse));
    let lag_sums =
        if are_samples_alike && !model.form().is_shared() { LagSums::new(model, padding)? } else { None };
    let mut sums: Box<dyn Sums> = match lag_sums {
        Some(sums) => Box::new(sums),
        None => Box::new(CellSums::new(model, padding, logistic)?),
    };
    let batch = Batch::new(sums.positions())?;
    stream(model, padding, samples, inverse, batch, |batch| {
        sums.add(batch);
        probe.iter_mut().for_each(|probe| probe.add(batch, &|_| ()));
    })?;
    Ok(sums)
}

/// A pass for a probe alone.
pub fn probe(
    model: &Model,
    padding: &Padding,
    samples: &Samples<'_>,
    inverse: Option<fn(f64) -> f64>,
    work: usize,
    reweigh: Reweigh<'_>,
) -> Result<Vec<Moments>> {
    let (mut probe, batch) =
        (Probe::new(model, samples, padding, work), Batch::new(padding.layout.positions)?);
    stream(model, padding, samples, inverse, batch, |batch| probe.add(batch, reweigh))?;
    Ok(probe.finish())
}

fn stream(
    model: &Model,
    padding: &Padding,
    samples: &Samples<'_>,
    inverse: Option<fn(f64) -> f64>,
    mut batch: Batch,
    mut visit: impl FnMut(&Batch),
) -> Result<()> {
    let mut pairs = samples.training(model)?;
    loop {
        while batch.pairs < BATCH
            && let Some(pair) = pairs.next()?
        {
            batch.push(padding, &pair);
        }
        if batch.pairs == 0 {
            return Ok(());
        }
        batch.seal(model, inverse);
        visit(&batch);
        batch.clear();
    }
}
