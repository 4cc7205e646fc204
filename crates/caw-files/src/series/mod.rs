//! Series of observed frames.

mod arrangements;
mod frames;
mod offset;
mod reader;
mod screening;
mod variable;

pub use arrangements::{mark_missing, with_axis_moved};
pub use frames::{FrameOptions, Frames};
pub use reader::{Reader, Series};
pub use variable::{Storage, Variable};
