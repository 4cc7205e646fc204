//! Numbers with a shape, wherever they are kept. Nothing here knows of an automaton.

mod array;
mod levels;
mod number;
mod picture_axes;
mod precision;
mod shape;
mod source;

pub use array::{Array, extremes};
pub use levels::Levels;
pub use number::{is_usable, parse_number};
pub use picture_axes::PictureAxes;
pub use precision::{check_digits, loses_digits};
pub use shape::{MAX_DIMS, coordinates, count_cells, join, per_axis, show_shape};
pub use source::{Source, Stored, Stream, in_whole_cells, random_scale};
