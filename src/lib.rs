//! x
#![allow(dead_code, unused_imports)]
mod backend;
mod error;
mod memory;
mod model;
pub use error::{Error, ErrorKind, Result};
