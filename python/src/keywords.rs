//! Turns a call's keywords into the library's values. The library reads and checks those.

use std::{path::PathBuf, sync::Arc};

use caw_gpu::commands::{Accepts, Given, Setting, Table, Value};
use pyo3::{
    prelude::*,
    types::{PyDict, PyList, PySlice, PyString},
};

use crate::{errors::shown, meaning, rule::Model};

/// An iterator may never end.
const MOST_ITEMS: usize = 1 << 20;

/// `None` counts as not given. Names that start with `_` are the package's own.
pub fn given(settings: &Table, keywords: &Bound<'_, PyDict>) -> PyResult<Given> {
    let mut given = Given::default();
    for (name, object) in keywords {
        let name: String = name.extract()?;
        match settings.find(&name).filter(|setting| !setting.is_subject) {
            Some(_) if object.is_none() => {}
            Some(setting) => {
                let value = value_for(setting, &object)?;
                // An array is of the right kind, and may be slow to print.
                let shown = match value {
                    Value::Array(..) => "an array".to_owned(),
                    Value::Mapping(_) => "a dict".to_owned(),
                    _ => shown(&object),
                };
                given.insert(setting.name, value, shown);
            }
            None if ["_listener", "_times"].contains(&name.as_str()) => {}
            None => return Err(unknown(keywords.py(), &name, settings)?),
        }
    }
    Ok(given)
}

fn unknown(py: Python<'_>, name: &str, settings: &Table) -> PyResult<PyErr> {
    let known: Vec<&str> =
        settings.iter().filter(|setting| !setting.is_subject).map(|setting| setting.name).collect();
    Ok(PyErr::from_value(py.import("caw_gpu._errors")?.call_method1("unknown_keyword", (name, known))?))
}

fn value_for(setting: &Setting, object: &Bound<'_, PyAny>) -> PyResult<Value> {
    if let Ok(model) = object.cast::<Model>() {
        return Ok(Value::Object(Arc::new(model.get().rule()?)));
    }
    let accepts = |kind| setting.syntax.accepts.contains(&kind);
    if let Some(entries) = object.cast::<PyDict>().ok().filter(|_| accepts(Accepts::Mapping)) {
        let entry = |(name, object): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            let (name, path) = (name.to_string(), object.extract::<PathBuf>());
            let value = path.map_or_else(|_| array(&name, &object), |path| Ok(Value::Path(path.into())))?;
            Ok((name, value))
        };
        return entries.iter().map(entry).collect::<PyResult<_>>().map(Value::Mapping);
    }
    let are_paths = || object.is_instance_of::<PyList>() && object.extract::<Vec<PathBuf>>().is_ok();
    let is_path = object.extract::<PathBuf>().is_ok() || accepts(Accepts::Texts) && are_paths();
    let may_be_slices = setting.syntax.accepts.contains(&Accepts::Slices) && !object.hasattr("__array__")?;
    if setting.syntax.accepts.contains(&Accepts::Array) && !is_path && !may_be_slices {
        return array(setting.name, object);
    }
    if setting.syntax.accepts.contains(&Accepts::Shapes) && single(object).is_none() {
        return Ok(
            list(object, |shape| single(shape).or_else(|| list(shape, single))).unwrap_or(Value::Other)
        );
    }
    Ok(single(object).or_else(|| list(object, single)).unwrap_or(Value::Other))
}

fn array(name: &str, object: &Bound<'_, PyAny>) -> PyResult<Value> {
    let array = meaning::array_of(name, object)?;
    if array.shape().is_empty() {
        return Ok(object.extract().map_or(Value::Array(array, None), Value::Number));
    }
    Ok(Value::Array(array, meaning::meaning_of(object)?.map(|meaning| Arc::new(meaning) as _)))
}

fn single(object: &Bound<'_, PyAny>) -> Option<Value> {
    if let Ok(slice) = object.cast::<PySlice>() {
        return range(slice);
    }
    if object.is_instance_of::<PyString>() {
        // A name that is not UTF-8 can only be a file's.
        return object.extract().map(Value::Text).or_else(|_| object.extract().map(Value::Path)).ok();
    }
    if object.len().is_ok() {
        return None;
    }
    let path = || object.extract::<PathBuf>().map(|path| Value::Path(path.into()));
    let whole = || object.extract().map(Value::Whole);
    let number = || object.extract().map(Value::Number);
    object.extract().map(Value::Switch).or_else(|_| whole()).or_else(|_| number()).or_else(|_| path()).ok()
}

fn list(object: &Bound<'_, PyAny>, read: fn(&Bound<'_, PyAny>) -> Option<Value>) -> Option<Value> {
    let items = object.try_iter().ok()?.take(MOST_ITEMS + 1);
    let items: Vec<Value> = items.map(|item| read(&item.ok()?)).collect::<Option<_>>()?;
    (items.len() <= MOST_ITEMS).then_some(Value::List(items))
}

fn range(slice: &Bound<'_, PySlice>) -> Option<Value> {
    let bound = |name: &str, open: usize| {
        Some(slice.getattr(name).ok()?.extract::<Option<usize>>().ok()?.unwrap_or(open))
    };
    let range = bound("start", 0)?..bound("stop", usize::MAX)?;
    (bound("step", 1)? == 1).then_some(Value::Slice(range))
}
