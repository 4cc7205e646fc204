//! A rule on a back end.

pub mod trend;
