//! Users' files: arrays, tables, pictures and patterns.

mod arrays;
pub mod atomic;
pub mod collection;
mod contents;
pub mod csv;
mod esri;
mod format;
pub mod guard;
pub mod held_file;
mod input;
pub mod netcdf;
pub mod npy;
mod npy_times;
mod npz;
pub mod pattern;
mod raster;
pub mod raw;
pub mod series;
mod spool;
mod table;
mod table_options;
mod text;
mod variables;

pub use arrays::{ArrayFile, check_output, write_array};
pub use format::{Format, extension, is_netcdf, is_table, is_text, name_of};
pub use input::open;
pub use table_options::TableOptions;
pub use text::read_text;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are written as they lie in memory");
