//! The SIMD levels of this processor, and the choice among them.

use std::fmt;

use caw_base::error::{Result, bad_input, setting};
use fearless_simd::Level;
use serde::{Deserialize, Serialize};

/// The vector instructions with which the `cpu` back end steps a lattice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Simd {
    /// The best that the processor has
    #[default]
    Auto,
    /// AVX-512 as Ice Lake and Zen 4 have it
    Avx512,
    /// AVX2 with FMA
    Avx2,
    /// SSE4.2, or else SSE2
    Sse,
    /// Arm's NEON
    Neon,
    /// No vector instructions but those that the compiler finds
    Portable,
}

impl fmt::Display for Simd {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&format!("{self:?}").to_lowercase())
    }
}

impl Simd {
    pub(crate) fn of(level: Level) -> Self {
        let name = level_name(level).to_lowercase();
        let named = [Self::Avx512, Self::Avx2, Self::Sse, Self::Neon];
        named.into_iter().find(|simd| name.starts_with(&simd.to_string())).unwrap_or(Self::Portable)
    }

    pub(crate) fn level(self) -> Result<Level> {
        let levels = levels();
        levels.iter().copied().find(|&level| self == Self::Auto || Self::of(level) == self).ok_or_else(|| {
            let mut present: Vec<_> = levels.iter().map(|&level| Self::of(level).to_string()).collect();
            present.dedup();
            bad_input!([
                "this processor lacks ",
                setting("simd").set_to(self),
                format!("; give auto, {}", present.join(", "))
            ])
        })
    }
}

/// Every SIMD level that this processor can run, best first.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let found = [
        best.as_avx512().map(Level::Avx512),
        best.as_avx2().map(Level::Avx2),
        best.as_sse4_2().map(Level::Sse4_2),
        best.as_sse2().map(Level::Sse2),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let found = [(!best.is_fallback()).then_some(best)];
    found.into_iter().flatten().chain([Level::fallback()]).collect()
}

fn level_name(level: Level) -> String {
    let name = format!("{level:?}");
    name.split('(')
        .next()
        .unwrap_or_default()
        .to_uppercase()
        .replace("FALLBACK", "portable")
        .replace('_', ".")
}

pub fn describe(level: Level, threads: usize) -> String {
    format!("CPU, {threads} thread{}, {}", if threads == 1 { "" } else { "s" }, level_name(level))
}
