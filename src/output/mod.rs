//! What a run leaves behind: its files, and pictures that are drawn with no system library.

pub mod animation;
pub mod atlas;
pub mod figure;
pub mod film;
pub mod found;
mod members;
pub mod memory;
mod quantising;
#[cfg(feature = "view")]
mod read_ahead;
mod recorder;
mod rule;
pub mod thumbnail;
pub mod views;
pub mod weights;

#[cfg(feature = "view")]
pub use read_ahead::ReadAhead;
pub use recorder::{Outputs, Recorder};
