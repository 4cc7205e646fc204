//! What xarrays and DataFrames say about their numbers, as the library's types.

use std::collections::BTreeMap;

use caw_gpu::{Array, Dataset, DateOrder, Meaning, Packing, Result, Times};
use pyo3::prelude::*;

use crate::{
    arrays::{self, Floats, to_python},
    call,
    errors::exception,
    rule::Model,
};

/// `caw_gpu._meaning` describes these.
#[derive(FromPyObject)]
struct GivenMeaning {
    variable: Option<String>,
    units: Option<String>,
    axes: Vec<(String, usize)>,
    numbers: Vec<(String, Vec<usize>, Vec<f64>)>,
    names: Vec<(String, Option<usize>, Vec<String>)>,
    texts: Vec<(Option<String>, String, String)>,
    figures: Vec<(Option<String>, String, Vec<f64>)>,
}

#[derive(FromPyObject)]
struct GivenPacking {
    name: String,
    attributes: BTreeMap<String, Vec<f64>>,
    whole_bits: Option<u32>,
    has_real_range: bool,
    is_scaled: bool,
}

#[derive(FromPyObject)]
enum Stamps {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// `caw_gpu._times` describes these.
#[derive(FromPyObject)]
pub struct GivenTimes {
    kind: String,
    values: Stamps,
    units: String,
    calendar: String,
}

impl GivenTimes {
    pub fn read(&self, order: Option<DateOrder>) -> Result<Option<Times>> {
        match (&self.values, self.kind.as_str()) {
            (Stamps::Numbers(values), "since") => {
                let dates = Times::or_doubt(Times::since(values, &self.units, &self.calendar))?;
                Ok(dates.or_else(|| Some(Times::plain(values))))
            }
            (Stamps::Numbers(values), "numbered") => Times::numbered(values, order).map(Some),
            (Stamps::Numbers(values), _) => Ok(Some(Times::plain(values))),
            (Stamps::Texts(texts), _) => Times::or_doubt(Times::written(texts, order)),
        }
    }
}

fn ask<'py>(question: &str, given: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    given.py().import("caw_gpu._meaning")?.call_method1(question, (given,))
}

pub fn meaning_of(given: &Bound<'_, PyAny>) -> PyResult<Option<Meaning>> {
    let Some(given) = ask("meaning_of", given)?.extract::<Option<GivenMeaning>>()? else { return Ok(None) };
    let axes: Vec<(&str, usize)> = given.axes.iter().map(|(name, extent)| (name.as_str(), *extent)).collect();
    let mut meaning = Meaning::new(given.variable.as_deref(), given.units.as_deref(), &axes);
    for (name, axes, values) in &given.numbers {
        meaning = meaning.with_numbers(name, axes, values);
    }
    for (name, axis, names) in &given.names {
        meaning = meaning.with_names(name, *axis, names);
    }
    for (owner, key, text) in &given.texts {
        meaning = meaning.with_text_attribute(owner.as_deref(), key, text);
    }
    for (owner, key, numbers) in &given.figures {
        meaning = meaning.with_numeric_attribute(owner.as_deref(), key, numbers);
    }
    Ok(Some(meaning))
}

/// Its values, with what its attributes declare applied.
pub fn array_of(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Array> {
    let stored = arrays::from_python(name, given)?;
    let Some(declared) = ask("packing_of", given)?.extract::<Option<GivenPacking>>()? else {
        return Ok(stored);
    };
    let mut packing = Packing::default();
    packing.name = declared.name;
    packing.attributes = declared.attributes;
    packing.whole_bits = declared.whole_bits;
    packing.has_real_range = declared.has_real_range;
    packing.is_scaled = declared.is_scaled;
    call::plain(given.py(), move || packing.unpack(stored))
}

pub fn dataset_of(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Dataset> {
    Dataset::labelled(array_of(name, given)?, meaning_of(given)?.unwrap_or_default()).map_err(exception)
}

#[pyfunction]
pub fn values<'py>(given: &Bound<'py, PyAny>) -> PyResult<Floats<'py>> {
    to_python(given.py(), array_of("the array", given)?)
}

/// An array's axes, the order along each, and if its units change, a factor, what to add, and their new name.
type Arrangement = (Vec<usize>, Vec<Vec<usize>>, Option<(f64, f64, String)>);

/// How to bring an xarray into line with a rule's data.
#[pyfunction]
pub fn alignment(model: &Model, given: &Bound<'_, PyAny>) -> PyResult<Arrangement> {
    let rule = model.rule()?;
    let alignment = rule.meaning().alignment_of(dataset_of("init", given)?.meaning());
    let (scale, shift) = (alignment.scale(), alignment.shift());
    let units = rule.meaning().units().filter(|_| (scale, shift) != (1.0, 0.0));
    let conversion = units.map(|units| (scale, shift, units.to_owned()));
    Ok((alignment.axes().to_vec(), alignment.orders().to_vec(), conversion))
}

#[pyfunction]
pub fn number_of(date: &str, units: &str, calendar: &str, near: f64) -> Option<f64> {
    Times::number_of(date, units, calendar, near)
}

#[pyfunction]
pub fn is_date(text: &str) -> bool {
    [DateOrder::Ymd, DateOrder::Dmy, DateOrder::Mdy]
        .iter()
        .any(|&order| Times::written(&[text], Some(order)).is_ok())
}
