//! The substeps that keep found equations stable: by power iteration, the fastest rate at which a disturbance changes.

use caw_base::{cancel::Cancel, error::Result};
use fearless_simd::Level;

use super::regression::{Disturbance, first_disturbance, growth};
use crate::{
    engine::{Key, cpu::stages::Window},
    model::{found::Quantity, stages::Stages},
};

/// A Runge-Kutta step is stable up to 2.78 over that rate. The rest is room for states that were not tried.
const STABLE_STEP: f64 = 2.1;
const ROUNDS: usize = 16;
/// The size of a disturbance, as a share of its field's range and as one of its size.
const DISTURBANCE: (f64, f64) = (1e-3, 1e-4);

/// The [`rates`](crate::model::found::Equations::rates) of some equations.
pub struct Stiffness {
    window: Window,
    results: Vec<usize>,
    sizes: Vec<f32>,
}

struct DisturbedState<'a> {
    equations: &'a mut Stiffness,
    state: &'a [f32],
    undisturbed: Vec<f32>,
    /// In each field's size of a disturbance.
    differences: Vec<f32>,
}

impl Stiffness {
    pub fn new(rates: &Stages, fields: &[Quantity], level: Level) -> Self {
        let size = |field: &Quantity| {
            (DISTURBANCE.0 * f64::from(field.range[1] - field.range[0])).max(DISTURBANCE.1 * field.size())
                as f32
        };
        Self {
            window: Window::whole(rates, level),
            results: rates.results.clone(),
            sizes: fields.iter().map(size).collect(),
        }
    }

    /// Around a state, under all that the stages are `given`. It saturates where the rates overflow.
    pub fn substeps<'a>(
        &mut self,
        state: &[f32],
        given: impl IntoIterator<Item = &'a [f32]>,
    ) -> Result<usize> {
        given.into_iter().enumerate().for_each(|(index, values)| self.window.give(index, values));
        let mut undisturbed = state.to_vec();
        self.turn_into_rates(&mut undisturbed);
        let mut differences = vec![0.0; state.len()];
        first_disturbance(&mut differences)?;
        let mut disturbed = DisturbedState { equations: self, state, undisturbed, differences };
        Ok((growth(&mut disturbed, ROUNDS, &Cancel::default())? / STABLE_STEP).ceil() as usize)
    }

    fn turn_into_rates(&mut self, state: &mut [f32]) {
        let cells = state.len() / self.sizes.len();
        state.chunks(cells).enumerate().for_each(|(field, values)| self.window.write(field, values));
        self.window.run(Key::default());
        state
            .chunks_mut(cells)
            .zip(&self.results)
            .for_each(|(rates, &layer)| self.window.read(layer, 0, rates));
    }
}

impl DisturbedState<'_> {
    fn each(&mut self, change: impl Fn(f32, usize, f32) -> f32) {
        let cells = self.state.len() / self.equations.sizes.len();
        for (field, (values, &size)) in
            self.differences.chunks_mut(cells).zip(&self.equations.sizes).enumerate()
        {
            values
                .iter_mut()
                .zip(field * cells..)
                .for_each(|(value, index)| *value = change(*value, index, size));
        }
    }
}

impl Disturbance for DisturbedState<'_> {
    const STEPS: usize = 1;

    fn advance(&mut self) -> Result<f64> {
        let (state, undisturbed) = (self.state, std::mem::take(&mut self.undisturbed));
        self.each(|difference, index, size| state[index] + size * difference);
        self.equations.turn_into_rates(&mut self.differences);
        self.each(|rate, index, size| (rate - undisturbed[index]) / size);
        self.undisturbed = undisturbed;
        // The largest counts, since a stiff spot may be a small part of the lattice.
        Ok(self
            .differences
            .iter()
            .map(|difference| difference.abs())
            .max_by(f32::total_cmp)
            .unwrap_or(0.0)
            .into())
    }

    fn shrink(&mut self, size: f64) {
        self.differences.iter_mut().for_each(|difference| *difference /= size as f32);
    }
}
