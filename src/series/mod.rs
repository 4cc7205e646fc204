//! Series of observed frames.

mod arrangements;
mod forecaster;
mod frames;
mod reader;

pub use arrangements::mark_missing;
pub use forecaster::{Basis, Edges, Forecaster, Tuning};
pub use frames::{FrameOptions, Frames};
pub use reader::{Reader, Series};
