//! Grows a logistic regression a term at a time. A term is one column, or the product of two.
//!
//! Rao's score test ranks the candidates. The best few are fitted, and one stays if it gains enough, in many blocks.

use std::collections::BTreeSet;

use caw_base::{cancel::Cancel, error::Result};
use fearless_simd::dispatch;
use nalgebra::DVector;

use super::trials::{LogOdds, RIDGE, Trials, is_clear_gain, product, sums_of};

/// A term must gain the log of the number of samples in nats, and at least this.
const LEAST_PRICE: f64 = 8.0;
/// Its gain must also be so many standard errors across the blocks.
const SURENESS: f64 = 2.0;
/// A product's gain counts for so many times less, when it competes with a single column's.
const HANDICAP: f64 = 1.5;
/// The products that get an exact score test in a round, and the candidates that are then fitted.
const TESTED_PRODUCTS: usize = 48;
const FITTED: usize = 4;
/// So many rounds in a row without a new term end the search.
const IDLE_ROUNDS: usize = 2;
/// Newton's steps for a candidate, and for a fit that must settle.
const TRIAL_STEPS: usize = 8;
const FULL_STEPS: usize = 30;

/// The indices of its columns, in ascending order.
pub type Product = Vec<usize>;

pub struct Stepwise<'a> {
    pub trials: &'a Trials,
    /// Each is of about size 1.
    pub columns: &'a [Vec<f32>],
    /// The columns that may be in a product though neither factor has an effect alone.
    pub openers: &'a [usize],
    /// With the constant.
    pub most_terms: usize,
    pub cancel: &'a Cancel,
}

struct Model {
    /// The first is the constant.
    terms: Vec<Product>,
    values: Vec<Vec<f32>>,
    fit: LogOdds,
}

fn slices(values: &[Vec<f32>]) -> Vec<&[f32]> {
    values.iter().map(Vec::as_slice).collect()
}

fn handicap(term: &Product) -> f64 {
    if term.len() > 1 { HANDICAP } else { 1.0 }
}

fn best(mut scored: Vec<(f64, Product)>, count: usize) -> impl Iterator<Item = Product> {
    scored.retain(|(score, _)| score.is_finite());
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(count).map(|(_, term)| term)
}

impl Stepwise<'_> {
    /// The constant and the terms that earn their place, with their coefficients.
    pub fn grow(&self) -> Result<Vec<(Product, f64)>> {
        let (terms, values) = (vec![Product::new()], vec![self.values(&Product::new())]);
        let fit = self.trials.fit(&slices(&values), vec![0.0], FULL_STEPS);
        let (mut model, mut refused, mut idle) = (Model { terms, values, fit }, BTreeSet::new(), 0);
        while model.terms.len() < self.most_terms && idle < IDLE_ROUNDS && model.fit.loss > LEAST_PRICE / 4.0
        {
            self.cancel.check()?;
            let (price, mut winner) = (self.price(&model.fit), None::<(f64, Product, Vec<f32>, LogOdds)>);
            let candidates = self.candidates(&model, &refused, price);
            idle += if candidates.is_empty() { IDLE_ROUNDS } else { 1 };
            for term in candidates {
                let own = self.values(&term);
                let columns = [slices(&model.values), vec![&own[..]]].concat();
                let fit =
                    self.trials.fit(&columns, [&model.fit.coefficients[..], &[0.0]].concat(), TRIAL_STEPS);
                let gain = (model.fit.loss - fit.loss) / handicap(&term);
                if !self.earns(&model.fit, &fit, price) {
                    refused.insert(term);
                } else if winner.as_ref().is_none_or(|(most, ..)| gain > *most) {
                    winner = Some((gain, term, own, fit));
                }
            }
            if let Some((_, term, own, fit)) = winner {
                model.terms.push(term);
                model.values.push(own);
                (model.fit, idle) = (fit, 0);
            }
        }
        self.prune(&mut model);
        Ok(model.terms.into_iter().zip(model.fit.coefficients).collect())
    }

    fn values(&self, term: &Product) -> Vec<f32> {
        term.iter().fold(vec![1.0; self.trials.hits.len()], |values, &column| {
            product(&values, &self.columns[column])
        })
    }

    /// Where a sample stands for several, chance gains are larger by as much.
    fn price(&self, fit: &LogOdds) -> f64 {
        let weights = &self.trials.weights;
        let plain: Vec<f32> = fit.misses.iter().zip(weights).map(|(miss, weight)| miss / weight).collect();
        let inflation = self.trials.dot(&fit.misses, &fit.misses) / self.trials.dot(&fit.misses, &plain);
        (weights.len() as f64).ln().max(LEAST_PRICE) * inflation.max(1.0)
    }

    fn earns(&self, without: &LogOdds, with: &LogOdds, price: f64) -> bool {
        let gains = without.losses.iter().zip(&with.losses).map(|(without, with)| without - with);
        without.loss - with.loss > price && is_clear_gain(&self.trials.by_block(gains), SURENESS)
    }

    /// The products that look best if only the constant is fitted along with them.
    fn likely_products(
        &self,
        model: &Model,
        is_new: impl Fn(&Product) -> bool,
    ) -> impl Iterator<Item = Product> {
        let LogOdds { misses, variances, .. } = &model.fit;
        let alone = model.terms.iter().filter(|term| term.len() == 1).map(|term| term[0]);
        let parents: BTreeSet<usize> = alone.chain(self.openers.iter().copied()).collect();
        let total: f64 = variances.iter().map(|&variance| f64::from(variance)).sum();
        let mut scored = Vec::new();
        for (column, values) in self.columns.iter().enumerate() {
            for &parent in parents.iter().filter(|&&parent| parent <= column || !parents.contains(&column)) {
                let term = vec![parent.min(column), parent.max(column)];
                if !is_new(&term) {
                    continue;
                }
                let columns: [&[f32]; 4] = [values, &self.columns[parent], misses, variances];
                let [slope, sum, squares] = dispatch!(self.trials.level, _ => sums_of(columns, |[a, b, miss, variance]| {
                    let value = a * b;
                    [value * miss, value * variance, value * variance * value]
                }));
                scored.push((slope * slope / ((squares - sum * sum / total).max(0.0) + RIDGE), term));
            }
        }
        best(scored, TESTED_PRODUCTS)
    }

    /// Those with the best scores, given all the model's terms. A score is about twice the gain.
    fn candidates(&self, model: &Model, refused: &BTreeSet<Product>, price: f64) -> Vec<Product> {
        let (trials, columns) = (self.trials, slices(&model.values));
        let Some(information) = trials.information(&columns, &model.fit) else { return Vec::new() };
        let unsettled = trials.slopes(&columns, &model.fit);
        let weighted: Vec<Vec<f32>> =
            columns.iter().map(|column| product(column, &model.fit.variances)).collect();
        let score = |values: &[f32]| {
            let shared = DVector::from_fn(weighted.len(), |term, _| trials.dot(&weighted[term], values));
            let columns: [&[f32]; 3] = [values, &model.fit.misses, &model.fit.variances];
            let [slope, squares] = dispatch!(trials.level, _ => sums_of(columns, |[a, miss, variance]| [a * miss, a * variance * a]));
            let explained = information.solve(&shared);
            let left = (squares - shared.dot(&explained)).max(0.0) + 1e-4 * squares + RIDGE;
            (slope - explained.dot(&unsettled)).powi(2) / left
        };
        let is_new = |term: &Product| !refused.contains(term) && !model.terms.contains(term);
        let singles = (0..self.columns.len()).map(|column| vec![column]).filter(is_new);
        let scored = singles.chain(self.likely_products(model, is_new)).filter_map(|term| {
            let score = if let [column] = term[..] {
                score(&self.columns[column])
            } else {
                score(&self.values(&term))
            };
            (score > price).then(|| (score / handicap(&term), term))
        });
        best(scored.collect(), FITTED).collect()
    }

    /// Later terms may have made an earlier one idle.
    fn prune(&self, model: &mut Model) {
        for term in (1..model.terms.len()).rev() {
            let (mut columns, mut start) = (slices(&model.values), model.fit.coefficients.clone());
            let mean = self.trials.dot(columns.remove(term), &model.fit.variances)
                / self.trials.dot(columns[0], &model.fit.variances).max(f64::MIN_POSITIVE);
            start[0] += mean * start.remove(term);
            let fit = self.trials.fit(&columns, start, FULL_STEPS);
            if fit.loss - model.fit.loss < self.price(&model.fit) {
                model.terms.remove(term);
                model.values.remove(term);
                model.fit = fit;
            }
        }
    }
}
