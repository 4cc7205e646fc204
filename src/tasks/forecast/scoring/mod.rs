//! How a model does on frames that it never saw.

pub mod scores;
pub mod skill;
