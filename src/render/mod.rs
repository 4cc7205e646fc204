//! Pictures of runs and rules, drawn with no system library.

pub mod animation;
pub mod atlas;
pub mod figure;
pub mod film;
pub mod memory;
mod read_ahead;
pub mod thumbnail;
pub mod views;
pub mod weights;

#[cfg(feature = "view")]
pub use read_ahead::ReadAhead;
