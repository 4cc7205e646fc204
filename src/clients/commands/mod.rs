//! Each command from the values that a user gave to its result, with every file that they name read or written.
//!
//! The program and the Python package are clients of this module. It is not part of the stable interface.
//!
//! A client lists a command's `settings()`, collects [`Given`] values, checks their [`files`], opens a session on
//! [`compute`], and passes a [`Call`] to `execute` during its [`table_options`].

#![allow(missing_docs)]

pub mod bench;
mod call;
mod caution;
pub mod devices;
pub mod discover;
pub mod fit;
pub mod forecast;
pub mod info;
pub mod learn;
pub mod live;
pub mod memorize;
pub mod paper;
mod parts;
pub mod recall;
pub mod relax;
pub mod simulate;
pub mod sweep;
mod values;
mod variables;
pub mod verify;
#[cfg(feature = "view")]
pub mod view;

pub use call::{Call, Client, caution, compute, compute_settings, files, table_options};
pub use caution::Caution;
pub use parts::Stepping;
pub use values::Series;

pub use caw_base::settings::{Accepts, Given, Setting, Syntax, Table, Value};
