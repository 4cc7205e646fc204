//! Users' files: arrays, tables, pictures, patterns and rules.

mod arrays;
pub mod atomic;
pub mod collection;
mod contents;
pub mod csv;
mod esri;
mod format;
pub mod guard;
mod held_file;
mod input;
mod memory_file;
pub mod netcdf;
pub mod npy;
mod npy_times;
mod npz;
pub mod pattern;
mod raster;
mod raw;
mod rule_arrays;
pub mod rule_file;
pub mod series;
mod spool;
mod table;
mod table_options;
mod text;

pub use arrays::{ArrayFile, check_output, write_array};
pub use format::{Format, extension, is_netcdf, is_table, is_text, name_of};
use input::open;
pub use table_options::TableOptions;
pub use text::read_text;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are written as they lie in memory");
