//! Series of observed frames, and what a model keeps in order to continue one.

mod arrangements;
mod basis;
mod bounds;
mod error_bars;
mod forecaster;
mod frames;
mod offset;
mod reader;
mod screening;

pub use arrangements::mark_missing;
pub use basis::{Basis, NormalKind, Track};
pub use bounds::Bounds;
pub use error_bars::{Bin, ErrorBars, LEVELS};
pub use forecaster::{Edges, Forecaster, Share, Tensor, Tuning};
pub use frames::{FrameOptions, Frames};
pub use reader::{Reader, Series};
