//! The chosen plan, fitted to earlier frames, forecasts later ones in every cell. The blend and the error bars come
//! from these forecasts.

use std::ops::Range;

use caw_base::{cancel::Cancel, error::Result};

use super::fold::spaced;
use crate::{
    rule::forecasting::Basis,
    tasks::forecast::{
        dynamics::{
            eofs::Modes,
            parts::{Outlook, Parts},
            plan::{GLANCE, Plan},
            stepper::Wired,
        },
        observed::{anomalies::Anomalies, normal::Normal, record::Record},
    },
};
use rayon::prelude::*;

const LEADS: [usize; 7] = [1, 2, 3, 6, 12, 24, 48];
/// Cells times origins in a fold, within these numbers of origins.
const MOST_FORECASTS: usize = 1 << 18;
const ORIGINS: [usize; 2] = [4, 256];

/// Those that leave some origins in the first quarter that is forecast.
pub fn leads(frames: usize) -> Vec<usize> {
    LEADS.into_iter().filter(|&lead| lead <= (frames / 3).max(1)).collect()
}

pub fn most_origins(cells: usize) -> usize {
    (MOST_FORECASTS / cells).clamp(ORIGINS[0], ORIGINS[1])
}

/// The forecasts from one origin.
pub struct Case {
    pub origin: usize,
    /// See [`Anomalies::unrest`]. It is in the data's units.
    pub unrest: Option<f64>,
    /// For each lead that stays within the frames.
    pub parts: Vec<Parts>,
}

pub struct Backtest {
    pub normal: Normal,
    pub scale: f64,
    pub cases: Vec<Case>,
}

impl Backtest {
    /// Fits the frames before `quarter`, and forecasts from those in it, as far as the first `frames` go.
    pub fn new(
        record: &Record,
        frames: usize,
        quarter: Range<usize>,
        plan: &Plan,
        has_modes: bool,
        cancel: &Cancel,
    ) -> Result<Self> {
        let origins = spaced(record, quarter.start - 1..quarter.end - 1, most_origins(record.cells()));
        let anomalies =
            Anomalies::fitted(record, quarter.end, Basis { frames: quarter.start, ..plan.basis }, &origins);
        let fitted = plan.fit(&anomalies, GLANCE, cancel)?;
        let wired = Wired::new(&fitted.grid, &fitted.weights);
        let modes = if has_modes { Modes::fit(&anomalies, cancel)? } else { Modes::default() };
        let case = |&origin: &usize| {
            let mut stepper = wired.stepper();
            let mut outlook =
                Outlook::start(&anomalies, &mut stepper, (&modes.patterns, &modes.operators), origin)?;
            let within = leads(frames).into_iter().filter(|lead| origin + lead < frames);
            let parts =
                within.map(|lead| cancel.check().and_then(|()| outlook.at(lead))).collect::<Result<_>>()?;
            Ok(Case {
                origin,
                unrest: anomalies.unrest(origin).map(|unrest| unrest * anomalies.scale),
                parts,
            })
        };
        let cases = origins.par_iter().map(case).collect::<Result<_>>()?;
        Ok(Self { normal: anomalies.normal, scale: anomalies.scale, cases })
    }
}
