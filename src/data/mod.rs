//! Numbers with a shape, wherever they are kept. Nothing here knows of an automaton.

mod array;
mod dataset;
mod fill_value;
mod levels;
mod number;
mod packing;
mod pattern;
mod precision;
mod shape;
mod source;
mod versions;

pub use array::{Array, extremes};
pub use dataset::{Dataset, Origin, luminance};
pub use fill_value::{FillSearch, show_fill_values, show_value};
pub use levels::Levels;
pub use number::{is_usable, parse_number};
pub use packing::{Decoding, Packing, SAMPLE};
pub use pattern::{Pattern, Run};
pub use precision::{check_digits, loses_digits};
pub use shape::{MAX_DIMS, coordinates, count_cells, join, per_axis, show_shape};
pub use source::{Source, Stored, Stream, in_whole_cells, random_scale};
