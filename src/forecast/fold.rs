//! One trial inside the training frames: fit the earlier ones, and forecast the next quarter.

use rayon::prelude::*;

use super::{
    equations::{Equations, Sampler},
    normal::Departures,
    plan::Plan,
    record::Record,
    rollout::{LANES, Stepper},
    wiring::{Window, Wiring},
};
use crate::{
    cancel::Cancel,
    error::Result,
    series::{Basis, Edges},
};

/// Cells times origins, unless one batch of origins has more.
const MOST_FORECASTS: usize = 1 << 15;
const MOST_ORIGINS: usize = 8 * LANES;
/// Errors in states below this are rounding.
const LEAST_ERROR: f64 = 1e-7;

pub struct Fold<'a> {
    record: &'a Record,
    cancel: &'a Cancel,
    /// The frames that it sees, and those of them that it fits.
    pub frames: usize,
    pub fitted: usize,
    leads: Vec<usize>,
    origins: Vec<usize>,
}

impl<'a> Fold<'a> {
    /// Leads longer than half the frames to forecast are dropped, so that several origins remain.
    pub fn new(
        record: &'a Record,
        fitted: usize,
        frames: usize,
        mut leads: Vec<usize>,
        cancel: &'a Cancel,
    ) -> Self {
        leads.retain(|&lead| lead <= (frames - fitted) / 2);
        leads.resize(leads.len().max(1), 1);
        let all = fitted - 1..frames - leads[leads.len() - 1];
        let count =
            all.len().min((MOST_FORECASTS / record.cells()).clamp(LANES, MOST_ORIGINS) / LANES * LANES);
        let origins = (0..count).map(|index| all.start + (2 * index + 1) * all.len() / (2 * count)).collect();
        Self { record, cancel, frames, fitted, leads, origins }
    }

    pub fn departures(&self, basis: Basis) -> Departures {
        Departures::fitted(self.record, self.frames, Basis { frames: self.fitted, ..basis })
    }

    /// The geometric mean over the leads, in the data's units.
    fn error(&self, stepper: Stepper<'_>) -> Result<f64> {
        let errors = stepper.errors(&self.origins, &self.leads, self.cancel)?;
        let logarithms = errors.iter().map(|error| error.max(LEAST_ERROR).ln());
        Ok(stepper.departures.scale * (logarithms.sum::<f64>() / errors.len() as f64).exp())
    }

    /// For each window and then each ridge, the error of weights that all cells share.
    pub fn errors_of_windows(
        &self,
        departures: &Departures,
        edges: Edges,
        windows: &[Window],
        ridges: &[f64],
    ) -> Result<Vec<f64>> {
        let shape = &self.record.shape;
        let largest = windows.iter().copied().fold(windows[0], Window::union);
        let wiring = Wiring::new(shape, largest.radius, edges, &departures.normal);
        let equations =
            Equations::pooled(Sampler { departures, wiring: &wiring, lags: largest.lags }, self.cancel)?;
        let mut errors = Vec::new();
        for &window in windows {
            let wiring = Wiring::new(shape, window.radius, edges, &departures.normal);
            let error_with = |&ridge: &f64| {
                self.error(Stepper { departures, wiring: &wiring, weights: &equations.shared(window, ridge) })
            };
            errors.extend(ridges.par_iter().map(error_with).collect::<Result<Vec<_>>>()?);
        }
        Ok(errors)
    }

    /// The error of a plan with each pooling, once its growth is held down.
    pub fn errors_of_poolings(
        &self,
        departures: &Departures,
        plan: &Plan,
        poolings: &[f64],
    ) -> Result<Vec<f64>> {
        let Window { radius, lags } = plan.window();
        let wiring = Wiring::new(&self.record.shape, radius, plan.edges, &departures.normal);
        let sampler = Sampler { departures, wiring: &wiring, lags };
        let equations = Equations::pooled(sampler, self.cancel)?;
        let mut errors: Vec<f64> = Vec::new();
        for &pooling in poolings {
            // Once less pooling has done harm, still less will do more.
            if matches!(errors[..], [.., before, last] if last > before) {
                break;
            }
            let weights = Plan { pooling, ..plan.clone() }.try_out(sampler, &equations, self.cancel)?;
            errors.push(self.error(Stepper { departures, wiring: &wiring, weights: &weights })?);
        }
        errors.resize(poolings.len(), f64::INFINITY);
        Ok(errors)
    }
}
