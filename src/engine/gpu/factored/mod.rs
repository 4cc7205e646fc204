//! The kernel for factored weights. Box sums over the terms take the place of the walk over a neighbourhood.
//!
//! A hardware GPU sums both axes of a grid in one dispatch, if the box fits its workgroup memory. Otherwise it takes a
//! dispatch an axis, on groups of terms.

mod kernel;
pub mod source;
mod sums;
mod terms;
pub mod tiles;

pub use kernel::Factored;
