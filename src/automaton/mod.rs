//! A rule on a back end.

pub mod handle;
pub mod target;
pub mod trend;
