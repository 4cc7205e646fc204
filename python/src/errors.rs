//! The library's errors as Python's, in words that name keywords.

use caw_gpu::{Error, ErrorKind, Reason};
use pyo3::{
    exceptions::{PyMemoryError, PyOSError, PyValueError},
    import_exception,
    prelude::*,
};

import_exception!(caw_gpu._errors, RunError);
import_exception!(caw_gpu._errors, KeywordError);

/// Settings that are true or false.
const SWITCHES: [&str; 5] = ["asynchronous", "bias", "discrete", "runs", "shared"];

/// Such as `eta`, `bias=True` or `form="dense"`.
pub fn keyword(name: &str, value: Option<&str>) -> String {
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    match value {
        None if SWITCHES.contains(&name) => format!("{name}=True"),
        None => name.to_owned(),
        Some(value) if is_number(value) => format!("{name}={value}"),
        Some(value) if value.split([',', ':']).all(is_number) => {
            format!("{name}=({})", value.replace([',', ':'], ", "))
        }
        Some(value) => format!("{name}={value:?}"),
    }
}

pub fn exception(error: Error) -> PyErr {
    let message = error.worded(keyword);
    match (error.reason(), error.kind()) {
        (Reason::Memory, _) => PyMemoryError::new_err(message),
        (Reason::File | Reason::FileInUse, _) => PyOSError::new_err(message),
        (_, ErrorKind::Input) => PyValueError::new_err(message),
        _ => RunError::new_err(message),
    }
}

/// Says what a keyword takes, and what it was given.
pub fn wrong_value(name: &str, wanted: &str, given: &Bound<'_, PyAny>) -> PyErr {
    let shown: String =
        given.repr().map(|text| text.to_string()).unwrap_or_default().chars().take(60).collect();
    KeywordError::new_err(format!("{name} cannot be {}; give {wanted}", shown.replace('\n', " ")))
}
