//! The keywords that several tasks share, as the library's settings.

use std::path::PathBuf;

use caw_gpu::{
    Array, Boundary, Compute, Dataset, Form, FrameOptions, Frames, Job, Levels, Meaning, Neighborhood,
    Outputs, Result, Role, Settings, Structure, relax::Damage,
};
use pyo3::{prelude::*, types::PySlice};

use crate::{
    arrays, call,
    errors::wrong_value,
    keywords::{Keywords, Value, list, parsed},
    meaning::{self, GivenTimes},
};
use caw_gpu::cli::python_values as values;

pub fn compute(keywords: &mut Keywords<'_>) -> PyResult<Compute> {
    let mut compute = Compute::on(keywords.choice("backend")?.unwrap_or_default());
    compute.device = keywords.take("device").map(|device| device.to_string());
    compute.threads = keywords.get("threads")?;
    compute.simd = keywords.choice("simd")?.unwrap_or_default();
    compute.cache = keywords.size("cache")?;
    compute.max_buffer = keywords.size("max_buffer")?;
    compute.max_memory = keywords.size("max_memory")?;
    keywords.is_word("steps_per_pass", "auto");
    compute.steps_per_pass = keywords.get("steps_per_pass")?;
    Ok(compute)
}

pub fn shape(keywords: &mut Keywords<'_>) -> PyResult<Option<Vec<usize>>> {
    let line = keywords.get("n")?.map(|cells| vec![cells]);
    let Some(given) = keywords.take("shape") else { return Ok(line) };
    if line.is_some() {
        return Err(wrong_value("shape", "either shape or n, and not both", &given));
    }
    let written = String::read(&given).and_then(|text| values::shape(&text).ok());
    written.map_or_else(|| list("shape", &given), |shape| Ok(shape.0)).map(Some)
}

pub fn boundary(keywords: &mut Keywords<'_>) -> PyResult<Option<Vec<Boundary>>> {
    let texts: Option<Vec<String>> = keywords.list("boundary")?;
    texts.map(|texts| texts.join(",").split(',').map(|text| parsed("boundary", text)).collect()).transpose()
}

fn neighborhood(keywords: &mut Keywords<'_>) -> PyResult<Option<Neighborhood>> {
    let Some(given) = keywords.take("neighborhood") else { return Ok(None) };
    let Some(path) = PathBuf::read(&given) else {
        return Ok(Some(Neighborhood::Mask(arrays::from_python("neighborhood", &given)?)));
    };
    if let Some(named) = values::neighborhood(&path.to_string_lossy()) {
        return Ok(Some(named));
    }
    if path.extension().is_none() {
        return Err(wrong_value("neighborhood", "\"moore\", \"von-neumann\", or a mask", &given));
    }
    keywords.will_read(Some(&path), Role::Data);
    call::plain(keywords.py(), || Dataset::read(path)).map(|mask| Some(Neighborhood::MaskFile(mask)))
}

fn levels(keywords: &mut Keywords<'_>) -> PyResult<Option<Levels>> {
    let Some(given) = keywords.take("levels") else { return Ok(None) };
    match (String::read(&given), list::<f64>("levels", &given).as_deref()) {
        (Some(text), _) => parsed("levels", &text).map(Some),
        (_, Ok(&[black, white])) => Ok(Some(Levels::new(black as f32, white as f32))),
        _ => Err(wrong_value("levels", "two numbers, such as (0.3, 0.9)", &given)),
    }
}

fn form(keywords: &mut Keywords<'_>) -> PyResult<Option<Form>> {
    let shared = keywords.get("shared")?.unwrap_or(false).then_some(Form::Shared);
    let Some(given) = keywords.take("form") else { return Ok(shared) };
    match (String::read(&given).as_deref(), shared) {
        (Some("auto"), _) => Ok(shared),
        (Some("dense"), _) => Ok(shared.or(Some(Form::Dense))),
        (Some("factored"), None) => Ok(Some(Form::Factored)),
        _ => Err(wrong_value("form", "\"auto\", \"dense\", or without shared weights \"factored\"", &given)),
    }
}

pub fn structure(keywords: &mut Keywords<'_>) -> PyResult<Structure> {
    let mut structure = Structure::default();
    structure.shape = shape(keywords)?;
    structure.radius = keywords.list("radius")?;
    structure.neighborhood = neighborhood(keywords)?;
    structure.boundary = boundary(keywords)?;
    structure.functions = keywords.list("function")?.unwrap_or_default();
    keywords.set("bias", &mut structure.bias)?;
    structure.form = form(keywords)?;
    structure.levels = levels(keywords)?;
    Ok(structure)
}

pub fn settings(keywords: &mut Keywords<'_>) -> PyResult<Settings> {
    let mut settings = Settings::default();
    settings.method = keywords.choice("method")?;
    settings.eta = keywords.get("eta")?;
    settings.steps = keywords.get("steps")?;
    settings.epsilon = keywords.get("epsilon")?;
    settings.check_every = keywords.get("check_every")?;
    settings.initial_boundary = keywords.get("initial_boundary")?;
    keywords.set("diagnostics", &mut settings.diagnostics)?;
    Ok(settings)
}

pub fn job(keywords: &mut Keywords<'_>) -> PyResult<Job> {
    let (structure, settings) = (structure(keywords)?, settings(keywords)?);
    let mut job = call::plain(keywords.py(), move || Ok(Job::described(structure, settings)))?;
    job.target = keywords.field("target", Role::Data)?.unwrap_or(job.target);
    job.init = keywords.field("init", Role::State)?.unwrap_or(job.init);
    job.weights = keywords.field("weights", Role::Weights)?;
    job.function_map = keywords.field("function_map", Role::Data)?;
    keywords.set("seed", &mut job.seed)?;
    Ok(job)
}

/// Those of every task that steps a lattice.
pub fn outputs(keywords: &mut Keywords<'_>) -> PyResult<Outputs> {
    let mut outputs = Outputs::default();
    outputs.state = keywords.get("out_state")?;
    outputs.plot = keywords.get("plot")?;
    outputs.animation = keywords.get("animate")?;
    if let Some(given) = keywords.take("frames") {
        outputs.frames = PathBuf::read(&given);
        let refusal = || wrong_value("frames", "True, or the path of a .npy file", &given);
        outputs.keeps_frames = outputs.frames.is_none() && bool::read(&given).ok_or_else(refusal)?;
    }
    Ok(outputs)
}

pub fn damage(keywords: &mut Keywords<'_>) -> PyResult<Option<Damage>> {
    let Some(given) = keywords.take("damage") else { return Ok(None) };
    let range = |slice: Bound<'_, PyAny>| {
        let bound = |name: &str, open: usize| {
            slice.getattr(name).ok()?.extract::<Option<usize>>().ok().map(|bound| bound.unwrap_or(open))
        };
        Some(bound("start", 0)?..bound("stop", usize::MAX)?).filter(|_| bound("step", 1) == Some(1))
    };
    let region = || match given.is_instance_of::<PySlice>() {
        true => Some(vec![range(given.clone())?]),
        false => given.try_iter().ok()?.map(|slice| range(slice.ok()?)).collect(),
    };
    let written = || values::damage(&String::read(&given)?).ok();
    let damage =
        f64::read(&given).map(Damage::Share).or_else(written).or_else(|| region().map(Damage::Region));
    damage
        .map(Some)
        .ok_or_else(|| wrong_value("damage", "a share such as 0.25, or a slice for each axis", &given))
}

/// Frames that are yet to be opened, which may take long.
pub type Opener = Box<dyn FnOnce() -> Result<Frames> + Send>;

pub fn frames(
    given: &Bound<'_, PyAny>,
    mut options: FrameOptions,
    keywords: &mut Keywords<'_>,
) -> PyResult<Opener> {
    options.variable = keywords.get("variable")?;
    options.nodata = keywords.get("nodata")?;
    options.time_axis = keywords.get("time_axis")?;
    options.date_order = keywords.choice("date_order")?;
    let times: Vec<Option<GivenTimes>> =
        keywords.take("_times").map_or(Ok(Vec::new()), |times| times.extract())?;
    if let Some(path) = PathBuf::read(given) {
        keywords.will_read(Some(&path), Role::Frames);
        return Ok(Box::new(move || Frames::open(path, &options)));
    }
    if options.variable.is_some() {
        return Err(wrong_value(
            "frames",
            "a file or an xarray Dataset, or drop variable",
            &given.get_type(),
        ));
    }
    let is_one_array = !options.runs || given.hasattr("shape")?;
    let runs: Vec<Bound<'_, PyAny>> = match is_one_array {
        true => vec![given.clone()],
        false => {
            let refusal = |_| wrong_value("frames", "an array, a list of arrays, or a path", given);
            given.try_iter().map_err(refusal)?.collect::<PyResult<_>>()?
        }
    };
    options.runs &= is_one_array;
    let with_meaning = |run| Ok((meaning::array_of("frames", run)?, meaning::meaning_of(run)?));
    let runs: Vec<(Array, Option<Meaning>)> = runs.iter().map(with_meaning).collect::<PyResult<_>>()?;
    Ok(Box::new(move || {
        let mut parts = Vec::new();
        for (run, (array, meaning)) in runs.into_iter().enumerate() {
            let times = times.get(run).and_then(Option::as_ref);
            options.times = times.map_or(Ok(None), |times| times.read(options.date_order))?;
            options.meaning = meaning;
            parts.push(Frames::from_array(&array, &options)?);
        }
        if is_one_array { Ok(parts.remove(0)) } else { Frames::joined(parts) }
    }))
}
