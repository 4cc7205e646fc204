//! The frames that `fit` and `forecast` work on: a path, an array, or a list of runs.

use std::{path::PathBuf, sync::Arc};

use caw_gpu::{
    Array, FrameOptions, Frames, Meaning, Result,
    commands::{Given, Series, Value},
};
use pyo3::{prelude::*, types::PyDict};

use crate::{
    errors::wrong_value,
    meaning::{self, GivenTimes},
};

struct Run {
    array: Array,
    meaning: Option<Meaning>,
    times: Option<GivenTimes>,
}

impl Run {
    fn frames(&self, options: &FrameOptions) -> Result<Frames> {
        let mut options = options.clone();
        options.times = self.times.as_ref().map_or(Ok(None), |times| times.read(options.date_order))?;
        options.meaning = self.meaning.clone();
        Frames::from_array(&self.array, &options)
    }
}

pub fn value(frames: &Bound<'_, PyAny>, keywords: &Bound<'_, PyDict>, given: &Given) -> PyResult<Value> {
    if let Ok(path) = frames.extract::<PathBuf>() {
        return Ok(Value::Path(path.into()));
    }
    if given.has("variable") {
        return Err(wrong_value(
            "frames",
            "a file or an xarray Dataset, or drop variable",
            &frames.get_type(),
        ));
    }
    let is_one_array = !given.is_on("runs") || frames.hasattr("shape")?;
    let objects: Vec<Bound<'_, PyAny>> = if is_one_array {
        vec![frames.clone()]
    } else {
        let refusal = |_| wrong_value("frames", "an array, a list of arrays, or a path", frames);
        frames.try_iter().map_err(refusal)?.collect::<PyResult<_>>()?
    };
    let times: Vec<Option<GivenTimes>> =
        keywords.get_item("_times")?.map_or(Ok(Vec::new()), |times| times.extract())?;
    let mut times = times.into_iter();
    let mut runs = Vec::new();
    for object in &objects {
        let array = meaning::array_of("frames", object)?;
        runs.push(Run { array, meaning: meaning::meaning_of(object)?, times: times.next().flatten() });
    }
    let open = move |options: &FrameOptions| {
        if is_one_array {
            return runs[0].frames(options);
        }
        let mut one_run = options.clone();
        one_run.runs = false;
        Frames::joined(runs.iter().map(|run| run.frames(&one_run)).collect::<Result<_>>()?)
    };
    Ok(Value::Object(Arc::new(Series(Arc::new(open)))))
}
