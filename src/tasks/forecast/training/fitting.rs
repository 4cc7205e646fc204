//! Makes a model from the first frames of a record, and never looks at the others.

use caw_base::{cancel::Cancel, data::Array, error::Result};

use super::{
    backtest::{self, Backtest},
    blend,
    calibration::Calibration,
    choices::Choices,
    fold::{self, Fold},
    search::{self, Search},
};
use crate::{
    rule::forecasting::{Basis, Bounds, Forecaster, Tensor},
    tasks::forecast::{
        Request,
        dynamics::{
            eofs::Modes,
            plan::{CLOSE_LOOK, Fitted, Plan},
            rollout::WARM_UP,
            stepper::Wired,
        },
        observed::{
            anomalies::{Anomalies, Footing, UNREST_FRAMES},
            baselines::{Baselines, Climate},
            excerpt,
            limits::{self, Limits},
            normal::Normal,
            record::Record,
        },
        scoring::scores::{Judge, Judged},
    },
};

pub const STAGES: usize = search::STAGES + 2;

pub struct Fitting<'a> {
    pub record: &'a Record,
    /// Those that it may look at.
    pub frames: usize,
    pub period: Option<f64>,
    /// See [`Search::most_weights`].
    pub most_weights: usize,
    pub request: &'a Request,
    pub cancel: &'a Cancel,
}

pub struct Trained {
    pub fitted: Fitted,
    pub forecaster: Forecaster,
}

/// The fixed part of a model's normal.
pub fn normal_of(model: &Forecaster) -> Normal {
    Normal { basis: model.basis, coefficients: model.values(Tensor::Normal).to_vec() }
}

impl Fitting<'_> {
    fn quarters(&self) -> Vec<std::ops::Range<usize>> {
        fold::quarters(self.frames, self.period, self.request.lags.unwrap_or(0))
    }

    fn search(&self, limits: Limits, bounds: Bounds, stage: &mut dyn FnMut()) -> Result<Plan> {
        let Self { record, frames, period, most_weights, request, cancel } = *self;
        let excerpt = excerpt::of(record, frames);
        let fold = |quarter| Fold::new(&excerpt, quarter, request.leads_to_validate(), bounds, cancel);
        let folds: Vec<Fold<'_>> = self.quarters().into_iter().map(fold).collect();
        let fitted = folds[folds.len() - 1].quarter.start;
        let choices = Choices { request, shape: &record.shape, period, limits, frames, fitted };
        Search { choices, folds: &folds, is_whole: excerpt.shape == record.shape, most_weights }.run(stage)
    }

    /// `stage` hears of each of the [`STAGES`] as it starts.
    pub fn run(&self, stage: &mut dyn FnMut()) -> Result<Trained> {
        let Self { record, frames, cancel, .. } = *self;
        let limits = limits::of(record, frames);
        let bounds = self.request.bounds.unwrap_or(limits.bounds);
        let plan = self.search(limits, bounds, stage)?;

        stage();
        let origins: usize = self
            .quarters()
            .iter()
            .map(|quarter| quarter.len().min(backtest::most_origins(record.cells())))
            .sum();
        let backtest =
            |quarter| Backtest::new(record, frames, quarter, &plan, origins >= blend::LEAST_ORIGINS, cancel);
        let backtests: Vec<Backtest> = self.quarters().into_iter().map(backtest).collect::<Result<_>>()?;
        let blend = blend::choose(record, &backtests, &backtest::leads(frames));

        stage();
        let basis = Basis { frames, ..plan.basis };
        let recent_frames = self.recent_frames(plan.window().lags);
        let before_recent = frames - recent_frames - 1;
        let anomalies = Anomalies::fitted(record, frames, basis, &[before_recent]);
        let scale = anomalies.scale;
        let calibration =
            Calibration { record, blend: &blend, bounds, scale, varies_by_cell: basis.rest.is_none() };
        let (error_bars, spread) = calibration.run(backtests).unzip();
        let fitted = plan.fit(&anomalies, CLOSE_LOOK, cancel)?;
        let has_modes = blend.iter().any(|share| share.modes > 0.0);
        let Modes { patterns, operators } =
            if has_modes { Modes::fit(&anomalies, cancel)? } else { Modes::default() };
        let mut forecaster = Forecaster {
            version: Forecaster::PLAIN_VERSION,
            offset: None,
            tuning: fitted.tuning,
            basis,
            scale,
            time: None,
            units: None,
            bounds,
            are_bounds_given: self.request.bounds.is_some(),
            blend,
            operators,
            error_bars,
            recent_frames,
            tensors: Default::default(),
        };
        for (tensor, shape) in forecaster.shapes(&record.shape) {
            let values = match tensor {
                Tensor::Normal => anomalies.normal.coefficients.clone(),
                Tensor::Modes => patterns.clone(),
                Tensor::Spread => spread.clone().unwrap_or_default(),
                Tensor::Climate => Climate::fit(record, forecaster.climate()).values(),
                Tensor::Recent => record.stretch(before_recent + 1..frames).to_vec(),
                Tensor::Tracks => bytemuck::cast_slice(anomalies.tracks(before_recent)).to_vec(),
            };
            forecaster.tensors.insert(tensor, Array::new(&shape, values)?);
        }
        Ok(Trained { fitted, forecaster })
    }

    /// Enough to forecast from the last one, and to bridge a gap in them.
    fn recent_frames(&self, lags: usize) -> usize {
        let (record, frames) = (self.record, self.frames);
        let is_known: Vec<bool> = record.ranges(frames).iter().map(|(low, high)| low <= high).collect();
        let mut latest = record.stretch(frames - lags..frames).iter().zip(is_known.iter().cycle());
        let has_gaps = latest.any(|(value, &is_known)| is_known && value.is_nan());
        (if has_gaps { lags + 4 * WARM_UP } else { lags }).max(UNREST_FRAMES).min(frames - 1)
    }

    /// Scores a model that was made here on the later frames.
    pub fn judge(&self, trained: &Trained, origins: &[usize], leads: &[usize]) -> Result<Judged> {
        let Self { record, request, cancel, .. } = *self;
        let Trained { fitted, forecaster: model } = trained;
        let footing = Footing { scale: Some(model.scale), ..Footing::default() };
        let anomalies = &Anomalies::new(record, record.length(), normal_of(model), footing, origins);
        let baselines =
            Baselines::new(record, Climate::from_values(model.climate(), model.values(Tensor::Climate)), 0);
        let (interval, keeps_hindcasts) = (request.interval, request.keeps_hindcasts);
        let judge = Judge { model, anomalies, origins, leads, interval, keeps_hindcasts, cancel };
        judge.run(&mut Wired::new(&fitted.grid, &fitted.weights).stepper(), baselines)
    }
}
