//! Factored weights on the device. They replace the walk over a neighbourhood, and share every other stage.

mod growth;
pub mod source;
mod terms;

pub use terms::Terms;
