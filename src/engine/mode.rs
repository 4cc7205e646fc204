//! The kinds of step.

use serde::{Deserialize, Serialize};

use super::Disturbance;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Mode {
    Learn {
        eta: f64,
    },
    Frozen,
    /// Frozen too. A cell that sits a step out still counts with the change that it would have made.
    Disturbed(Disturbance),
}

impl Mode {
    pub fn learns(self) -> bool {
        matches!(self, Self::Learn { .. })
    }

    pub fn disturbance(self) -> Option<Disturbance> {
        if let Self::Disturbed(disturbance) = self { Some(disturbance) } else { None }
    }

    /// For the steps that follow so many.
    pub fn after(self, steps: usize) -> Self {
        self.disturbance().map_or(self, |disturbance| Self::Disturbed(disturbance.after(steps)))
    }
}
