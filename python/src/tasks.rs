//! One function for each command. Each takes its keywords as a dict, and gives its report as JSON.

use std::{
    path::PathBuf,
    sync::{Arc, LazyLock},
};

use caw_gpu::{
    Backend, Dataset, Meaning, Result, Rule,
    commands::{self, Call, Given, Table, Value},
    memorize::Patterns,
};
use pyo3::{
    prelude::*,
    types::{PyDict, PyList},
};

use crate::{
    arrays::{Floats, to_python},
    call,
    errors::exception,
    fork, keywords,
    live::Lattice,
    meaning,
    rule::{Model, Predicted, json},
    series,
    view::Stage,
    warnings::Heard,
};

type Keywords<'a, 'py> = &'a Bound<'py, PyDict>;

/// A command's settings with those that all share, built once. That happens under the GIL, so no fork interrupts it.
macro_rules! table {
    ($settings:path) => {{
        static TABLE: LazyLock<Table> = LazyLock::new(|| $settings().and(commands::compute_settings()));
        &TABLE
    }};
}

/// A command with its values.
struct Task<'a, 'py> {
    settings: &'static Table,
    keywords: Keywords<'a, 'py>,
    given: Given,
}

impl<'a, 'py> Task<'a, 'py> {
    fn new(settings: &'static Table, keywords: Keywords<'a, 'py>) -> PyResult<Self> {
        Ok(Self { given: keywords::given(settings, keywords)?, settings, keywords })
    }

    fn on_rule(mut self, model: &Model) -> PyResult<Self> {
        self.given.insert("rule", Value::Object(Arc::new(model.rule()?)), String::new());
        Ok(self)
    }

    fn on_frames(mut self, frames: &Bound<'_, PyAny>) -> PyResult<Self> {
        self.given.insert("series", series::value(frames, self.keywords, &self.given)?, String::new());
        Ok(self)
    }

    fn run<T: Send + 'static>(self, work: fn(Call<'_>) -> Result<T>) -> PyResult<T> {
        self.hear(work).map(|(result, _)| result)
    }

    fn hear<T: Send + 'static>(self, work: fn(Call<'_>) -> Result<T>) -> PyResult<(T, Heard)> {
        let listener = self.keywords.get_item("_listener")?.filter(|listener| !listener.is_none());
        call::command(self.keywords.py(), self.settings, self.given, listener, work)
    }
}

/// Every command's settings as JSON, with those that all share under "compute".
#[pyfunction]
pub fn settings() -> String {
    let mut all = caw_gpu::cli::settings();
    all.push(("compute", commands::compute_settings()));
    all.push(("start_rule", commands::live::rule_settings()));
    all.push(("probabilities", commands::relax::probabilities_settings()));
    all.push(("start_memory", commands::live::memory_settings()));
    all.push(("start_system", commands::live::system_settings()));
    all.push(("view_rule", commands::view::rule_settings()));
    json(&all)
}

#[pyfunction]
pub fn load(py: Python<'_>, path: PathBuf) -> PyResult<Model> {
    call::plain(py, || Rule::open(path)).map(|rule| Model::new(rule, Backend::Cpu))
}

#[pyfunction]
pub fn learn(given: Keywords<'_, '_>) -> PyResult<(Model, String)> {
    let (learned, heard) =
        Task::new(table!(commands::learn::settings), given)?.hear(commands::learn::execute)?;
    Ok((Model::new(learned.rule, learned.report.placement.backend), heard.in_report(&learned.report)))
}

#[pyfunction]
pub fn relax<'py>(model: &Model, given: Keywords<'_, 'py>) -> PyResult<Floats<'py>> {
    let task = Task::new(table!(commands::relax::settings), given)?.on_rule(model)?;
    to_python(given.py(), task.run(|call| commands::relax::execute(call)?.states())?)
}

#[pyfunction]
pub fn verify<'py>(
    model: &Model,
    given: Keywords<'_, 'py>,
) -> PyResult<(String, Floats<'py>, Option<Floats<'py>>)> {
    let task = Task::new(table!(commands::verify::settings), given)?.on_rule(model)?;
    let ((report, start), heard) = task.hear(|call| {
        let report = commands::verify::execute(call)?;
        let start = report.counterexample.as_ref().map(Rule::output).transpose()?;
        Ok((report, start))
    })?;
    Ok((
        heard.in_report(&report),
        to_python(given.py(), report.faults)?,
        start.map(|start| to_python(given.py(), start)).transpose()?,
    ))
}

#[pyfunction]
pub fn simulate<'py>(given: Keywords<'_, 'py>) -> PyResult<Floats<'py>> {
    let task = Task::new(table!(commands::simulate::settings), given)?;
    to_python(given.py(), task.run(|call| commands::simulate::execute(call)?.states())?)
}

#[pyfunction]
pub fn start_rule(model: &Model, given: Keywords<'_, '_>) -> PyResult<Lattice> {
    let task = Task::new(table!(commands::live::rule_settings), given)?.on_rule(model)?;
    task.run(commands::live::of_rule).map(Lattice::new)
}

#[pyfunction]
pub fn start_memory(model: &Model, given: Keywords<'_, '_>) -> PyResult<Lattice> {
    let task = Task::new(table!(commands::live::memory_settings), given)?.on_rule(model)?;
    task.run(commands::live::of_memory).map(Lattice::new)
}

/// The patterns are a list of paths, a dict of arrays or paths by name, or one array.
#[pyfunction]
pub fn memorize(patterns: &Bound<'_, PyAny>, given: Keywords<'_, '_>) -> PyResult<(Model, String)> {
    let value = if let Ok(paths) = patterns.cast::<PyList>() {
        let paths: Vec<PathBuf> = paths.extract()?;
        Value::List(paths.into_iter().map(|path| Value::Path(path.into())).collect())
    } else if let Ok(arrays) = patterns.cast::<PyDict>() {
        let mut named = Patterns::default();
        for (name, array) in arrays {
            let name: String = name.extract()?;
            if array.hasattr("__fspath__")? {
                named.push_file(&name, array.extract::<PathBuf>()?).map_err(exception)?;
            } else {
                let pattern = Dataset::labelled(meaning::array_of("a pattern", &array)?, Meaning::default());
                named.push(&name, pattern.map_err(exception)?);
            }
        }
        Value::Object(Arc::new(named))
    } else {
        let meaning = meaning::meaning_of(patterns)?.unwrap_or_default();
        let all = Dataset::labelled(meaning::array_of("patterns", patterns)?, meaning);
        Value::Object(Arc::new(Patterns::from_dataset(all.map_err(exception)?)))
    };
    let mut task = Task::new(table!(commands::memorize::settings), given)?;
    task.given.insert("patterns", value, String::new());
    let (stored, heard) = task.hear(commands::memorize::execute)?;
    Ok((Model::new(stored.rule, Backend::Cpu), heard.in_report(&stored.report)))
}

#[pyfunction]
pub fn recall<'py>(model: &Model, given: Keywords<'_, 'py>) -> PyResult<(Floats<'py>, String)> {
    let task = Task::new(table!(commands::recall::settings), given)?.on_rule(model)?;
    let ((report, states), heard) = task.hear(|call| {
        let recalled = commands::recall::execute(call)?;
        Ok((recalled.report.clone(), recalled.states()?))
    })?;
    Ok((to_python(given.py(), states)?, heard.in_report(&report)))
}

#[pyfunction]
pub fn watch(model: &Model, given: Keywords<'_, '_>) -> PyResult<Stage> {
    let task = Task::new(table!(commands::view::rule_settings), given)?.on_rule(model)?;
    task.run(commands::view::of_rule).map(Stage::new)
}

#[pyfunction]
pub fn start_system(given: Keywords<'_, '_>) -> PyResult<Lattice> {
    Task::new(table!(commands::live::system_settings), given)?
        .run(commands::live::of_system)
        .map(Lattice::new)
}

#[pyfunction]
pub fn fit(frames: &Bound<'_, PyAny>, given: Keywords<'_, '_>) -> PyResult<(Model, String)> {
    let (fitted, heard) =
        Task::new(table!(commands::fit::settings), given)?.on_frames(frames)?.hear(commands::fit::execute)?;
    Ok((Model::new(fitted.rule, Backend::Cpu), heard.in_report(&fitted.report)))
}

/// The fields are a path, or a list with each one's name, its frames, and a dict that has their times.
#[pyfunction]
pub fn discover(fields: &Bound<'_, PyAny>, given: Keywords<'_, '_>) -> PyResult<(Model, String)> {
    let mut task = Task::new(table!(commands::discover::settings), given)?;
    let value = match fields.extract::<Vec<(String, Bound<'_, PyAny>, Bound<'_, PyDict>)>>() {
        Ok(named) => {
            let series = named
                .into_iter()
                .map(|(name, frames, times)| Ok((name, series::value(&frames, &times, &task.given)?)));
            Value::Mapping(series.collect::<PyResult<_>>()?)
        }
        Err(_) => Value::Path(fields.extract::<PathBuf>()?.into()),
    };
    task.given.insert("series", value, String::new());
    let (found, heard) = task.hear(commands::discover::execute)?;
    Ok((Model::new(found.rule, Backend::Cpu), heard.in_report(&found.report)))
}

#[pyfunction]
pub fn probabilities<'py>(model: &Model, given: Keywords<'_, 'py>) -> PyResult<Floats<'py>> {
    let task = Task::new(table!(commands::relax::probabilities_settings), given)?.on_rule(model)?;
    to_python(given.py(), task.run(commands::relax::probabilities)?)
}

#[pyfunction]
pub fn forecast(frames: &Bound<'_, PyAny>, given: Keywords<'_, '_>) -> PyResult<(Predicted, String)> {
    let task = Task::new(table!(commands::forecast::settings), given)?.on_frames(frames)?;
    let (forecast, heard) = task.hear(commands::forecast::execute)?;
    let report = heard.in_report(&forecast.report);
    Ok((Predicted(forecast), report))
}

#[pyfunction]
pub fn sweep(given: Keywords<'_, '_>) -> PyResult<String> {
    let report = Task::new(table!(commands::sweep::settings), given)?.run(commands::sweep::execute)?;
    Ok(json(&report.results))
}

#[pyfunction]
pub fn bench(given: Keywords<'_, '_>) -> PyResult<String> {
    let report = Task::new(table!(commands::bench::settings), given)?.run(commands::bench::execute)?;
    Ok(json(&report.results))
}

#[pyfunction]
pub fn devices(given: Keywords<'_, '_>) -> PyResult<String> {
    let task = Task::new(table!(commands::devices::settings), given)?;
    fork::check_gpu()?;
    if task.given.is_on("check") {
        fork::note_gpu();
    }
    let (report, heard) = task.hear(commands::devices::execute)?;
    Ok(heard.in_report(&report))
}
