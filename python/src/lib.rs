//! `caw_gpu._core`: from keywords to the library's commands, and from its results to NumPy.

mod arrays;
mod call;
mod errors;
mod fork;
mod keywords;
mod live;
mod meaning;
mod rule;
mod series;
mod tasks;
mod view;
mod warnings;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        live::Lattice,
        meaning::{alignment, is_date, number_of, values},
        rule::{Model, Predicted},
        tasks::{
            bench, devices, discover, fit, forecast, learn, load, memorize, probabilities, recall, relax,
            settings, simulate, start_memory, start_rule, start_system, sweep, verify, watch,
        },
        view::{Stage, page_files},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The whole program. Gives its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| caw_gpu::cli::main(arguments))
    }
}
