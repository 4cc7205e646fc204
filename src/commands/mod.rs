//! Each command from the values that a user gave to its result, with every file that they name read or written.
//!
//! The program and the Python package are clients of this module. It is not part of the stable interface.
//!
//! A client lists a command's `settings()`, collects [`Given`] values, checks their [`files`], opens a session on
//! [`compute`], and passes a [`Call`] to `execute`.

#![allow(missing_docs)]

pub mod bench;
mod call;
pub mod devices;
pub mod fit;
pub mod forecast;
pub mod info;
pub mod learn;
pub mod paper;
mod parts;
pub mod relax;
pub mod simulate;
pub mod sweep;
mod values;
pub mod verify;

pub use call::{Call, Client, compute, compute_settings, files};
pub use parts::Stepping;
pub use values::Series;

pub use crate::settings::{Accepts, Given, Setting, Syntax, Table, Unused, Value};

/// Every command's name and settings.
pub fn all() -> Vec<(&'static str, Table)> {
    vec![
        ("run", learn::settings()),
        ("relax", relax::settings()),
        ("info", info::settings()),
        ("verify", verify::settings()),
        ("sweep", sweep::settings()),
        ("paper", paper::settings()),
        ("simulate", simulate::settings()),
        ("fit", fit::settings()),
        ("forecast", forecast::settings()),
        ("bench", bench::settings()),
        ("devices", devices::settings()),
    ]
}
