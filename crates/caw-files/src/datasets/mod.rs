//! The values that a file or a client gave, before they are states or frames.

mod dataset;
mod fill_value;
mod packing;
mod pattern;
mod resizing;
mod versions;

pub use dataset::{Dataset, Origin, luminance};
pub use fill_value::{FillSearch, show_fill_values, show_value};
pub use packing::{Decoding, Packing, SAMPLE};
pub use pattern::{Pattern, Run};
pub use resizing::Sides;
