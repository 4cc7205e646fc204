//! The library's errors as Python's, in words that name keywords.

use caw_gpu::{Error, ErrorKind, Reason, cli, commands::Table};
use pyo3::{
    exceptions::{PyMemoryError, PyOSError, PyValueError},
    import_exception,
    prelude::*,
};

import_exception!(caw_gpu._errors, RunError);
import_exception!(caw_gpu._errors, KeywordError);

fn is_switch(name: &str) -> bool {
    let has_switch = |settings: Table| settings.find(name).is_some_and(|setting| setting.syntax.is_switch());
    cli::settings().into_iter().any(|(_, settings)| has_switch(settings))
}

/// Such as `eta`, `bias=True` or `form="dense"`.
pub fn keyword(name: &str, value: Option<&str>) -> String {
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    match value {
        None if is_switch(name) => format!("{name}=True"),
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
        (Reason::WrongKind, _) => KeywordError::new_err(message),
        (_, ErrorKind::Input) => PyValueError::new_err(message),
        _ => RunError::new_err(message),
    }
}

/// A value as a message shows it.
pub fn shown(given: &Bound<'_, PyAny>) -> String {
    let text = given.repr().map(|text| text.to_string()).unwrap_or_default();
    text.replace('\n', " ").chars().take(60).collect()
}

/// Says what an argument takes, and what it was given.
pub fn wrong_value(name: &str, wanted: &str, given: &Bound<'_, PyAny>) -> PyErr {
    KeywordError::new_err(format!("{name} cannot be {}; give {wanted}", shown(given)))
}
