//! From samples or their equations to weights.

pub mod cholesky;
pub mod delta;
pub mod votes;
