//! Users' files, frames, dates and coordinates. It knows nothing of rules or of GPUs.
//!
//! Use it through the crate `caw-gpu`, which re-exports the stable part.

pub mod datasets;
pub mod io;
pub mod meaning;
pub mod series;
pub mod time;

pub use datasets::{Dataset, Packing, Pattern};
pub use io::{ArrayFile, TableOptions, guard::Files};
pub use meaning::{Alignment, Meaning};
pub use series::{FrameOptions, Frames, Variable};
pub use time::{DateOrder, Times};

/// Property tests take the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
