//! Ways to disturb a frozen rule. Each depends on the seed, the step and the position alone.

use std::{panic::AssertUnwindSafe, sync::Arc};

use caw_base::{
    data::{Source, Stored, Stream},
    error::Result,
    settings::declare,
};

use super::Rule;
use crate::{
    engine::{Disturbance, Mode},
    model::{Plane, WeightForm},
};

declare! {
    /// What goes wrong while a frozen rule is stepped. By default nothing does.
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[non_exhaustive]
    pub struct Disturbances {
        /// The probability that a cell updates in a step. Otherwise it keeps its state.
        #[setting(placeholder("P"))]
        #[check(update_rate > 0.0 && update_rate <= 1.0, "give a probability above 0, up to 1")]
        pub update_rate: f64 = 1.0,
        /// The standard deviation of Gaussian noise that is added to each state after each step.
        #[setting(placeholder("SIGMA"))]
        #[check((0.0..=1e6).contains(&noise), "give a standard deviation from 0 to 1e6")]
        pub noise: f64,
        /// The share of the weights that count as 0. The rule itself is not changed.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..=1.0).contains(&drop_weights), "give a share from 0 to 1")]
        pub drop_weights: f64,
    }
}

/// Disturbances, with what decides them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Upset {
    pub disturbances: Disturbances,
    pub seed: u64,
}

impl Upset {
    /// For the frozen steps of so many cells that follow `done` others.
    pub fn mode(&self, cells: usize, done: usize) -> Mode {
        let Disturbances { update_rate, noise, .. } = self.disturbances;
        match update_rate < 1.0 || noise > 0.0 {
            true => Mode::Disturbed(Disturbance::new(update_rate, noise, self.seed, cells).after(done)),
            false => Mode::Frozen,
        }
    }
}

/// Weights for each cell, of which a share is 0.
#[derive(Debug)]
struct Thinned {
    weights: AssertUnwindSafe<Source>,
    share: f64,
    seed: u64,
    shape: Vec<usize>,
}

impl Stored for Thinned {
    fn name(&self) -> String {
        "the weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        self.weights.fill(first, out)?;
        let mut lots = vec![0.0; out.len()];
        Source::random(0.0, 1.0, self.seed, Stream::LostWeights).fill(first, &mut lots)?;
        for (weight, lot) in out.iter_mut().zip(lots) {
            *weight = if f64::from(lot) < self.share { 0.0 } else { *weight };
        }
        Ok(())
    }
}

impl Rule {
    /// Each cell loses weights of its own, so they become dense whatever their form.
    pub(crate) fn thinned(self, share: f64, seed: u64) -> Result<Self> {
        let mut rule = self.around_missing_cells()?.folded();
        let weights = AssertUnwindSafe(rule.weights_of_each_cell()?);
        rule.model.weights = WeightForm::Dense;
        let thinned = Thinned { weights, share, seed, shape: rule.model.weights_shape() };
        Ok(rule.with(Plane::Weights, Source::Stored(Arc::new(thinned))))
    }
}
