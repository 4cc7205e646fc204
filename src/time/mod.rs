//! When frames were taken.

mod axis;
mod calendar;
mod times;

pub use axis::TimeAxis;
pub use calendar::{Calendar, Date};
pub use times::{Timeline, Times, even_places};
