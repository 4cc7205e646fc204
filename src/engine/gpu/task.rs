//! What a kernel is compiled to do.

use crate::engine::Mode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    Learn,
    Relax,
    /// Relaxes, and disturbs each new state.
    Disturb,
    /// Applies a deferred correction without taking a step.
    Settle,
}

impl Task {
    pub fn of(mode: Mode) -> Self {
        match mode {
            Mode::Learn { .. } => Self::Learn,
            Mode::Frozen => Self::Relax,
            Mode::Disturbed(_) => Self::Disturb,
        }
    }

    pub fn is_frozen(self) -> bool {
        matches!(self, Self::Relax | Self::Disturb)
    }
}
