//! The library's warnings as Python's, each raised by the call that caused it.

use caw_gpu::Warnings;
use pyo3::prelude::*;
use serde::Serialize;
use serde_json::json;

use crate::errors::keyword;

/// The warnings of one call.
#[derive(Default)]
pub struct Heard {
    pub warnings: Warnings,
    issued: usize,
}

impl Heard {
    pub fn new(warnings: Warnings) -> Self {
        Self { warnings, issued: 0 }
    }

    /// Issues those that are new.
    pub fn issue(&mut self, py: Python<'_>) -> PyResult<()> {
        for warning in self.warnings.all().into_iter().skip(self.issued) {
            self.issued += 1;
            py.import("caw_gpu._errors")?
                .call_method1("warn", (warning.kind.name(), warning.worded(keyword)))?;
        }
        Ok(())
    }

    /// Raises the first, if there is one.
    pub fn refuse_any(&self, py: Python<'_>) -> PyResult<()> {
        let Some(first) = self.warnings.all().into_iter().next() else { return Ok(()) };
        let class = py.import("caw_gpu._errors")?.getattr("CawWarning")?;
        Err(PyErr::from_value(class.call1((first.worded(keyword), first.kind.name()))?))
    }

    /// A report as JSON, with all the call's warnings, in words that name keywords.
    pub fn in_report(&self, report: &impl Serialize) -> String {
        let mut report = json!(report);
        let warnings = self.warnings.all().into_iter();
        report["warnings"] =
            warnings.map(|one| json!({"kind": one.kind.name(), "message": one.worded(keyword)})).collect();
        report.to_string()
    }
}
