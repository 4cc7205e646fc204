//! The weights of a rule: one set for all cells, and perhaps each cell's own changes to it.

use super::window::Window;

#[derive(Clone)]
pub struct Weights {
    pub window: Window,
    pub shared: Vec<f32>,
    pub own: Option<Corrections>,
    /// For each cell, the factor whose powers scale its weights, lag by lag. Empty if all are 1.
    pub damping: Vec<f32>,
}

#[derive(Clone)]
pub struct Corrections {
    /// The inputs that they belong to.
    pub places: Vec<usize>,
    /// `[cells, places]`.
    pub values: Vec<f32>,
}

impl Weights {
    pub fn new(window: Window, shared: Vec<f32>) -> Self {
        Self { window, shared, own: None, damping: Vec::new() }
    }

    pub fn neighbors(&self) -> usize {
        self.shared.len() / self.window.lags
    }

    pub fn are_shared(&self) -> bool {
        self.own.is_none() && self.damping.is_empty()
    }

    /// Scaling each lag by a further power of a factor scales the growth of every mode by just that factor.
    pub fn damp(&mut self, factor: f64) {
        let neighbors = self.neighbors();
        let power = |input: usize| factor.powi(1 + (input / neighbors) as i32) as f32;
        self.shared.iter_mut().enumerate().for_each(|(input, weight)| *weight *= power(input));
        if let Some(Corrections { places, values }) = &mut self.own {
            values.iter_mut().zip(places.iter().cycle()).for_each(|(weight, &input)| *weight *= power(input));
        }
    }

    /// Writes all those of one cell.
    pub fn spell_out(&self, cell: usize, out: &mut [f32]) {
        out.copy_from_slice(&self.shared);
        if let Some(Corrections { places, values }) = &self.own {
            places
                .iter()
                .zip(&values[cell * places.len()..])
                .for_each(|(&input, change)| out[input] += change);
        }
        if let Some(factor) = self.damping.get(cell) {
            for (weights, power) in out.chunks_mut(self.neighbors()).zip(1..) {
                weights.iter_mut().for_each(|weight| *weight *= factor.powi(power));
            }
        }
    }
}
