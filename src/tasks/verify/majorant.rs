//! Bounds the sums of factored weights without forming them, so at the same cost for any radius.
//!
//! If each state is within `r` of its target `d`, a sum is within `sum |w| r` of `sum w d`. The *majorant* has the sizes
//! of the terms as its own terms, so its weights are at least `|w|`. A back end takes both sums.

use std::ops::Range;

use caw_base::{
    data::{Array, Source, extremes},
    error::Result,
};
use rayon::prelude::*;

use super::rounding::{factored_share, largest_fixed, rounding_share};
use crate::{
    engine::{Backend, Engine, Mode, Session},
    model::{Boundary, Factors, Model, Plane, WeightForm, expr::Interval},
    rule::Rule,
};

/// The most terms that one of the majorant's stands for.
const MOST_MERGED: usize = 8;

pub struct Majorant {
    engine: Box<dyn Engine>,
    target: Array,
    /// The size of the largest target.
    pub largest_target: f64,
    /// Each cell's sum at the target.
    middles: Vec<f64>,
    /// Sums of sizes do not cancel, so this factor covers their rounding.
    widening: f64,
}

/// Later terms are smaller and more alike, so more of them are merged. The first is alone, even if there is none.
fn groups(rank: usize) -> impl Iterator<Item = Range<usize>> {
    let next = move |last: &Range<usize>| {
        (last.end < rank).then(|| last.end..rank.min(last.end + last.end.min(MOST_MERGED)))
    };
    std::iter::successors(Some(0..rank.min(1)), next)
}

/// An engine whose step gives the weighted sums. `terms` are gains and inputs.
fn summing(
    model: &Model,
    boundary: &[Boundary],
    factors: Factors,
    terms: impl Iterator<Item = [Source; 2]>,
    session: &Session,
) -> Result<Box<dyn Engine>> {
    let linear = Model::new(&model.shape, model.stencil.clone(), boundary, &["linear".to_owned()])?;
    let mut rule = Rule::new(Model { weights: WeightForm::Factored(factors), ..linear }, 0);
    rule.sources.extend(factors.planes().zip(terms.flatten()));
    Ok(rule.with(Plane::State, Source::Constant(0.0)).load(None, 1, &session.on(Backend::Cpu))?.engine)
}

/// Replaces states by their sums.
fn sum(engine: &mut dyn Engine, values: &mut [f32]) -> Result<()> {
    engine.write(Plane::State, 0, values)?;
    engine.step(Mode::Frozen, 1)?;
    engine.read(Plane::State, 0, values)
}

/// The sum of the sizes of an engine's gains, and the largest size of its inputs.
fn merged(engine: &mut dyn Engine, scratch: &mut [f32]) -> Result<[Vec<f32>; 2]> {
    let (mut gains, mut inputs) = (vec![0.0; scratch.len()], vec![0.0f32; scratch.len()]);
    for term in 0..engine.spec().model.factors().rank {
        engine.read(Plane::Gains(term), 0, scratch)?;
        gains.iter_mut().zip(&*scratch).for_each(|(all, gain)| *all += gain.abs());
        engine.read(Plane::Inputs(term), 0, scratch)?;
        inputs.iter_mut().zip(&*scratch).for_each(|(most, input)| *most = most.max(input.abs()));
    }
    Ok([gains, inputs])
}

impl Majorant {
    /// Reads each term once, and holds only a few at a time. It also gives what rounding may add to each cell's sum,
    /// for states of size 1.
    pub fn new(rule: &Rule, target: &Array, session: &Session) -> Result<(Self, Vec<f32>)> {
        let (model, factors) = (&rule.model, rule.model.factors());
        let mut middles = vec![0.0; model.cells()];
        let mut scales = vec![f64::from(factors.start_weight.abs()); model.cells()];
        let mut scratch = vec![0.0; model.cells()];
        let mut sizes = Vec::new();
        for group in groups(factors.rank) {
            let own =
                Factors { rank: group.len(), ..if group.start == 0 { factors } else { Factors::default() } };
            let term =
                |term| [Plane::Gains(term), Plane::Inputs(term)].map(|plane| rule.sources[&plane].clone());
            let mut engine = summing(model, &model.boundary, own, group.map(term), session)?;
            scratch.copy_from_slice(target.values());
            sum(engine.as_mut(), &mut scratch)?;
            middles.iter_mut().zip(&scratch).for_each(|(middle, &part)| *middle += f64::from(part));
            let [gains, inputs] = merged(engine.as_mut(), &mut scratch)?;
            let largest = f64::from(extremes(&inputs).1).max(largest_fixed(model, own.first_boundary));
            scales.iter_mut().zip(&gains).for_each(|(scale, &gain)| *scale += f64::from(gain) * largest);
            sizes.push(
                [Array::new(&model.shape, gains)?, Array::new(&model.shape, inputs)?].map(Source::Array),
            );
        }
        // A fixed boundary is never off its value.
        let at_rest =
            |&side: &Boundary| if let Boundary::Fixed(_) = side { Boundary::Fixed(0.0) } else { side };
        let boundary: Vec<Boundary> = model.boundary.iter().map(at_rest).collect();
        let own =
            Factors { start_weight: factors.start_weight.abs(), rank: sizes.len(), first_boundary: None };
        let widening = 1.0 + 2.0 * (factored_share(model) + rounding_share(MOST_MERGED + 2));
        // Once for the sums at the target, once for a factored step, and then for a dense one.
        let share = 2.0 * factored_share(model) + rounding_share(model.neighbors() + 3);
        let rounding = |scale: f64| (scale * widening * share * model.neighbors() as f64) as f32;
        let (low, high) = target.extremes();
        let majorant = Self {
            engine: summing(model, &boundary, own, sizes.into_iter(), session)?,
            target: target.clone(),
            largest_target: low.abs().max(high.abs()).into(),
            middles,
            widening,
        };
        Ok((majorant, scales.into_iter().map(rounding).collect()))
    }

    /// The midpoint and the radius of each sum of states that lie within these intervals.
    pub fn bound(
        &mut self,
        states: impl Fn(usize) -> Interval + Sync,
        out: &mut Vec<[f64; 2]>,
    ) -> Result<()> {
        let radius = |(cell, &target): (usize, &f32)| distance(states(cell), target) as f32;
        let mut radii: Vec<f32> = self.target.values().par_iter().enumerate().map(radius).collect();
        sum(self.engine.as_mut(), &mut radii)?;
        let widening = self.widening;
        let bound = |(&middle, radius): (&f64, f32)| match middle.is_finite() {
            true => [middle, widening * f64::from(radius)],
            false => [0.0, f64::INFINITY],
        };
        self.middles.par_iter().zip(radii).map(bound).collect_into_vec(out);
        Ok(())
    }
}

/// How far a state within the interval may be from the target.
pub fn distance(states: Interval, target: f32) -> f64 {
    (states.high - f64::from(target)).max(f64::from(target) - states.low)
}
