//! Series of observed frames.

mod arrangements;
mod frames;

pub use frames::{FrameOptions, Frames, Reader, Series};
