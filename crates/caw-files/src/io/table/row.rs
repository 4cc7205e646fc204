//! A line of a table, split into its fields.

use std::fmt;

pub struct Row {
    pub line: usize,
    /// There is at least one.
    pub fields: Vec<String>,
    /// How many of the fields stood in quotes, and whether the first did.
    pub quoted: usize,
    pub starts_quoted: bool,
}

/// A row and a column of the file, counted from 1.
#[derive(Clone, Copy)]
pub struct Place(usize, usize);

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "row {}, column {}", self.0, self.1)
    }
}

impl Row {
    pub fn place(&self, column: usize) -> Place {
        Place(self.line, column + 1)
    }

    pub fn places<'a>(&'a self, columns: &'a [usize]) -> impl Iterator<Item = (Place, &'a str)> {
        columns.iter().filter_map(|&column| Some((self.place(column), self.fields.get(column)?.as_str())))
    }

    /// The fields after so many, without any empty ones at the end.
    pub fn after(&self, skipped: usize) -> Vec<&str> {
        let length = self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
        self.fields[..length].iter().skip(skipped).map(String::as_str).collect()
    }
}

pub fn column(rows: &[Row], index: usize) -> Vec<&str> {
    rows.iter().map(|row| row.fields.get(index).map_or("", String::as_str)).collect()
}
