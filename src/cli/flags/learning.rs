//! The flags that say how to learn, apart from the learning factor, of which `sweep` takes several.

use crate::{Method, Settings};
use clap::Args;

use super::values::count;

#[derive(Args, Clone)]
#[command(next_help_heading = "Learning")]
pub struct LearningFlags {
    /// How weights are corrected [default: delta]
    #[arg(long, value_enum)]
    method: Option<Method>,
    /// The most updates, counted from the start of learning [default: 1000]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    steps: Option<usize>,
    /// Stop when E is at most this; 0 never stops early [default: 5e-9 a cell, an RMS error of 1e-4]
    #[arg(long, allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// Test for the stop after every M-th update [default: 1 up to 2^20 weights and in a sweep, else 16]
    #[arg(long, value_name = "M", value_parser = count, allow_hyphen_values = true)]
    check_every: Option<usize>,
    /// The fixed boundary's value during the first update only
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    initial_boundary: Option<f64>,
    /// Track a_min and C, and test the paper's convergence conditions
    #[arg(long)]
    diagnostics: bool,
    /// The most steps of the frozen replay from a fresh random state; 0 skips it
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = count, allow_hyphen_values = true)]
    pub relax_steps: usize,
}

impl LearningFlags {
    pub fn settings(&self, eta: Option<f64>) -> Settings {
        let mut settings = Settings::default();
        settings.method = self.method;
        settings.eta = eta;
        settings.steps = self.steps;
        settings.epsilon = self.epsilon;
        settings.check_every = self.check_every;
        settings.initial_boundary = self.initial_boundary;
        settings.diagnostics = self.diagnostics;
        settings
    }
}
