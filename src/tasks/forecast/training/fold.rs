//! One trial inside the training frames: fit the earlier ones, and forecast the next quarter.

use std::ops::Range;

use caw_base::{cancel::Cancel, error::Result};

use crate::{
    model::Boundary,
    rule::forecasting::{Basis, Bounds},
    tasks::{
        forecast::{
            dynamics::{
                equations::Equations,
                grid::Grid,
                plan::{GLANCE, Plan},
                rollout::Rollout,
                stepper::Wired,
                weights::Weights,
                window::Window,
            },
            observed::{anomalies::Anomalies, record::Record},
        },
        regression::Misses,
    },
};
use rayon::prelude::*;

/// Cells times origins, within these numbers of origins.
const MOST_FORECASTS: usize = 1 << 16;
const ORIGINS: [usize; 2] = [8, 64];
/// Errors in states below this are rounding.
const LEAST_ERROR: f64 = 1e-7;
/// The fewest frames that the earlier fold may fit.
const LEAST_FITTED: usize = 12;

/// The frames that each fold forecasts, the latest first. One alone would favour the weather of its few frames.
pub fn quarters(frames: usize, period: Option<f64>, lags: usize) -> Vec<Range<usize>> {
    let needed = LEAST_FITTED.max(lags.saturating_mul(2)) as f64;
    let has_two = (frames / 2) as f64 >= period.unwrap_or(0.0).max(needed);
    std::iter::once(3 * frames / 4..frames).chain(has_two.then(|| frames / 2..3 * frames / 4)).collect()
}

/// At most `count` of the observed frames in a range, evenly spaced.
pub fn spaced(record: &Record, frames: Range<usize>, count: usize) -> Vec<usize> {
    let all: Vec<usize> = frames.filter(|&frame| record.is_observed(frame)).collect();
    let count = count.min(all.len());
    (0..count).map(|index| all[(2 * index + 1) * all.len() / (2 * count)]).collect()
}

pub struct Fold<'a> {
    record: &'a Record,
    bounds: Bounds,
    cancel: &'a Cancel,
    /// It fits the frames before these.
    pub quarter: Range<usize>,
    leads: Vec<usize>,
    origins: Vec<usize>,
}

/// A fold with one normal.
pub struct Trial<'a> {
    fold: &'a Fold<'a>,
    anomalies: Anomalies<'a>,
    /// The fixed part of that normal, for each origin and lead.
    usual: Vec<Vec<Vec<f32>>>,
}

impl<'a> Fold<'a> {
    /// Leads longer than half the frames to forecast are dropped, so that several origins remain.
    pub fn new(
        record: &'a Record,
        quarter: Range<usize>,
        mut leads: Vec<usize>,
        bounds: Bounds,
        cancel: &'a Cancel,
    ) -> Self {
        leads.retain(|&lead| lead <= quarter.len() / 2);
        leads.resize(leads.len().max(1), 1);
        let count = (MOST_FORECASTS / record.cells()).clamp(ORIGINS[0], ORIGINS[1]);
        let origins = spaced(record, quarter.start - 1..quarter.end - leads[leads.len() - 1], count);
        Self { record, bounds, cancel, quarter, leads, origins }
    }

    pub fn with(&'a self, basis: Basis) -> Trial<'a> {
        let basis = Basis { frames: self.quarter.start, ..basis };
        let anomalies = Anomalies::fitted(self.record, self.quarter.end, basis, &self.origins);
        let from = |&origin: &usize| {
            let at =
                |&lead: &usize| anomalies.usual(origin, lead).into_iter().map(|value| value as f32).collect();
            self.leads.iter().map(at).collect()
        };
        Trial { fold: self, usual: self.origins.par_iter().map(from).collect(), anomalies }
    }
}

impl Trial<'_> {
    /// In states. `forecast` is the distance from `usual`.
    fn misses(&self, forecast: &[f32], usual: &[f32], truth: &[f32]) -> Misses {
        const LANES: usize = 16;
        let (bounds, scale) = (self.fold.bounds, self.anomalies.scale as f32);
        let (mut squares, mut counts) = ([0.0f32; LANES], [0u32; LANES]);
        for ((forecast, usual), truth) in
            forecast.chunks(LANES).zip(usual.chunks(LANES)).zip(truth.chunks(LANES))
        {
            for (lane, ((forecast, usual), truth)) in forecast.iter().zip(usual).zip(truth).enumerate() {
                let miss = (bounds.hold(usual + scale * forecast) - truth) / scale;
                let is_seen = !(usual + truth).is_nan();
                squares[lane] += if is_seen { miss * miss } else { 0.0 };
                counts[lane] += u32::from(is_seen);
            }
        }
        Misses {
            count: counts.iter().sum::<u32>() as usize,
            squares: squares.iter().copied().map(f64::from).sum(),
        }
    }

    /// The geometric mean over the leads, in the data's units. It is infinite after a blow-up.
    fn error(&self, grid: &Grid, weights: &Weights) -> Result<f64> {
        let Fold { record, leads, origins, cancel, .. } = self.fold;
        let wired = Wired::new(grid, weights);
        let from = |(&origin, usual): (&usize, &Vec<Vec<f32>>)| {
            let mut stepper = wired.stepper();
            let mut rollout = Rollout::start(&self.anomalies, &mut stepper, origin)?;
            let at = |(&lead, usual): (&usize, &Vec<f32>)| {
                cancel.check()?;
                rollout.advance_to(lead)?;
                Ok(self.misses(&rollout.with_rule(), usual, record.frame(origin + lead)))
            };
            leads.iter().zip(usual).map(at).collect::<Result<Vec<Misses>>>()
        };
        let all: Vec<Vec<Misses>> = origins.par_iter().zip(&self.usual).map(from).collect::<Result<_>>()?;
        let logarithm = |lead: usize| {
            let mut sum = Misses::default();
            all.iter().for_each(|misses| sum.merge(misses[lead]));
            match self.anomalies.scale * sum.rms() {
                _ if sum.count == 0 => 0.0,
                rms if rms.is_nan() => f64::INFINITY,
                rms => rms.max(LEAST_ERROR * self.anomalies.scale).ln(),
            }
        };
        Ok(((0..leads.len()).map(logarithm).sum::<f64>() / leads.len() as f64).exp())
    }

    /// For each window and then each ridge, the error of weights that all cells share.
    pub fn errors_of_windows(
        &self,
        boundary: &[Boundary],
        windows: &[Window],
        ridges: &[f64],
    ) -> Result<Vec<f64>> {
        let grid_of = |window: Window| {
            Grid::new(&self.fold.record.shape, window.radius, boundary, &self.anomalies.known)
        };
        let largest = windows.iter().copied().fold(windows[0], Window::union);
        let grid = grid_of(largest);
        let equations = Equations::pooled(&self.anomalies, &grid, largest.lags, self.fold.cancel)?;
        let mut errors = Vec::new();
        for &window in windows {
            let grid = grid_of(window);
            let error_with = |&ridge: &f64| self.error(&grid, &equations.shared(window, ridge));
            errors.extend(ridges.par_iter().map(error_with).collect::<Result<Vec<_>>>()?);
        }
        Ok(errors)
    }

    /// The error of a plan with each pooling, once its growth is held down.
    pub fn errors_of_poolings(&self, plan: &Plan, poolings: &[f64]) -> Result<Vec<f64>> {
        let grid = plan.grid(&self.anomalies);
        let equations = Equations::pooled(&self.anomalies, &grid, plan.window().lags, self.fold.cancel)?;
        let mut errors: Vec<f64> = Vec::new();
        for &pooling in poolings {
            // Once less pooling has done harm, still less will do more.
            if matches!(errors[..], [.., before, last] if last > before) {
                break;
            }
            let (weights, _) =
                Plan { pooling, ..plan.clone() }.solve(&equations, GLANCE, self.fold.cancel)?;
            errors.push(self.error(&grid, &weights)?);
        }
        errors.resize(poolings.len(), f64::INFINITY);
        Ok(errors)
    }
}
