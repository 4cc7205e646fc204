//! Reads CSV, TSV and whitespace text, one row at a time.

mod clock;
mod dialect;
pub mod headings;
mod layout;
mod lines;
mod numbers;
#[cfg(test)]
mod tests;

use std::{collections::HashSet, fmt, path::Path};

pub use clock::Clock;
use dialect::{Dialect, last_data};
use headings::Heading;
pub use layout::Layout;
use lines::{Line, Lines};
use numbers::{Notation, is_word};

use crate::{
    data::{Array, Dataset, Origin, is_usable},
    error::{Error, Result, bad_input, require, warning},
    meaning::Meaning,
    memory::ensure_room,
    time::is_date,
};

pub struct Row {
    line: usize,
    pub fields: Vec<String>,
    /// How many of the fields stood in quotes, and whether the first did.
    quoted: usize,
    starts_quoted: bool,
    pub follows_empty_row: bool,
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
    fn new(line: &Line, dialect: Dialect) -> Self {
        Self {
            line: line.number,
            fields: dialect.split(&line.text),
            quoted: line.text.matches('"').count() / 2,
            starts_quoted: line.text.starts_with('"'),
            follows_empty_row: line.follows_empty_row,
        }
    }

    pub fn place(&self, column: usize) -> Place {
        Place(self.line, column + 1)
    }

    fn places<'a>(&'a self, columns: &'a [usize]) -> impl Iterator<Item = (Place, &'a str)> {
        columns.iter().filter_map(|&column| Some((self.place(column), self.fields.get(column)?.as_str())))
    }

    fn refusal(&self, column: usize) -> Error {
        let shown: String = self.fields[column].chars().take(24).collect();
        bad_input!("{}: {shown:?} is not a finite number below 1e30; replace it with one", self.place(column))
    }
}

pub struct Table {
    lines: Lines,
    dialect: Dialect,
    notation: Notation,
    /// Whether the first field of a row is a word.
    has_named_rows: bool,
    pub layout: Layout,
    /// The first rows of data, which are still to be read.
    pub sample: Vec<Row>,
}

impl Table {
    pub fn open(path: &Path) -> Result<Self> {
        let mut lines = Lines::open(path)?;
        let first_lines = lines.sample()?;
        let dialect = Dialect::of(first_lines);
        let last = dialect.split(last_data(first_lines));
        let has_named_rows = last.first().is_some_and(|field| is_word(field));
        let is_comment = |line: &&Line| dialect.is_comment(&line.text, last.len(), has_named_rows);
        let remark = first_lines.iter().take_while(is_comment).last();
        let remark = remark.map(|line| dialect.split(line.text.trim_start_matches(['#', ' '])));
        let mut sample: Vec<Row> =
            first_lines.iter().filter(|line| !is_comment(line)).map(|line| Row::new(line, dialect)).collect();
        let layout = Layout::of(&mut sample, &last, remark)?;
        sample.drain(..layout.skipped);
        check_commas(&sample, dialect)?;
        let notation = Notation::of(&sample, &layout.data, dialect.delimiter)?;
        Ok(Self { lines, dialect, notation, has_named_rows, layout, sample })
    }

    /// The columns of data.
    pub fn columns(&self) -> usize {
        self.layout.data.len()
    }

    /// That of its data as a grid, from the headings and from any names of its rows.
    pub fn meaning(&self, rows: usize, row_names: &[String]) -> Meaning {
        let heading =
            |&column: &usize| self.layout.names.get(column).filter(|name| !name.is_empty()).cloned();
        let headings: Option<Vec<String>> = self.layout.data.iter().map(heading).collect();
        let grid = Meaning::new(None, None, &[("", rows), ("", self.columns())]);
        // Dates tell when, not where, and a single label tells no cells apart.
        let tell_places = |names: &&[String]| names.len() > 1 && !is_date(&names[0]);
        let labels = [Some(row_names), headings.as_deref()].map(|names| names.filter(tell_places));
        let add = |grid: Meaning, (axis, names): (usize, Option<&[String]>)| {
            grid.with_names("", Some(axis), names.unwrap_or_default())
        };
        labels.into_iter().enumerate().fold(grid, add)
    }

    /// The headings of its data, if they are dates.
    pub fn dated_headings(&self) -> Option<Vec<&String>> {
        let heading = |&column: &usize| self.layout.names.get(column).filter(|name| is_date(name));
        self.layout.data.iter().map(heading).collect::<Option<Vec<_>>>().filter(|headings| headings.len() > 1)
    }

    /// The first column of labels, unless it holds times.
    pub fn column_of_row_names(&self) -> Option<usize> {
        let tells_time =
            |column: usize| self.layout.names.get(column).is_some_and(|name| Heading::of(name).tells_time());
        self.layout.labels.first().copied().filter(|&column| !tells_time(column))
    }

    pub fn next_row(&mut self) -> Result<Option<Row>> {
        let width = self.layout.width;
        while let Some(line) = self.lines.next()? {
            if line.number < self.sample[0].line
                || self.dialect.is_comment(&line.text, width, self.has_named_rows)
            {
                continue;
            }
            let mut row = Row::new(&line, self.dialect);
            while row.fields.len() > width && row.fields.last().is_some_and(String::is_empty) {
                row.fields.pop();
            }
            require!(
                row.fields.len() == width,
                "{}: this row has {} fields but the first has {width}; make the rows equally long",
                row.place(row.fields.len().min(width)),
                row.fields.len()
            );
            return Ok(Some(row));
        }
        Ok(None)
    }

    /// NaN if it is missing.
    pub fn value(&self, row: &Row, column: usize) -> Result<f32> {
        self.number(&row.fields[column]).map(|value| value as f32).ok_or_else(|| row.refusal(column))
    }

    pub fn number(&self, field: &str) -> Option<f64> {
        self.notation.read(field)
    }

    /// Appends a row's data.
    pub fn read_values(&self, row: &Row, out: &mut Vec<f32>) -> Result<()> {
        for &column in &self.layout.data {
            out.push(self.value(row, column)?);
        }
        Ok(())
    }

    /// Says what is not read as data, for a caller that takes the table as a grid. `used` columns go unsaid.
    pub fn warn_of_labels(&self, used: &[usize]) {
        for &column in self.layout.labels.iter().filter(|column| !used.contains(column)) {
            let fields: Vec<&str> =
                self.sample.iter().filter_map(|row| Some(row.fields.get(column)?.as_str())).collect();
            let name = self.layout.names.get(column).filter(|name| !name.is_empty());
            let heading = name.map_or(String::new(), |name| format!(" headed {name:?}"));
            warning!(
                LABELS,
                "{}: taking the column{heading} ({}) for row labels; rename it if it is data",
                self.sample[0].place(column),
                headings::first_few(&fields)
            );
        }
        if self.lists_coordinates() {
            warning!(
                LABELS,
                "the first columns look like coordinates, with one row for each cell, but are read as a grid; pivot \
                 the table, or for a series head them t, y and x"
            );
        }
    }

    /// Whether the first two or three columns run through a grid of places.
    fn lists_coordinates(&self) -> bool {
        let (rows, width) = (&self.sample, self.layout.width);
        let distinct = |columns: std::ops::Range<usize>| {
            rows.iter().map(|row| row.fields.get(columns.clone())).collect::<HashSet<_>>().len()
        };
        let is_grid = |axes: usize| {
            let extents: Vec<usize> = (0..axes).map(|axis| distinct(axis..axis + 1)).collect();
            extents.iter().any(|&extent| extent > 2)
                && extents.iter().all(|&extent| 2 * extent <= rows.len())
                && extents.iter().product::<usize>() <= 2 * rows.len()
                && distinct(0..axes) == rows.len()
        };
        rows.len() >= 9 && width <= 8 && (2..width.min(5)).any(is_grid)
    }
}

/// Refuses lines such as `0,75`, which could be read two ways.
fn check_commas(rows: &[Row], dialect: Dialect) -> Result<()> {
    let is_digits = |field: &str| !field.is_empty() && field.bytes().all(|byte| byte.is_ascii_digit());
    let is_pair =
        |row: &Row| matches!(&row.fields[..], [a, b] if is_digits(a.trim_start_matches('-')) && is_digits(b));
    if dialect.delimiter != Some(',') || !rows.iter().all(is_pair) {
        return Ok(());
    }
    let pairs = || rows.iter().map(|row| (&row.fields[0], &row.fields[1]));
    let look_like_fractions = pairs().any(|(_, b)| b.len() > 1 && b.starts_with('0'))
        || pairs().all(|(a, _)| a.ends_with('0') && a.len() < 3)
            && pairs().any(|(_, b)| b != "0" && b != "1");
    require!(
        !look_like_fractions,
        "{}: \"{}\" may be two numbers or one with a decimal comma; use decimal points, or end each row with a \
         semicolon",
        rows[0].place(0),
        rows[0].fields.join(",")
    );
    Ok(())
}

/// A single row or column is a one-dimensional array.
pub fn read(path: &Path) -> Result<Dataset> {
    ensure_room(2 * u128::from(super::open(path)?.1), "this table", "save it as .npy")?;
    let mut table = Table::open(path)?;
    let mut values = Vec::new();
    let mut refusal = None;
    let mut row_names = Vec::new();
    while let Some(row) = table.next_row()? {
        let known = values.len();
        table.read_values(&row, &mut values)?;
        row_names.extend(table.column_of_row_names().map(|column| row.fields[column].clone()));
        let unusable = values[known..].iter().position(|&value| !is_usable(value.into()));
        refusal = refusal.or_else(|| Some(row.refusal(table.layout.data[unusable?])));
    }
    table.warn_of_labels(&[]);
    let shape = [values.len() / table.columns(), table.columns()];
    let array =
        if shape.contains(&1) { Array::new(&[values.len()], values) } else { Array::new(&shape, values) };
    let short_axes: Vec<usize> = shape.iter().position(|&extent| extent == 1).into_iter().collect();
    let meaning = table.meaning(shape[0], &row_names).without_axes(&short_axes);
    Dataset { refusal, ..Dataset::in_memory(path.display().to_string(), Origin::Table, array?) }
        .with_meaning(meaning)
}
