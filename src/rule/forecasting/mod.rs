//! What a model keeps in order to continue a series.

mod basis;
mod bounds;
mod error_bars;
mod forecaster;

pub use basis::{Basis, NormalKind, Track};
pub use bounds::Bounds;
pub use error_bars::{Bin, ErrorBars, LEVELS};
pub use forecaster::{Edges, Forecaster, Share, Tensor, Tuning};
