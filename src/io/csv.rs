//! Writes tables of results.

use std::path::Path;

use super::{atomic, extension};
use crate::error::Result;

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
