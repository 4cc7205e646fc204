//! Chooses a back end for a job and opens it.

use std::fmt;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::{
    Engine, Spec, conformance,
    cpu::Cpu,
    gpu::{Gpu, Setup, adapter, streaming::Streaming},
    reference::Reference,
};
use crate::error::{Result, require};

/// With fewer weights than this, the CPU is done before a GPU has started.
const WORTH_A_GPU: usize = 1 << 25;
/// Steps for each transfer at which a PCIe link keeps up with one CPU thread (`docs/scaling.md`).
const STREAMED_STEPS_PER_THREAD: usize = 5;
const MAX_THREADS: usize = 4096;

/// What does the arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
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
    /// Threads for the CPU back end. `None` uses the current rayon pool.
    pub threads: Option<usize>,
    /// The most bytes in one GPU buffer.
    pub max_buffer: Option<u64>,
    /// The most bytes of GPU memory. A larger lattice is streamed through it.
    pub max_memory: Option<u64>,
}

impl Compute {
    /// The defaults on one back end.
    pub fn on(backend: Backend) -> Self {
        Self { backend, ..Self::default() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!(
            self.threads.is_none_or(|threads| (1..=MAX_THREADS).contains(&threads)),
            "--threads is out of range; give from 1 to {MAX_THREADS}"
        );
        require!(
            self.device.is_none() || matches!(self.backend, Backend::Auto | Backend::Gpu),
            "--device names a GPU, which --backend {} does not use; drop one of them",
            self.backend
        );
        Ok(())
    }
}

pub fn open(spec: &Spec, compute: &Compute) -> Result<Box<dyn Engine>> {
    compute.check()?;
    #[cfg(feature = "mpi")]
    if super::cluster::leads() {
        return Ok(Box::new(super::cluster::Cluster::new(spec, compute)?));
    }
    open_here(spec, compute, 0)
}

/// Opens an engine in this process, which is the `local_rank`-th of the job on this machine.
pub(super) fn open_here(spec: &Spec, compute: &Compute, local_rank: usize) -> Result<Box<dyn Engine>> {
    let choose = || adapter::choose(compute.device.as_deref(), local_rank);
    let adapter = match compute.backend {
        Backend::Reference => return Ok(Box::new(Reference::new(spec)?)),
        Backend::Gpu => return Ok(open_gpu(spec, &Setup::new(choose()?, compute))?.0),
        Backend::Auto if compute.device.is_some() => {
            Some(choose()?).filter(|adapter| !adapter::is_software(adapter))
        }
        Backend::Auto if spec.model.work() >= WORTH_A_GPU => choose().ok().filter(adapter::outruns_cpu),
        Backend::Auto | Backend::Cpu => None,
    };
    let threads = compute.threads.unwrap_or_else(rayon::current_num_threads);
    match adapter.map(|adapter| open_gpu(spec, &Setup::new(adapter, compute))) {
        Some(Ok((engine, depth)))
            if depth.is_none_or(|depth| depth > STREAMED_STEPS_PER_THREAD * threads) =>
        {
            return Ok(engine);
        }
        Some(Err(error)) if compute.device.is_some() => return Err(error),
        Some(Err(error)) => log::warn!("using the CPU, because {error}"),
        None if compute.device.is_some() => {
            log::warn!("auto never takes a software adapter; add --backend gpu to use it")
        }
        _ => {}
    }
    Ok(Box::new(Cpu::new(spec, compute.threads, Level::new())?))
}

/// An engine and, if it streams, the steps that it takes for each transfer.
fn open_gpu(spec: &Spec, setup: &Setup) -> Result<(Box<dyn Engine>, Option<usize>)> {
    let (engine, depth): (Box<dyn Engine>, _) = match Gpu::new(spec, setup)? {
        Some(gpu) => (Box::new(gpu), None),
        None => {
            let streaming = Streaming::new(spec, setup)?;
            let depth = streaming.depth;
            (Box::new(streaming), Some(depth))
        }
    };
    if !adapter::is_software(&setup.adapter) {
        conformance::check_driver(spec, &Setup { variant: engine.placement().variant, ..setup.clone() })?;
    }
    Ok((engine, depth))
}
