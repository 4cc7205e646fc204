//! Finds the rules of cellular automata with weights (CAW; Kou et al., arXiv 2209.12434).
//!
//! Every cell of a lattice has its own weights over its neighbourhood. A delta rule corrects them until the
//! lattice relaxes to a target pattern. Describe a [`Job`], start it where [`Compute`] says, and drive the
//! [`Automaton`] that comes back:
//!
//! ```
//! use caw_gpu::{Compute, Field, Job, Status};
//!
//! let mut job = Job::new(&[10_000]);
//! job.radius = vec![20];
//! let mut automaton = job.start(&Compute::default())?;
//! assert_eq!(automaton.learn()?.status, Status::Converged);
//!
//! // The frozen rule regrows the target from noise.
//! let relaxed = automaton.relax(&Field::Random(0.0, 1.0), 100)?;
//! assert!(relaxed.max_error.is_some_and(|error| error < 0.02));
//! # Ok::<(), caw_gpu::Error>(())
//! ```
//!
//! # Tasks
//!
//! Each command of the program is a module here, with a `Request` that has the command's defaults, a function `run`,
//! and a report that serialises to the command's JSON. Tasks take and give a [`Rule`].
//!
//! | Module | Task |
//! | --- | --- |
//! | [`learn`] | Learns or resumes a rule for a target, and replays it |
//! | [`relax`] | Steps a frozen rule |
//! | [`verify`] | Proves that a rule relaxes from every state |
//! | [`memorize`], [`recall`] | Stores several patterns in one rule, and brings one back from a cue |
//! | [`fit`] | Finds the rule behind observed [`Frames`] |
//! | [`discover`] | Finds the equations of several fields, or what makes cells change class |
//! | [`forecast`] | Forecasts [`Frames`] of real data |
//! | [`simulate`] | Runs a known system |
//! | [`sweep`], [`bench`](mod@bench), [`paper`] | Runs a grid of jobs, times the back ends, recomputes the paper |
//! | [`inspect`], [`devices`] | Describes a rule, or the machine |
//!
//! A [`Session`] says where they run and holds the token that [cancels](Cancel) them. An [`Observer`] hears their
//! progress and sees their frames, and a [`Recorder`] writes those to files. Each report lists its [`Warning`]s.
//! The library installs no handler.
//!
//! The default feature `cli` builds the program. A library's user can turn it off.

mod automaton;
mod clients;
mod engine;
mod model;
mod output;
mod rule;
mod tasks;

pub use automaton::{
    Automaton, Conditions, Ending, Learned, Member, Members, Moment, Observer, Progress, Relaxed, Snapshot,
    Status, Stepped, Trend,
};
pub use caw_base::{
    Array, Cancel, Error, ErrorKind, Levels, Reason, Result, Role, Warning, WarningKind, Warnings,
};
pub use caw_files::{
    Alignment, ArrayFile, Dataset, DateOrder, Files, FrameOptions, Frames, Meaning, Packing, Pattern,
    TableOptions, Times, Variable,
};
#[doc(hidden)]
pub use clients::*;
pub use engine::{Backend, Compute, Launch, Placement, Session, Simd};
pub use model::{Boundary, Description, Form, Holdings, Learning, Method, Neighborhood, Settings};
pub use output::{Outputs, Recorder};
pub use rule::{Disturbances, Field, Init, Inputs, Job, Outcome, Rule, Structure};
pub use tasks::{
    bench, devices, discover, fit, forecast, inspect, learn, live, memorize, paper, recall, relax, simulate,
    sweep, verify,
};

/// Property tests take the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
