//! Where a job should run.

use std::fmt;

use caw_base::{
    error::{Result, require, setting},
    settings::{Declared, NameOrIndex, OrAuto, Size, declare},
};
use serde::{Deserialize, Serialize};

use super::simd::Simd;

const MAX_THREADS: usize = 4096;
/// Beyond this, the waiting gains and states cost more than the stores that they save.
const MOST_STEPS_PER_STORE: usize = 8;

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

declare! {
    /// Where a job runs. The default picks the fastest place.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[non_exhaustive]
    pub struct Compute {
        /// What does the arithmetic. Auto takes a hardware GPU where that helps, and else the CPU. Gpu takes any adapter,
        /// and never falls back. Reference is the plain, slow f64 code against which the others are checked.
        pub backend: Backend,
        /// The GPU to use: its index in the list of devices, or a part of its name.
        pub device: Option<String> as Option<NameOrIndex>,
        /// Threads for the CPU's work. By default one for each processor, or within a rayon pool as many as that has.
        #[check((1..=MAX_THREADS).contains(&threads), "give from 1 to {MAX_THREADS}")]
        pub threads: Option<usize>,
        /// The CPU's vector instructions.
        pub simd: Simd,
        /// The cache that each CPU thread's tile may fill. By default half of its share, at most 5MiB.
        pub cache: Option<u64> as Option<Size>,
        /// The most bytes in one GPU buffer, such as 4096, 64KiB or 2GiB.
        pub max_buffer: Option<u64> as Option<Size>,
        /// The most bytes of GPU memory. A larger lattice is streamed through it.
        pub max_memory: Option<u64> as Option<Size>,
        /// The most steps that a GPU takes for each load of the weights. Left open, it goes by the job and the device.
        #[setting(placeholder("auto|N"))]
        #[check(steps_per_pass > 0, "give auto, or 1 or more")]
        pub steps_per_pass: Option<usize> as OrAuto<usize>,
        /// The most steps that a GPU takes for each store of the weights, up to 8. This suits neighbourhoods that are too
        /// wide for several steps a pass. Left open, it goes by the job and the device.
        #[setting(placeholder("auto|N"))]
        #[check((1..=MOST_STEPS_PER_STORE).contains(&steps_per_store), "give auto, or from 1 to {MOST_STEPS_PER_STORE}")]
        pub steps_per_store: Option<usize> as OrAuto<usize>,
    }
}

impl Compute {
    /// The defaults on one back end.
    pub fn on(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.check_values()?;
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
            self.steps_per_pass.unwrap_or(1) == 1 || self.steps_per_store.unwrap_or(1) == 1,
            [
                setting("steps_per_pass"),
                " and ",
                setting("steps_per_store"),
                " ask for different kernels; drop one of them"
            ]
        );
        self.simd.level().map(drop)
    }
}
