//! Times the back ends.

pub mod timing;
