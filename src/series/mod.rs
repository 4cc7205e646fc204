//! Series of observed frames.

mod arrangements;
mod frames;

pub use arrangements::mark_missing;
pub use frames::{FrameOptions, Frames, Reader, Series};
