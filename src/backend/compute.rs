//! Where a job should run.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::cpu::Simd;
use crate::error::{Result, require, setting};

const MAX_THREADS: usize = 4096;

/// What does the arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU where it helps, otherwise the CPU; never a software adapter
    #[default]
    Auto,
    /// WGSL on any adapter, software ones included; never falls back
    Gpu,
    /// Threads and SIMD
    Cpu,
    /// Plain, slow f64, against which the others are checked
    Reference,
}

impl fmt::Display for Backend {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&format!("{self:?}").to_lowercase())
    }
}

/// Where a job runs. The default picks the fastest place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compute {
    /// What does the arithmetic.
    pub backend: Backend,
    /// An adapter's index, or a part of its name.
    pub device: Option<String>,
    /// Threads for the CPU's work. `None` takes one for each processor or, within a rayon pool, as many as that has.
    pub threads: Option<usize>,
    /// The most bytes in one GPU buffer.
    pub max_buffer: Option<u64>,
    /// The most bytes of GPU memory. A larger lattice is streamed through it.
    pub max_memory: Option<u64>,
    /// The most steps that a GPU takes for each load of the weights. `None` times the choices on the device.
    pub steps_per_pass: Option<usize>,
    /// The CPU's vector instructions.
    pub simd: Simd,
    /// The bytes of cache that each CPU thread's tile may fill. `None` goes by the machine's own report.
    pub cache: Option<u64>,
}

impl Compute {
    /// The defaults on one back end.
    pub fn on(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!(
            self.threads.is_none_or(|threads| (1..=MAX_THREADS).contains(&threads)),
            [setting("threads"), " is out of range; give from 1 to {MAX_THREADS}"]
        );
        require!(
            self.device.is_none() || matches!(self.backend, Backend::Auto | Backend::Gpu),
            [
                setting("device"),
                " names a GPU, which ",
                setting("backend").set_to(self.backend),
                " does not use; drop one of them"
            ]
        );
        require!(
            self.steps_per_pass != Some(0),
            [setting("steps_per_pass"), " is 0; give auto, or 1 or more"]
        );
        self.simd.level().map(drop)
    }
}
