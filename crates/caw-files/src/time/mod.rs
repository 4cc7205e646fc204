//! When frames were taken. Tables, file names, NetCDF and Python all read their dates through this.

mod axis;
mod calendar;
mod cf;
mod column;
mod composites;
mod months;
mod pace;
mod spelling;
mod stamping;
mod timeline;
mod times;

pub use axis::{TimeAxis, Unit};
pub use calendar::{Calendar, DAY};
pub use column::{DateOrder, Dates};
pub use spelling::{duration, is_date, month_named};
pub use timeline::{Timeline, even_places};
pub use times::Times;
