//! Writes tables of results.

use std::path::Path;

use caw_base::error::Result;
use serde_json::Value;

use super::{atomic, extension};

/// A table with a header, delimited by tabs if the name ends in `.tsv`.
pub fn write<R: IntoIterator<Item: AsRef<[u8]>>>(
    path: &Path,
    header: &[&str],
    rows: impl IntoIterator<Item = R>,
) -> Result<()> {
    let mut out = atomic::Output::create(path)?;
    let mut table = csv::WriterBuilder::new()
        .delimiter(if extension(path) == "tsv" { b'\t' } else { b',' })
        .from_writer(&mut out.writer);
    let written = table
        .write_record(header)
        .and_then(|()| rows.into_iter().try_for_each(|row| table.write_record(row)));
    let written = written.and_then(|()| Ok(table.flush()?));
    drop(table);
    written.map_err(|error| out.failure(error))?;
    out.commit()
}

/// One row for each JSON object, with the values of these keys.
pub fn write_objects(path: &Path, keys: &[&str], objects: impl IntoIterator<Item = Value>) -> Result<()> {
    let field = |value: &Value| match (value, value.as_f64()) {
        (Value::Null, _) => String::new(),
        (Value::String(text), _) => text.clone(),
        (_, Some(number)) if value.is_f64() => format!("{number:?}"),
        _ => value.to_string(),
    };
    let row = |object: Value| keys.iter().map(|key| field(&object[key])).collect::<Vec<_>>();
    write(path, keys, objects.into_iter().map(row))
}
