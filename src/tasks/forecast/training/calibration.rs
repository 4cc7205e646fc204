//! Measures how the errors of the backtests were spread.

use rayon::prelude::*;

use super::backtest::Backtest;
use crate::{
    rule::forecasting::{Bin, Bounds, ErrorBars, LEVELS, Share},
    tasks::{
        forecast::{
            dynamics::{equations::GOLDEN_RATIO, interval::restlessness},
            observed::record::Record,
        },
        regression::Misses,
    },
};

/// A cell's mean square at one lead is mixed with so many origins' worth of its mean over all leads.
const PULL_OF_CELL: f64 = 8.0;
/// That mean is mixed with so many origins' worth of the mean over all cells.
const PULL_OF_FIELD: f64 = 1.0;
/// Of errors at each lead, from which the quantiles are read.
const MOST_SAMPLES: usize = 1 << 16;
/// A bounded field has so many bins of equal size. Those at the ends are split at these shares, since they are wide.
const BINS: usize = 13;
const TAILS: [f64; 3] = [0.96, 0.98, 0.993];
const LEAST_IN_BIN: usize = 100;

/// One forecast of all cells. A miss is NaN where there was no truth.
struct Checked {
    values: Vec<f32>,
    /// In states, as if the field had its usual unrest.
    misses: Vec<f32>,
}

pub struct Calibration<'a> {
    pub record: &'a Record,
    pub blend: &'a [Share],
    pub bounds: Bounds,
    pub scale: f64,
    /// False where no cell is different by nature, as with rain that has no normal.
    pub varies_by_cell: bool,
}

impl Calibration<'_> {
    /// With each cell's spread in states, as `[leads, cells]`. `None` if no forecast could be checked.
    pub fn run(&self, backtests: Vec<Backtest>) -> Option<(ErrorBars, Vec<f32>)> {
        let unrests: Vec<f64> =
            backtests.iter().flat_map(|fold| &fold.cases).filter_map(|case| case.unrest).collect();
        let unrest = (unrests.iter().map(|unrest| (unrest / self.scale).powi(2)).sum::<f64>()
            / unrests.len().max(1) as f64)
            .sqrt();
        let mut by_lead = self.checked(backtests, unrest);
        by_lead.truncate(by_lead.iter().take_while(|all| misses_of(all).count > 0).count());
        if by_lead.is_empty() {
            return None;
        }
        let leads: Vec<usize> = self.blend.iter().map(|share| share.lead).take(by_lead.len()).collect();
        let sizes: Vec<f32> = by_lead.iter().map(|all| rms(all)).collect();
        let pattern = |part: fn(&[Checked]) -> &[Checked]| {
            self.pattern(&by_lead.iter().map(|all| part(all)).collect::<Vec<_>>(), &leads)
        };
        // Each half of the errors is measured against the pattern of the other, as new ones will be against both.
        let others = [pattern(|all| &all[all.len() / 2..]), pattern(|all| &all[..all.len() / 2])];
        let bins_at = |(index, all): (usize, &Vec<Checked>)| {
            let spread = |case: usize, cell: usize| {
                sizes[index] * others[usize::from(case >= all.len() / 2)][index][cell]
            };
            self.bins(sample(all, spread))
        };
        let bins = by_lead.par_iter().enumerate().map(bins_at).collect();
        let spread = pattern(|all| all)
            .into_iter()
            .zip(&sizes)
            .flat_map(|(cells, size)| cells.into_iter().map(move |cell| cell * size));
        Some((ErrorBars { leads: leads.clone(), bins, unrest }, spread.collect()))
    }

    /// For each lead, in order of time.
    fn checked(&self, backtests: Vec<Backtest>, usual_unrest: f64) -> Vec<Vec<Checked>> {
        let mut by_lead: Vec<Vec<Checked>> = self.blend.iter().map(|_| Vec::new()).collect();
        for Backtest { normal, scale, cases } in backtests.into_iter().rev() {
            for case in cases {
                let unit =
                    self.scale * restlessness(case.unrest.map(|unrest| unrest / self.scale), usual_unrest);
                for ((parts, &share), all) in case.parts.into_iter().zip(self.blend).zip(&mut by_lead) {
                    let values = parts.blended(
                        share,
                        &normal.frame(case.origin as i64, share.lead),
                        scale,
                        self.bounds,
                    );
                    let truths = self.record.frame(case.origin + share.lead).iter();
                    let misses = truths
                        .zip(&values)
                        .map(|(truth, value)| (f64::from(truth - value) / unit) as f32)
                        .collect();
                    all.push(Checked { values, misses });
                }
            }
        }
        by_lead
    }

    /// For each lead, each cell's RMS error over that of all cells.
    fn pattern(&self, by_lead: &[&[Checked]], leads: &[usize]) -> Vec<Vec<f32>> {
        let cells = self.record.cells();
        if !self.varies_by_cell {
            return vec![vec![1.0; cells]; leads.len()];
        }
        // For each cell, a sum of relative squares and their number.
        let tally = |(all, &lead): (&&[Checked], &usize)| {
            // Errors at a long lead are much alike from one origin to the next.
            let (size, worth) = (rms(all), (lead as f64).sqrt().recip());
            let mut sums = vec![(0.0, 0.0); cells];
            for one in *all {
                for (sum, miss) in sums.iter_mut().zip(&one.misses).filter(|(_, miss)| !miss.is_nan()) {
                    *sum = (sum.0 + worth * f64::from(miss / size).powi(2), sum.1 + worth);
                }
            }
            sums
        };
        let tallies: Vec<Vec<(f64, f64)>> = by_lead.par_iter().zip(leads).map(tally).collect();
        let mixed =
            |(squares, count): (f64, f64), prior: f64, pull: f64| (squares + pull * prior) / (count + pull);
        let over_leads = |cell: usize| {
            let sum =
                tallies.iter().fold((0.0, 0.0), |sum, tally| (sum.0 + tally[cell].0, sum.1 + tally[cell].1));
            mixed(sum, 1.0, PULL_OF_FIELD)
        };
        let priors: Vec<f64> = (0..cells).map(over_leads).collect();
        let at_lead = |tally: &Vec<(f64, f64)>| {
            tally
                .iter()
                .zip(&priors)
                .map(|(&sum, &prior)| mixed(sum, prior, PULL_OF_CELL).sqrt() as f32)
                .collect()
        };
        tallies.iter().map(at_lead).collect()
    }

    /// From forecasts, each with its relative error.
    fn bins(&self, mut samples: Vec<(f32, f32)>) -> Vec<Bin> {
        if !self.bounds.exist() {
            // A bias in the backtests would not last, so the errors are mirrored.
            let errors = samples.iter().flat_map(|&(_, error)| [error, -error]).collect();
            return vec![Bin { up_to: f32::MAX, quantiles: quantiles(errors) }];
        }
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut ends: Vec<f64> = (1..BINS).map(|bin| bin as f64 / BINS as f64).collect();
        ends.extend(TAILS.iter().flat_map(|&tail| [tail, 1.0 - tail]));
        ends.sort_by(f64::total_cmp);
        let bin = |up_to: f32, samples: &[(f32, f32)]| Bin {
            up_to,
            quantiles: quantiles(samples.iter().map(|sample| sample.1).collect()),
        };
        let (mut bins, mut first) = (Vec::new(), 0);
        for end in ends {
            let up_to = samples[(end * samples.len() as f64) as usize].0;
            let last = samples.partition_point(|sample| sample.0 <= up_to);
            if last >= first + LEAST_IN_BIN && samples.len() >= last + LEAST_IN_BIN {
                bins.push(bin(up_to, &samples[first..last]));
                first = last;
            }
        }
        bins.push(bin(f32::MAX, &samples[first..]));
        bins
    }
}

fn misses_of(all: &[Checked]) -> Misses {
    Misses::of(all.iter().flat_map(|one| &one.misses))
}

/// Above 0.
fn rms(all: &[Checked]) -> f32 {
    (misses_of(all).rms() as f32).max(f32::EPSILON)
}

/// Some forecasts, each with its error over the `spread` of its case and cell. There is at least one.
fn sample(all: &[Checked], spread: impl Fn(usize, usize) -> f32) -> Vec<(f32, f32)> {
    let share = MOST_SAMPLES as f64 / misses_of(all).count as f64;
    let mut samples = Vec::new();
    let mut turn = 0.0;
    for (case, one) in all.iter().enumerate() {
        for (cell, miss) in one.misses.iter().enumerate().filter(|(_, miss)| !miss.is_nan()) {
            if turn < share {
                samples.push((one.values[cell], miss / spread(case, cell)));
            }
            turn += if turn + GOLDEN_RATIO < 1.0 { GOLDEN_RATIO } else { GOLDEN_RATIO - 1.0 };
        }
    }
    samples
}

fn quantiles(mut errors: Vec<f32>) -> [f32; LEVELS.len()] {
    errors.sort_unstable_by(f32::total_cmp);
    LEVELS.map(|level| errors[(level * errors.len() as f64) as usize])
}
