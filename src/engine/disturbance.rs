//! What chance does to the states within a frozen step: some cells sit it out, and all get noise.

use caw_base::data::Stream;
use serde::{Deserialize, Serialize};

use super::{
    Spec,
    draws::{Key, Positions, normal},
};

/// That of a run, from one of its steps on.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Disturbance {
    pub updates: Key,
    /// A cell updates if its draw is at most this.
    pub update_limit: u32,
    pub noise: Key,
    pub deviation: f32,
    /// The steps that the run has behind it.
    pub step: u64,
    /// Of the whole lattice.
    pub cells: usize,
}

/// The draws of one step on one engine.
#[derive(Clone, Copy)]
pub struct Lots {
    /// With the limit. `None` if every cell updates.
    pub updates: Option<(Key, u32)>,
    /// With the standard deviation.
    pub noise: Option<(Key, f32)>,
    pub positions: Positions,
}

impl Disturbance {
    pub fn new(update_rate: f64, deviation: f64, seed: u64, cells: usize) -> Self {
        Self {
            updates: Key::new(seed, Stream::Updates),
            update_limit: ((update_rate * 2f64.powi(32)).ceil() - 1.0) as u32,
            noise: Key::new(seed, Stream::Noise),
            deviation: deviation as f32,
            step: 0,
            cells,
        }
    }

    pub fn after(self, steps: usize) -> Self {
        Self { step: self.step.wrapping_add(steps as u64), ..self }
    }

    /// Those of the next step.
    pub fn lots(&self, spec: &Spec) -> Lots {
        Lots {
            updates: (self.update_limit < u32::MAX).then(|| (self.updates.at(self.step), self.update_limit)),
            noise: (self.deviation > 0.0).then(|| (self.noise.at(self.step), self.deviation)),
            positions: Positions::new(spec, self.cells),
        }
    }
}

impl Lots {
    /// The state that a cell ends the step in, if it would otherwise go from `old` to `new`.
    pub fn disturb_cell(&self, cell: usize, old: f64, new: f64) -> f64 {
        let position = self.positions.of(cell);
        let updates = self.updates.is_none_or(|(key, limit)| key.bits(position) <= limit);
        let noise =
            self.noise.map_or(0.0, |(key, deviation)| f64::from(deviation) * normal(key.bits(position)));
        noise + if updates { new } else { old }
    }
}
