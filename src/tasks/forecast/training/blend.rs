//! Chooses how much of the rule and of the modes to add to the normal at each lead.

use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::backtest::Backtest;
use crate::{
    rule::forecasting::Share,
    tasks::forecast::{dynamics::parts::whole_rule, observed::record::Record},
};

/// With fewer origins than this, a blend fits their weather. With more, it is trusted more and more.
pub const LEAST_ORIGINS: usize = 25;
/// Shares are tried in so many steps.
const STEPS: usize = 20;
/// The modes must lower the mean square error to this share, over all leads, in every fold.
const CLEAR_GAIN: f64 = 0.99;

/// The products of the truth, the rule's term and that of the modes, in one fold at one lead.
struct Products {
    sums: Matrix3<f64>,
    origins: usize,
}

impl Products {
    fn new(record: &Record, backtest: &Backtest, index: usize, lead: usize) -> Self {
        let mut products = Self { sums: Matrix3::zeros(), origins: 0 };
        for (case, parts) in backtest.cases.iter().filter_map(|case| Some((case, case.parts.get(index)?))) {
            let usual = backtest.normal.frame(case.origin as i64, lead);
            for (cell, (&truth, usual)) in record.frame(case.origin + lead).iter().zip(usual).enumerate() {
                let [rest, rule, modes] = parts.terms(cell).map(f64::from);
                let terms = Vector3::new((f64::from(truth) - usual) / backtest.scale - rest, rule, modes);
                if !terms.x.is_nan() {
                    products.sums += terms * terms.transpose();
                }
            }
            products.origins += 1;
        }
        products
    }

    /// The mean square error of a blend, over that of the rule alone.
    fn error(&self, share: Share) -> f64 {
        let squares = |share: Share| {
            let weights = Vector3::new(1.0, -share.rule, -share.modes).cast::<f64>();
            weights.dot(&(self.sums * weights))
        };
        let alone = squares(whole_rule(share.lead));
        if alone > 0.0 { squares(share) / alone } else { 1.0 }
    }
}

fn best(folds: &[Products], lead: usize, has_modes: bool) -> Share {
    let origins: usize = folds.iter().map(|fold| fold.origins).sum();
    if origins < LEAST_ORIGINS {
        return whole_rule(lead);
    }
    let with_rule = |rule: usize| {
        let of_modes = 0..=if has_modes { STEPS - rule } else { 0 };
        of_modes.map(move |modes| Share {
            lead,
            rule: rule as f32 / STEPS as f32,
            modes: modes as f32 / STEPS as f32,
        })
    };
    let error = |share: Share| folds.iter().map(|fold| fold.origins as f64 * fold.error(share)).sum::<f64>();
    let best = (0..=STEPS).rev().flat_map(with_rule).min_by(|a, b| error(*a).total_cmp(&error(*b)));
    let best = best.unwrap_or(whole_rule(lead));
    let trust = origins as f32 / (origins + LEAST_ORIGINS) as f32;
    Share { lead, rule: 1.0 - trust * (1.0 - best.rule), modes: trust * best.modes }
}

/// One share for each lead.
pub fn choose(record: &Record, backtests: &[Backtest], leads: &[usize]) -> Vec<Share> {
    let at_lead = |(index, &lead): (usize, &usize)| {
        backtests.iter().map(|backtest| Products::new(record, backtest, index, lead)).collect::<Vec<_>>()
    };
    let products: Vec<Vec<Products>> = leads.par_iter().enumerate().map(at_lead).collect();
    let [plain, with_modes] = [false, true].map(|has_modes| {
        products.iter().zip(leads).map(|(folds, &lead)| best(folds, lead, has_modes)).collect::<Vec<_>>()
    });
    let gains_in = |fold: usize| {
        let total = |blend: &[Share]| {
            products.iter().zip(blend).map(|(folds, &share)| folds[fold].error(share)).sum::<f64>()
        };
        total(&with_modes) < CLEAR_GAIN * total(&plain)
    };
    log::debug!("blends: {plain:.2?} and {with_modes:.2?}");
    if (0..backtests.len()).all(gains_in) { with_modes } else { plain }
}
