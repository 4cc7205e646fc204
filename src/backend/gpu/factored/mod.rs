//! Factored weights on the device. They replace the walk over a neighbourhood, and share every other stage.

mod grouping;
mod growth;
pub mod source;
mod spilling;
mod terms;

pub use grouping::Grouping;
pub use spilling::Spilling;
pub use terms::Terms;
