//! Reads CSV, TSV and whitespace text, one row at a time.

mod clock;
mod dialect;
pub mod headings;
mod layout;
mod lines;
mod numbers;
mod row;
#[cfg(test)]
mod tests;

use std::{collections::HashSet, path::Path};

use caw_base::{
    data::{Array, is_usable},
    error::{Error, Result, bad_input, doubt, message, setting, warning},
    room::ensure_room,
};
pub use clock::Clock;
use dialect::{Dialect, last_data};
use headings::{Heading, axis_rank, first_few};
use layout::Layout;
use lines::{Line, Lines};
use numbers::{Notation, is_word};
use row::{Row, column};

use super::TableOptions;
use crate::{
    datasets::{Dataset, Origin},
    meaning::Meaning,
    time::is_date,
};

pub struct Table {
    lines: Lines,
    dialect: Dialect,
    notation: Notation,
    /// Whether the first field of a row is a word.
    has_named_rows: bool,
    pub layout: Layout,
    /// The first rows of data, which are still to be read.
    pub sample: Vec<Row>,
    /// The unbroken stretches of lines that have been read as rows.
    blocks: Vec<std::ops::Range<usize>>,
}

impl Table {
    pub fn open(path: &Path) -> Result<Self> {
        let options = TableOptions::current();
        let mut lines = Lines::open(path)?;
        let first_lines = lines.sample()?;
        let dialect = Dialect::of(first_lines, &options)?;
        let last = dialect.row(&Line { number: 0, text: last_data(first_lines).to_owned() }).fields;
        let has_named_rows = is_word(&last[0]);
        let is_comment = |line: &&Line| dialect.is_comment(&line.text, last.len(), has_named_rows);
        let remark = first_lines.iter().take_while(is_comment).last();
        let remark = remark.map(|line| dialect.split(line.text.trim_start_matches(['#', ' '])));
        let mut sample: Vec<Row> =
            first_lines.iter().filter(|line| !is_comment(line)).map(|line| dialect.row(line)).collect();
        let layout = Layout::of(&mut sample, &last, remark, &options)?;
        sample.drain(..layout.skipped);
        let notation = match options.decimal {
            Some(',') => Notation::Comma,
            Some(_) => Notation::Point,
            None => Notation::of(&sample, &layout.data, dialect.delimiter)?,
        };
        Ok(Self { lines, dialect, notation, has_named_rows, layout, sample, blocks: Vec::new() })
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
            let mut row = self.dialect.row(&line);
            while row.fields.len() > width && row.fields.last().is_some_and(String::is_empty) {
                row.fields.pop();
            }
            if row.fields.len() != width {
                let (place, found) = (row.place(row.fields.len().min(width)), row.fields.len());
                let error = bad_input!(
                    "{place}: this row has {found} fields but the first has {width}; make the rows equally long"
                );
                return Err(self.with_hint(error, &row));
            }
            match self.blocks.last_mut() {
                Some(block) if block.end == row.line => block.end += 1,
                _ => self.blocks.push(row.line..row.line + 1),
            }
            return Ok(Some(row));
        }
        Ok(None)
    }

    /// Less the offset, and NaN if it is missing.
    pub fn value(&self, row: &Row, column: usize, offset: f64) -> Result<f32> {
        self.number(&row.fields[column])
            .map(|value| (value - offset) as f32)
            .ok_or_else(|| self.refusal(row, column))
    }

    fn refusal(&self, row: &Row, column: usize) -> Error {
        let (place, shown) = (row.place(column), first_few(&[&row.fields[column]]));
        let error = bad_input!("{place}: {shown} is not a finite number below 1e30; replace it with one");
        match numbers::any_number(&row.fields[column]).is_some_and(is_usable) {
            true => error.or(message!(["give ", setting("decimal")])),
            false => self.with_hint(error, row),
        }
    }

    /// A fault in the first rows may come of a wrong guess.
    fn with_hint(&self, error: Error, row: &Row) -> Error {
        match self.sample.iter().take(2).any(|early| early.line == row.line) {
            true => error.or(message!(["give ", setting("header"), " or ", setting("delimiter")])),
            false => error,
        }
    }

    pub fn number(&self, field: &str) -> Option<f64> {
        self.notation.read(field)
    }

    /// Appends a row's data.
    pub fn read_values(&self, row: &Row, offset: f64, out: &mut Vec<f32>) -> Result<()> {
        for &column in &self.layout.data {
            out.push(self.value(row, column, offset)?);
        }
        Ok(())
    }

    /// Says what is not read as data, for a caller that takes the table as a grid. `used` columns go unsaid.
    pub fn warn_of_labels(&self, used: &[usize]) {
        for &index in self.layout.labels.iter().filter(|index| !used.contains(index)) {
            let name = self.layout.names.get(index).filter(|name| !name.is_empty());
            let heading = name.map_or(String::new(), |name| format!(" headed {name:?}"));
            let (place, shown) = (self.sample[0].place(index), first_few(&column(&self.sample, index)));
            warning!(
                LEFT_OUT,
                [
                    "{place}: taking the column{heading} ({shown}) for row labels; give ",
                    setting("label_columns"),
                    " if it is data"
                ]
            );
        }
    }

    /// Doubts a table with a row for each cell, whose first two or three columns run through a grid of places.
    pub fn check_is_grid(&self) -> Result<()> {
        let (rows, Layout { names, data, width, .. }) = (&self.sample, &self.layout);
        let distinct = |axes: &[usize]| {
            rows.iter()
                .map(|row| row.places(axes).map(|(_, field)| field).collect())
                .collect::<HashSet<Vec<_>>>()
                .len()
        };
        let are_places = |axes: &[usize]| {
            let extents = || axes.iter().map(|&axis| distinct(&[axis]));
            let are_named =
                axes.iter().all(|&axis| names.get(axis).is_some_and(|name| axis_rank(name).is_some()));
            let fill_a_grid =
                extents().all(|extent| 2 * extent <= rows.len()) && extents().any(|extent| extent > 2);
            (are_named || fill_a_grid)
                && extents().product::<usize>() <= 2 * rows.len()
                && distinct(axes) == rows.len()
        };
        let lists_cells =
            rows.len() >= 9 && *width <= 8 && (2..data.len().min(5)).any(|axes| are_places(&data[..axes]));
        if lists_cells && TableOptions::current().label_columns.is_none() {
            doubt!(
                LABELS,
                "the first columns look like coordinates, with one row for each cell",
                fix: ["pivot the table, head a series' columns t, y and x, or give ", setting("label_columns")],
                guess: "they are read as data",
            )?;
        }
        Ok(())
    }

    /// Once all are read, doubts rows that nothing but their order places, if there are gaps between them.
    pub fn check_gaps(&self) -> Result<()> {
        let [first, .., last] = &self.blocks[..] else { return Ok(()) };
        let is_even = self.blocks.iter().all(|block| block.len() == first.len());
        let empty_row = self.lines.empty_rows.iter().find(|row| (first.end..last.start).contains(row));
        let row = empty_row
            .filter(|_| self.layout.labels.is_empty())
            .or((is_even && self.blocks.len() > 2).then_some(&first.end));
        // Some Windows programs leave an empty row after every row.
        let Some(row) = row.filter(|_| !is_even || first.len() > 1) else { return Ok(()) };
        doubt!(
            EMPTY_ROWS,
            "row {row}: this gap may stand for missing values, or part one frame from the next",
            fix: "write NaN for missing values, give each frame a file",
            guess: "such gaps are skipped",
        )
    }
}

/// A single row or column is a one-dimensional array.
pub fn read(path: &Path, offset: f64) -> Result<Dataset> {
    ensure_room(2 * u128::from(super::open(path)?.1), "this table", "save it as .npy")?;
    let mut table = Table::open(path)?;
    let mut values = Vec::new();
    let mut refusal = None;
    let mut row_names = Vec::new();
    let mut lines = Vec::new();
    while let Some(row) = table.next_row()? {
        let known = values.len();
        lines.push(row.line);
        table.read_values(&row, offset, &mut values)?;
        row_names.extend(table.column_of_row_names().map(|column| row.fields[column].clone()));
        let unusable = values[known..].iter().position(|&value| !is_usable(value.into()));
        refusal = refusal.or_else(|| Some(table.refusal(&row, table.layout.data[unusable?])));
    }
    table.check_is_grid()?;
    // Where no value is missing, an empty row only sets rows apart.
    refusal.iter().try_for_each(|_| table.check_gaps())?;
    table.warn_of_labels(&[]);
    let shape = [values.len() / table.columns(), table.columns()];
    let array =
        if shape.contains(&1) { Array::new(&[values.len()], values) } else { Array::new(&shape, values) };
    let short_axes: Vec<usize> = shape.iter().position(|&extent| extent == 1).into_iter().collect();
    let meaning = table.meaning(shape[0], &row_names).without_axes(&short_axes);
    let empty_rows =
        table.lines.empty_rows.iter().map(|empty| lines.partition_point(|line| line < empty)).collect();
    Dataset { refusal, empty_rows, ..Dataset::in_memory(path.display().to_string(), Origin::Table, array?) }
        .with_meaning(meaning)
}
