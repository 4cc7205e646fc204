//! The kernel for factored weights. Box sums over the terms take the place of the walk over a neighbourhood.

mod kernel;
pub mod source;
mod sums;
mod terms;
pub mod tiles;

pub use kernel::Factored;
