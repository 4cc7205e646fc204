//! Writes what tasks give as files: frames, checkpoints, tables and figures.

mod bench;
mod paper;
mod recorder;
mod rule;
mod sweep;

pub use recorder::{Outputs, Recorder};
