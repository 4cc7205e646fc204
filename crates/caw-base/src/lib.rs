//! What all of caw-gpu stands on: errors and warnings, arrays, settings, and the check of memory.
//!
//! Use it through the crate `caw-gpu`, which re-exports the stable part.

pub mod cancel;
pub mod data;
pub mod error;
pub mod ranges;
pub mod room;
pub mod settings;
pub mod system;

pub use cancel::Cancel;
pub use data::{Array, Levels};
pub use error::{Error, ErrorKind, Reason, Result, Warning, WarningKind, Warnings};
pub use settings::Role;
