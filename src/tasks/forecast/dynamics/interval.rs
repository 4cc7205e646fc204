//! Puts a model's error bars around a forecast.

use crate::rule::forecasting::{Bounds, ErrorBars, Forecaster, Tensor};

/// Errors are taken to grow with this power of the field's unrest, by no more than this factor either way.
const UNREST_POWER: f64 = 0.5;
const MOST_RESTLESSNESS: f64 = 2.0;
/// Beyond the last measured lead, an interval grows with the power of the lead that it had, up to this one.
const STEEPEST_GROWTH: f64 = 0.5;

/// The factor on the errors of a forecast that starts from a field with this unrest.
pub fn restlessness(unrest: Option<f64>, usual: f64) -> f64 {
    let ratio = unrest.filter(|_| usual > 0.0).map_or(1.0, |unrest| unrest / usual);
    ratio.powf(UNREST_POWER).clamp(MOST_RESTLESSNESS.recip(), MOST_RESTLESSNESS)
}

/// The intervals of forecasts from one origin.
pub struct Intervals<'a> {
    bars: &'a ErrorBars,
    /// `[leads, cells]`.
    spread: &'a [f32],
    /// The data's units in a spread of 1.
    unit: f64,
    share: f64,
    bounds: Bounds,
}

impl<'a> Intervals<'a> {
    /// They should hold this `share` of the values. `None` if the model has no error bars.
    pub fn new(model: &'a Forecaster, share: f64, unrest: Option<f64>) -> Option<Self> {
        let bars = model.error_bars.as_ref()?;
        let unit = model.scale * restlessness(unrest, bars.unrest);
        Some(Self { bars, spread: model.values(Tensor::Spread), unit, share, bounds: model.bounds })
    }

    fn spread_at(&self, index: usize) -> &[f32] {
        let cells = self.spread.len() / self.bars.leads.len();
        &self.spread[index * cells..][..cells]
    }

    /// The measured leads that stand for this one, each with its weight.
    fn mixture(&self, lead: usize) -> Vec<(usize, f64)> {
        let leads = &self.bars.leads;
        let distance = |from: usize, to: usize| (to as f64 / from as f64).ln();
        match leads.binary_search(&lead) {
            Ok(index) => vec![(index, 1.0)],
            Err(after) if after < leads.len() => {
                let part = distance(leads[after - 1], lead) / distance(leads[after - 1], leads[after]);
                vec![(after - 1, 1.0 - part), (after, part)]
            }
            Err(count) => {
                let size =
                    |index: usize| self.spread_at(index).iter().copied().map(f64::from).sum::<f64>().ln();
                let power = match count {
                    1 => STEEPEST_GROWTH,
                    _ => (size(count - 1) - size(count - 2)) / distance(leads[count - 2], leads[count - 1]),
                };
                vec![(
                    count - 1,
                    (power.clamp(0.0, STEEPEST_GROWTH) * distance(leads[count - 1], lead)).exp(),
                )]
            }
        }
    }

    /// The lower and the upper end for each cell. They never leave the forecast out.
    pub fn around(&self, lead: usize, values: &[f32]) -> [Vec<f32>; 2] {
        let mut ends = [values.to_vec(), values.to_vec()];
        for (index, weight) in self.mixture(lead) {
            let (bins, unit) = (&self.bars.bins[index], (weight * self.unit) as f32);
            let ranges: Vec<[f32; 2]> = bins.iter().map(|bin| bin.range(self.share)).collect();
            for (cell, (&value, spread)) in values.iter().zip(self.spread_at(index)).enumerate() {
                let [below, above] =
                    ranges[bins.partition_point(|bin| bin.up_to < value).min(bins.len() - 1)];
                ends[0][cell] += unit * spread * below.min(0.0);
                ends[1][cell] += unit * spread * above.max(0.0);
            }
        }
        ends.iter_mut().flatten().for_each(|end| *end = self.bounds.hold(*end));
        ends
    }
}
