//! The results that stay on the Rust side.

use std::path::PathBuf;

use caw_gpu::{Array, Backend, Compute, Files, Result, Role, Rule, Session, forecast::Forecast, inspect};
use pyo3::prelude::*;

use crate::{
    arrays::{Floats, to_python},
    call,
    errors::RunError,
    fork,
};

#[pyclass(frozen, module = "caw_gpu._core")]
pub struct Model {
    /// Always there until it is dropped.
    rule: Option<Rule>,
    is_on_gpu: bool,
}

impl Model {
    pub fn new(rule: Rule, backend: Backend) -> Self {
        let is_on_gpu = backend == Backend::Gpu;
        if is_on_gpu {
            fork::note_gpu();
        }
        Self { rule: Some(rule), is_on_gpu }
    }

    pub fn rule(&self) -> PyResult<Rule> {
        if self.is_on_gpu {
            fork::check_gpu()?;
        }
        self.rule.clone().ok_or_else(|| RunError::new_err("this rule is gone; load it again"))
    }

    fn with<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Rule) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let rule = self.rule()?;
        call::plain(py, || work(rule))
    }

    fn array<'py>(&self, py: Python<'py>, read: fn(&Rule) -> Result<Array>) -> PyResult<Floats<'py>> {
        to_python(py, self.with(py, move |rule| read(&rule))?)
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        if self.is_on_gpu && fork::has_lost_gpu() {
            // Freeing it would wait for a driver's threads, which a forked child lacks.
            std::mem::forget(self.rule.take());
        }
    }
}

#[pymethods]
impl Model {
    fn shape(&self) -> PyResult<Vec<usize>> {
        Ok(self.rule()?.output_shape().to_vec())
    }

    /// `None` unless it is a memory.
    fn names(&self) -> PyResult<Option<Vec<String>>> {
        Ok(self.rule()?.pattern_names().map(<[String]>::to_vec))
    }

    /// `None` unless `discover` found it.
    fn fields(&self) -> PyResult<Option<Vec<String>>> {
        Ok(self.rule()?.findings().map(|findings| findings.fields))
    }

    fn patterns<'py>(&self, py: Python<'py>) -> PyResult<Option<Floats<'py>>> {
        self.with(py, |rule| rule.patterns())?.map(|patterns| to_python(py, patterns)).transpose()
    }

    fn offsets(&self) -> PyResult<Vec<Vec<i32>>> {
        Ok(self.rule()?.offsets().into_iter().map(<[i32]>::to_vec).collect())
    }

    fn errors(&self) -> PyResult<Vec<f64>> {
        Ok(self.rule()?.errors().to_vec())
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        self.array(py, Rule::weights)
    }

    fn bias<'py>(&self, py: Python<'py>) -> PyResult<Option<Floats<'py>>> {
        self.with(py, |rule| rule.bias())?.map(|bias| to_python(py, bias)).transpose()
    }

    fn functions(&self) -> PyResult<Vec<String>> {
        Ok(self.rule()?.functions().to_vec())
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        self.array(py, Rule::state)
    }

    fn output<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        self.array(py, Rule::output)
    }

    fn target<'py>(&self, py: Python<'py>) -> PyResult<Option<Floats<'py>>> {
        self.with(py, |rule| rule.target())?.map(|target| to_python(py, target)).transpose()
    }

    /// As JSON.
    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |rule| {
            inspect::run(&rule, &Session::new(&Compute::default())?).map(|report| json(&report))
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |rule| {
            Files::default().writing(Some(&path), Role::Rule).check().and_then(|()| rule.save(path))
        })
    }

    fn plot(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |rule| rule.plot_weights(path))
    }
}

pub fn json(report: &impl serde::Serialize) -> String {
    serde_json::json!(report).to_string()
}

#[pyclass(frozen, module = "caw_gpu._core")]
pub struct Predicted(pub Forecast);

#[pymethods]
impl Predicted {
    fn frames<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        to_python(py, self.0.less_offset().0.frames.clone())
    }

    /// The lower and the upper end of the interval, or nothing if the model has no error bars.
    fn ends<'py>(&self, py: Python<'py>) -> PyResult<Vec<Floats<'py>>> {
        let less = self.0.less_offset().0;
        less.lower.iter().chain(&less.upper).map(|end| to_python(py, end.clone())).collect()
    }

    /// What is to be added to the frames and the ends, in `f64`.
    fn offset(&self) -> Option<f64> {
        self.0.less_offset().1
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let forecast = self.0.clone();
        call::plain(py, move || forecast.write(path))
    }

    fn model(&self) -> Model {
        Model::new(self.0.model.clone(), Backend::Cpu)
    }

    fn plot(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let forecast = self.0.clone();
        call::plain(py, move || forecast.plot(path))
    }
}
