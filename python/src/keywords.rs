//! Takes a call's keywords one by one, and refuses those that are left.

use std::{
    path::{Path, PathBuf},
    str::FromStr,
};

use caw_gpu::{Dataset, Error, Field, Files, Role};
use clap::ValueEnum;
use pyo3::{
    exceptions::PyValueError,
    prelude::*,
    types::{PyBool, PyDict, PyString},
};

use crate::{
    call,
    errors::{exception, keyword, wrong_value},
    meaning,
};
use caw_gpu::cli::python_values::{FieldFlag, field, size};

pub struct Keywords<'py> {
    given: Bound<'py, PyDict>,
    known: Vec<&'static str>,
    files: Files,
}

/// A kind of value that a keyword takes.
pub trait Value: Sized {
    const WANTED: &'static str;

    fn read(given: &Bound<'_, PyAny>) -> Option<Self>;
}

macro_rules! plain_values {
    ($($kind:ty: $wanted:literal),*) => {$(
        impl Value for $kind {
            const WANTED: &'static str = $wanted;

            fn read(given: &Bound<'_, PyAny>) -> Option<Self> {
                given.extract().ok()
            }
        }
    )*};
}

plain_values!(
    f64: "a number",
    i64: "a whole number",
    isize: "a whole number",
    u64: "a whole number that is not negative",
    bool: "True or False",
    String: "a string",
    PathBuf: "a path"
);

impl Value for usize {
    const WANTED: &'static str = u64::WANTED;

    /// `1e6` will do.
    fn read(given: &Bound<'_, PyAny>) -> Option<Self> {
        let whole =
            || f64::read(given).filter(|number| number.fract() == 0.0 && (0.0..9e15).contains(number));
        given
            .extract()
            .ok()
            .or_else(|| whole().map(|number| number as usize))
            .filter(|_| !given.is_instance_of::<PyBool>())
    }
}

/// One value, or a sequence of them.
pub fn list<T: Value>(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Vec<T>> {
    let several = || given.try_iter().ok()?.map(|item| T::read(&item.ok()?)).collect::<Option<Vec<T>>>();
    let is_one = given.is_instance_of::<PyString>() || given.len().is_err();
    let values = if is_one { T::read(given).map(|one| vec![one]) } else { several() };
    values
        .filter(|values| !values.is_empty())
        .ok_or_else(|| wrong_value(name, &format!("{}, or a sequence of such", T::WANTED), given))
}

pub fn parsed<T: FromStr<Err = Error>>(name: &str, text: &str) -> PyResult<T> {
    text.parse().map_err(|error: Error| PyValueError::new_err(format!("{name}: {}", error.worded(keyword))))
}

impl<'py> Keywords<'py> {
    pub fn new(given: &Bound<'py, PyDict>) -> PyResult<Self> {
        Ok(Self { given: given.copy()?, known: Vec::new(), files: Files::default() })
    }

    pub fn py(&self) -> Python<'py> {
        self.given.py()
    }

    /// `None` counts as not given.
    pub fn take(&mut self, name: &'static str) -> Option<Bound<'py, PyAny>> {
        self.known.push(name);
        let value = self.given.get_item(name).ok()??;
        self.given.del_item(name).ok()?;
        (!value.is_none()).then_some(value)
    }

    /// Takes the keyword if it is this word.
    pub fn is_word(&mut self, name: &'static str, word: &str) -> bool {
        let value = self.given.get_item(name).ok().flatten().and_then(|value| String::read(&value));
        value.as_deref() == Some(word) && self.take(name).is_some()
    }

    pub fn get<T: Value>(&mut self, name: &'static str) -> PyResult<Option<T>> {
        self.take(name)
            .map(|given| T::read(&given).ok_or_else(|| wrong_value(name, T::WANTED, &given)))
            .transpose()
    }

    /// Leaves a default as it is unless the keyword is given.
    pub fn set<T: Value>(&mut self, name: &'static str, place: &mut T) -> PyResult<()> {
        self.get(name).map(|value| value.into_iter().for_each(|value| *place = value))
    }

    pub fn list<T: Value>(&mut self, name: &'static str) -> PyResult<Option<Vec<T>>> {
        self.take(name).map(|given| list(name, &given)).transpose()
    }

    pub fn choice<T: ValueEnum>(&mut self, name: &'static str) -> PyResult<Option<T>> {
        let Some(given) = self.take(name) else { return Ok(None) };
        let chosen = String::read(&given).and_then(|text| T::from_str(&text.replace('_', "-"), true).ok());
        let names = T::value_variants()
            .iter()
            .filter_map(T::to_possible_value)
            .map(|value| format!("{:?}", value.get_name()));
        let refusal =
            || wrong_value(name, &format!("one of {}", names.collect::<Vec<_>>().join(", ")), &given);
        chosen.ok_or_else(refusal).map(Some)
    }

    /// Bytes, or a text such as `2GiB`.
    pub fn size(&mut self, name: &'static str) -> PyResult<Option<u64>> {
        let Some(given) = self.take(name) else { return Ok(None) };
        let bytes = size(&given.str()?.to_string());
        bytes.map(Some).map_err(|_| wrong_value(name, "bytes, or a size such as \"2GiB\"", &given))
    }

    pub fn will_read(&mut self, path: Option<&Path>, role: Role) {
        self.files = std::mem::take(&mut self.files).reading(path, role);
    }

    /// An output that the task itself does not write.
    pub fn output(&mut self, name: &'static str, role: Role) -> PyResult<Option<PathBuf>> {
        let path: Option<PathBuf> = self.get(name)?;
        self.files = std::mem::take(&mut self.files).writing(path.as_ref(), role);
        Ok(path)
    }

    /// A number, `"random"`, `"random:LO:HI"`, a path or an array.
    pub fn field(&mut self, name: &'static str, role: Role) -> PyResult<Option<Field>> {
        let Some(given) = self.take(name) else { return Ok(None) };
        let Some(path) = PathBuf::read(&given) else {
            let array = meaning::array_of(name, &given)?;
            if let Some(meaning) = meaning::meaning_of(&given)?.filter(|_| !array.shape().is_empty()) {
                return Dataset::labelled(array, meaning)
                    .map(|dataset| Some(Field::Data(dataset)))
                    .map_err(exception);
            }
            let number = f64::read(&given).filter(|_| array.shape().is_empty());
            return Ok(Some(number.map_or(Field::Array(array), Field::Constant)));
        };
        match String::read(&given).map_or(Ok(FieldFlag::File(path)), |text| field(&text)) {
            Ok(FieldFlag::Given(field)) => Ok(Some(field)),
            Ok(FieldFlag::File(path)) if path.extension().is_some() || path.is_file() => {
                self.will_read(Some(&path), role);
                call::plain(self.py(), || Field::read(path)).map(Some)
            }
            _ => Err(wrong_value(
                name,
                "an array, a number, \"random\", \"random:LO:HI\" or a file's path",
                &given,
            )),
        }
    }

    /// Gives the files that the keywords named.
    pub fn finish(self) -> PyResult<Files> {
        let Some(unknown) = self.given.keys().iter().next() else { return Ok(self.files) };
        let error =
            self.py().import("caw_gpu._errors")?.call_method1("unknown_keyword", (unknown, self.known))?;
        Err(PyErr::from_value(error))
    }
}
