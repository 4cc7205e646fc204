//! The frames that `fit` and `forecast` work on: a path, an array, or a list of runs.

use std::{path::PathBuf, sync::Arc};

use caw_gpu::{
    Array, Dataset, FrameOptions, Frames, Meaning, Result,
    commands::{Given, Series, Value},
};
use pyo3::{prelude::*, types::PyDict};

use crate::{
    arrays,
    errors::wrong_value,
    meaning::{self, GivenTimes},
};

/// `caw_gpu._series` describes this.
#[derive(FromPyObject)]
struct Stack<'py> {
    labelled_frames: Vec<Bound<'py, PyAny>>,
    labels: Bound<'py, PyAny>,
}

enum Values {
    Whole(Array),
    /// They are brought into line within the call, which hears of their differences.
    Apart(Vec<Dataset>),
}

struct Run {
    values: Values,
    remainders: Option<Array>,
    meaning: Option<Meaning>,
    times: Option<GivenTimes>,
}

impl Run {
    fn of(object: &Bound<'_, PyAny>, times: Option<GivenTimes>) -> PyResult<Self> {
        let Ok(Stack { labelled_frames, labels }) = object.extract() else {
            let values = Values::Whole(meaning::array_of("frames", object)?);
            let remainders = arrays::remainders(object)?;
            return Ok(Self { values, remainders, meaning: meaning::meaning_of(object)?, times });
        };
        let frames = labelled_frames.iter().map(|frame| meaning::dataset_of("frames", frame));
        let values = Values::Apart(frames.collect::<PyResult<_>>()?);
        Ok(Self { values, remainders: None, meaning: meaning::meaning_of(&labels)?, times })
    }

    fn frames(&self, options: &FrameOptions) -> Result<Frames> {
        let mut options = options.clone();
        options.times = self.times.as_ref().map_or(Ok(None), |times| times.read(options.date_order))?;
        options.meaning = self.meaning.clone();
        options.remainders = self.remainders.clone();
        match &self.values {
            Values::Whole(array) => Frames::from_array(array, &options),
            Values::Apart(frames) => Frames::from_array(&Dataset::stacked(frames)?, &options),
        }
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
    let runs = objects.iter().map(|object| Run::of(object, times.next().flatten()));
    let runs = runs.collect::<PyResult<Vec<_>>>()?;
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
