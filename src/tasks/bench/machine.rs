//! What a benchmark ran on.

use caw_base::error::Result;
use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, System};

use crate::engine::{Session, Simd, gpu::adapter};

/// The software and hardware that a report's rates belong to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Machine {
    /// Of this library.
    pub version: String,
    /// The processor's name.
    pub cpu: String,
    /// The threads in use.
    pub threads: usize,
    /// The vector instructions in use. Never [`Simd::Auto`].
    pub simd: Simd,
    /// Every GPU adapter. Empty unless the `gpu` back end was timed.
    pub adapters: Vec<Adapter>,
}

/// A GPU adapter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Adapter {
    /// With its API.
    pub name: String,
    /// The driver's name and version.
    pub driver: String,
}

impl Machine {
    /// Looking for adapters starts their drivers, which a forked process may not do.
    pub(super) fn of(session: &Session, uses_gpu: bool) -> Result<Self> {
        let mut system = System::new();
        system.refresh_cpu_list(CpuRefreshKind::nothing());
        let name = system.cpus().first().map(|cpu| cpu.brand().trim()).filter(|name| !name.is_empty());
        let adapters = if uses_gpu { &session.adapters().usable[..] } else { &[] };
        let described = |one| Adapter { name: adapter::describe(one), driver: adapter::driver(one) };
        Ok(Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            cpu: name.unwrap_or(std::env::consts::ARCH).to_owned(),
            threads: session.threads(),
            simd: Simd::of(session.compute.simd.level()?),
            adapters: adapters.iter().map(described).collect(),
        })
    }

    /// The processor, as it is used.
    pub fn processor(&self) -> String {
        let plural = if self.threads == 1 { "" } else { "s" };
        format!("{}, {} thread{plural}, {}", self.cpu, self.threads, self.simd)
    }
}
