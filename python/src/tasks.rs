//! One function a task. Each takes its keywords as a dict, and gives its report as JSON.

use std::path::PathBuf;

use caw_gpu::{Array, Backend, FrameOptions, Init, Outputs, Result, Role, Rule, simulate::System};
use pyo3::{prelude::*, types::PyDict};

use crate::{
    arrays::{self, Floats, to_python},
    call::{self, Watcher},
    errors::{exception, wrong_value},
    fork,
    keywords::{Keywords, Value},
    requests,
    rule::{Model, Predicted, json},
};

type Given<'a, 'py> = &'a Bound<'py, PyDict>;

#[pyfunction]
pub fn load(py: Python<'_>, path: PathBuf) -> PyResult<Model> {
    call::plain(py, || Rule::open(path)).map(|rule| Model::new(rule, Backend::Cpu))
}

/// A rule, or the path of one.
fn rule(keywords: &mut Keywords<'_>, name: &'static str, role: Role) -> PyResult<Option<Rule>> {
    let Some(given) = keywords.take(name) else { return Ok(None) };
    if let Ok(model) = given.cast::<Model>() {
        return model.get().rule().map(Some);
    }
    let path =
        PathBuf::read(&given).ok_or_else(|| wrong_value(name, "a rule, or the path of one", &given))?;
    keywords.will_read(Some(&path), role);
    load(keywords.py(), path)?.rule().map(Some)
}

#[pyfunction]
pub fn learn(given: Given<'_, '_>) -> PyResult<(Model, String)> {
    use caw_gpu::learn::{Request, Resume, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = match rule(&mut keywords, "resume", Role::Rule)? {
        None => Request::new(requests::job(&mut keywords)?),
        Some(rule) => {
            let mut resume = Resume::default();
            resume.settings = requests::settings(&mut keywords)?;
            resume.structure = requests::structure(&mut keywords)?;
            resume.target = keywords.field("target", Role::Data)?;
            resume.seed = keywords.get("seed")?;
            Request::resume(rule, resume)
        }
    };
    keywords.set("relax_steps", &mut request.relax_steps)?;
    let frames = keywords.get("frames")?;
    let mut outputs = requests::outputs(&mut keywords)?;
    outputs.frames = frames;
    outputs.rule = keywords.get("out")?;
    outputs.checkpoint_every = keywords.get("checkpoint_every")?;
    outputs.weights = keywords.get("out_weights")?;
    outputs.errors = keywords.get("errors")?;
    let learned = call::task(keywords, outputs, |session, watcher| run(request, session, watcher))?;
    Ok((Model::new(learned.rule, learned.report.placement.backend), json(&learned.report)))
}

/// Every frame if they were kept, else the last.
fn shown(rule: &Rule, watcher: &mut Watcher) -> Result<Array> {
    watcher.recorder.take_frames().map_or_else(|| rule.output(), Ok)
}

/// `words` are the first states that the task knows by name.
fn init<const N: usize>(keywords: &mut Keywords<'_>, words: [(&str, Init); N]) -> PyResult<Option<Init>> {
    match words.into_iter().find(|(word, _)| keywords.is_word("init", word)) {
        Some((_, init)) => Ok(Some(init)),
        None => Ok(keywords.field("init", Role::State)?.map(Init::Field)),
    }
}

#[pyfunction]
pub fn relax<'py>(model: &Model, given: Given<'_, 'py>) -> PyResult<Floats<'py>> {
    use caw_gpu::relax::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = Request::default();
    request.init = init(&mut keywords, [("stored", Init::Stored), ("target", Init::Target)])?;
    request.damage = requests::damage(&mut keywords)?;
    request.steps = keywords.get("steps")?;
    keywords.set("seed", &mut request.seed)?;
    let outputs = requests::outputs(&mut keywords)?;
    let rule = model.rule()?;
    let states = call::task(keywords, outputs, |session, watcher| {
        let relaxed = run(rule, request, session, watcher)?;
        shown(&relaxed.rule, watcher)
    })?;
    to_python(given.py(), states)
}

#[pyfunction]
pub fn verify<'py>(
    model: &Model,
    given: Given<'_, 'py>,
) -> PyResult<(String, Floats<'py>, Option<Floats<'py>>)> {
    use caw_gpu::verify::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = Request::default();
    keywords.set("tolerance", &mut request.tolerance)?;
    keywords.set("steps", &mut request.steps)?;
    keywords.set("seed", &mut request.seed)?;
    let rule = model.rule()?;
    let (report, faults, start) = call::task(keywords, Outputs::default(), move |session, watcher| {
        let report = run(&rule, &request, session, watcher)?;
        let start = report.counterexample.as_ref().map(Rule::output).transpose()?;
        Ok((json(&report), report.faults, start))
    })?;
    Ok((report, to_python(given.py(), faults)?, start.map(|start| to_python(given.py(), start)).transpose()?))
}

#[pyfunction]
pub fn simulate<'py>(given: Given<'_, 'py>) -> PyResult<Floats<'py>> {
    use caw_gpu::simulate::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let name = keywords.get("rule")?.unwrap_or("life".to_owned());
    keywords.will_read(System::file_of(&name), Role::Data);
    let system = match keywords.take("patterns") {
        Some(patterns) if name != "hopfield" => {
            return Err(wrong_value("patterns", "them only with the rule \"hopfield\"", &patterns));
        }
        Some(patterns) => match PathBuf::read(&patterns) {
            Some(path) => call::plain(given.py(), || System::hopfield(Array::read(path)?))?,
            None => System::hopfield(arrays::from_python("patterns", &patterns)?).map_err(exception)?,
        },
        None => call::plain(given.py(), move || System::named(&name))?,
    };
    let mut request = Request::new(system);
    request.init = init(&mut keywords, [("center", Init::Center), ("centre", Init::Center)])?;
    request.steps = keywords.get("steps")?;
    request.shape = requests::shape(&mut keywords)?;
    request.boundary = requests::boundary(&mut keywords)?;
    request.input = keywords.field("input", Role::Data)?;
    request.dt = keywords.get("dt")?;
    keywords.set("asynchronous", &mut request.asynchronous)?;
    keywords.set("seed", &mut request.seed)?;
    let mut outputs = requests::outputs(&mut keywords)?;
    outputs.rule = keywords.get("out")?;
    let states = call::task(keywords, outputs, |session, watcher| {
        let simulated = run(request, session, watcher)?;
        shown(&simulated.rule, watcher)
    })?;
    to_python(given.py(), states)
}

#[pyfunction]
pub fn fit(frames: &Bound<'_, PyAny>, given: Given<'_, '_>) -> PyResult<(Model, String)> {
    use caw_gpu::fit::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = Request::default();
    request.structure = requests::structure(&mut keywords)?;
    keywords.set("discrete", &mut request.discrete)?;
    request.radii = keywords.list("radii")?.unwrap_or_default();
    keywords.set("holdout", &mut request.holdout)?;
    request.method = keywords.choice("method")?;
    keywords.set("ridge", &mut request.ridge)?;
    request.eta = keywords.get("eta")?;
    keywords.set("epochs", &mut request.epochs)?;
    keywords.set("seed", &mut request.seed)?;
    let mut options = FrameOptions::default();
    keywords.set("runs", &mut options.runs)?;
    options.two_tone = request.discrete;
    let open = requests::frames(frames, options, &mut keywords)?;
    let mut outputs = Outputs::default();
    outputs.rule = keywords.get("out")?;
    outputs.weights = keywords.get("out_weights")?;
    outputs.plot = keywords.get("plot")?;
    let fitted = call::task(keywords, outputs.clone(), move |session, watcher| {
        let fitted = run(&open()?, &request, session, watcher)?;
        outputs.rule.iter().try_for_each(|path| fitted.rule.save(path))?;
        outputs.weights.iter().try_for_each(|path| fitted.rule.write_weights(path))?;
        outputs.plot.iter().try_for_each(|path| fitted.rule.plot_weights(path))?;
        Ok(fitted)
    })?;
    Ok((Model::new(fitted.rule, Backend::Cpu), json(&fitted.report)))
}

#[pyfunction]
pub fn forecast(frames: &Bound<'_, PyAny>, given: Given<'_, '_>) -> PyResult<(Predicted, String)> {
    use caw_gpu::forecast::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = Request::default();
    keywords.set("steps", &mut request.steps)?;
    request.period = keywords.get("period")?;
    keywords.set("holdout", &mut request.holdout)?;
    request.leads = keywords.list("leads")?;
    request.radius = keywords.get("radius")?;
    request.lags = keywords.get("lags")?;
    request.ridge = keywords.get("ridge")?;
    request.model = rule(&mut keywords, "model", Role::Data)?;
    request.first_frame = keywords.get("first_frame")?;
    let open = requests::frames(frames, FrameOptions::default(), &mut keywords)?;
    let out = keywords.output("out", Role::Rule)?;
    let plot = keywords.output("plot", Role::Plot)?;
    let forecast = call::task(keywords, Outputs::default(), move |session, watcher| {
        let forecast = run(&open()?, &request, session, watcher)?;
        out.iter().try_for_each(|path| forecast.model.save(path))?;
        plot.iter().try_for_each(|path| forecast.plot(path))?;
        Ok(forecast)
    })?;
    let report = json(&forecast.report);
    Ok((Predicted(forecast), report))
}

#[pyfunction]
pub fn sweep(given: Given<'_, '_>) -> PyResult<String> {
    use caw_gpu::sweep::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let etas = keywords.list("eta")?;
    let radii = keywords.list("radius")?;
    let mut request = Request::new(requests::job(&mut keywords)?);
    request.etas = etas.unwrap_or_default();
    request.radii = radii.unwrap_or_default();
    request.seeds = keywords.list("seeds")?.unwrap_or_default();
    keywords.set("relax_steps", &mut request.relax_steps)?;
    let csv = keywords.output("csv", Role::Table)?;
    let plot = keywords.output("plot", Role::Plot)?;
    call::task(keywords, Outputs::default(), move |session, watcher| {
        let report = run(&request, session, watcher)?;
        csv.iter().try_for_each(|path| report.write_csv(path))?;
        plot.iter().try_for_each(|path| report.plot(path))?;
        Ok(json(&report.results))
    })
}

#[pyfunction]
pub fn devices(given: Given<'_, '_>) -> PyResult<String> {
    use caw_gpu::devices::{Request, run};
    let mut keywords = Keywords::new(given)?;
    let mut request = Request::default();
    keywords.set("check", &mut request.check)?;
    fork::check_gpu()?;
    if request.check {
        fork::note_gpu();
    }
    call::task(keywords, Outputs::default(), move |session, watcher| {
        run(&request, session, watcher).map(|report| json(&report))
    })
}
