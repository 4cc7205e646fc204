//! What the program and the Python package share. It is not part of the stable interface.

#![allow(missing_docs)]

mod values;

pub use values::Series;

pub use crate::settings::{Accepts, Declared, FileUse, Given, Setting, Syntax, Table, Unused, Value};
