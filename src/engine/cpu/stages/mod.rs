//! The CPU's kernel for [stages](crate::model::stages).
//!
//! A stage becomes [`code`] that is mostly weighted sums. A [`window`] holds the layers of some rows and runs that
//! code, and [`bands`] pass a large lattice through windows that fit the caches.

mod bands;
mod code;
mod running;
mod window;

pub use bands::Bands;
pub use window::Window;
