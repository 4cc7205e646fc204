//! Rewrites pairs for a back end, which cannot take NaN: spoiled samples lose their target.

use super::samples::{Pair, Samples};
use crate::{
    engine::{NO_TARGET, padded::Padding},
    model::Model,
};

pub struct Masker {
    /// `None` if nothing is missing.
    padding: Option<Padding>,
    padded: Vec<f32>,
    state: Vec<f32>,
    target: Vec<f32>,
}

impl Masker {
    pub fn new(model: &Model, samples: &Samples<'_>) -> Self {
        let padding = (samples.missing_values > 0).then(|| Padding::new(model, 1));
        let padded = vec![0.0; padding.as_ref().map_or(0, |padding| padding.layout.positions)];
        Self { padding, padded, state: Vec::new(), target: Vec::new() }
    }

    /// The state and the target.
    pub fn apply<'a>(&'a mut self, pair: &Pair<'a>) -> [&'a [f32]; 2] {
        let Some(padding) = &self.padding else { return [pair.before, pair.after] };
        padding.pad(|cell| pair.before[cell], |_| 0.0, &mut self.padded);
        let is_spoiled = |cell: usize| {
            let near = &self.padded[padding.corner(cell)..];
            pair.after[cell].is_nan() || padding.offsets.iter().any(|&offset| near[offset].is_nan())
        };
        self.state = pair.before.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect();
        self.target = (0..pair.after.len())
            .map(|cell| if is_spoiled(cell) { NO_TARGET } else { pair.after[cell] })
            .collect();
        [&self.state, &self.target]
    }
}
