//! Works out from its first lines how a text table is written.

use crate::error::{Result, bad_input, require};

/// Headings that mark a first column as an index.
const INDEX_NAMES: [&str; 9] = ["", "unnamed: 0", "index", "idx", "id", "row", "step", "time", "frame"];
const MISSING: [&str; 7] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null"];

/// A line that is neither blank nor a comment, with its number in the file.
pub type Line = (usize, String);

#[derive(Debug)]
pub struct Dialect {
    /// `None` splits at any run of blanks.
    delimiter: Option<char>,
    /// Title and header lines.
    pub skipped: usize,
    pub has_index: bool,
    /// Fields in a row, with any index but without an empty one after a final delimiter.
    pub width: usize,
}

/// NaN for a missing value. A comma that is still in a field is a decimal comma.
pub fn number(field: &str) -> Option<f32> {
    if let Ok(value) = field.parse::<f64>() {
        return Some(value as f32);
    }
    match field.to_lowercase().as_str() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        word if MISSING.contains(&word) => Some(f32::NAN),
        word => {
            word.replacen(',', ".", 1).replace('\u{2212}', "-").parse::<f64>().ok().map(|value| value as f32)
        }
    }
}

fn is_label(field: &str) -> bool {
    number(field).is_none()
}

/// Text that does not look like a mistyped number.
fn is_word(field: &str) -> bool {
    is_label(field) && !field.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
}

fn counts_from<'a>(start: usize, fields: impl IntoIterator<Item = &'a String>) -> bool {
    fields.into_iter().zip(start..).all(|(field, count)| *field == count.to_string())
}

/// The delimiter of the last line, which is data if any is.
fn find_delimiter(sample: &[Line]) -> Option<char> {
    let last = sample.last().map_or("", |line| &line.1);
    let unquoted: String = last.split('"').step_by(2).collect();
    let has_blank_between_numbers = unquoted.split(',').skip(1).any(|field| field.trim().contains(' '));
    ['\t', ';', '|', ',']
        .into_iter()
        .find(|&mark| unquoted.contains(mark) && (mark != ',' || !has_blank_between_numbers))
}

impl Dialect {
    pub fn new(sample: &[Line]) -> Result<Self> {
        let mut dialect = Self { delimiter: find_delimiter(sample), skipped: 0, has_index: false, width: 0 };
        let mut rows: Vec<Vec<String>> = sample.iter().map(|line| dialect.split(&line.1)).collect();
        let last_width = rows.last().map_or(0, Vec::len);
        let is_heading = |row: &&Vec<String>| {
            let all_text = row.iter().any(|field| is_word(field))
                && row.iter().all(|field| field.is_empty() || is_label(field));
            let numbers_columns =
                row.len() > 1 && (counts_from(0, &row[1..]) || row.len() > 3 && counts_from(1, &row[1..]));
            all_text
                || (row[0].is_empty() || is_word(&row[0])) && numbers_columns
                || is_word(&row[0]) && row.len() != last_width
        };
        dialect.skipped = rows.iter().take_while(is_heading).count();
        let header = rows.drain(..dialect.skipped).next_back();
        require!(!rows.is_empty(), "it has no row of numbers; give a table with one");
        let ends_in_delimiter = rows.iter().all(|row| row.len() > 1 && row[row.len() - 1].is_empty());
        let names_last = header
            .as_ref()
            .is_some_and(|header| header.len() == rows[0].len() && !header[header.len() - 1].is_empty());
        if ends_in_delimiter && !names_last {
            rows.iter_mut().for_each(|row| drop(row.pop()));
        }
        dialect.width = rows[0].len();
        let mut first_line = sample[dialect.skipped].0;
        dialect.check_commas(&rows, first_line)?;

        let has_header = header.as_ref().is_some_and(|header| header.len() >= dialect.width.max(2));
        if !has_header
            && are_numbered_labels(
                &rows[0].iter().collect::<Vec<_>>(),
                rows[1..].iter().flatten(),
                first_line,
                "header",
            )?
        {
            rows.remove(0);
            dialect.skipped += 1;
            first_line = sample[dialect.skipped].0;
        }
        let firsts: Vec<&String> = rows.iter().map(|row| &row[0]).collect();
        dialect.has_index = dialect.width > 1
            && match header {
                Some(header) if has_header && INDEX_NAMES.contains(&header[0].to_lowercase().as_str()) => {
                    true
                }
                // R leaves the index without a heading.
                Some(header)
                    if header.len() + 1 == dialect.width
                        && header.len() > 1
                        && counts_from(1, firsts.iter().copied()) =>
                {
                    true
                }
                _ if firsts.len() < 2 => false,
                _ if firsts.iter().all(|field| is_label(field)) => true,
                _ => are_numbered_labels(
                    &firsts,
                    rows.iter().flat_map(|row| &row[1..]),
                    first_line,
                    "index column",
                )?,
            };
        Ok(dialect)
    }

    pub fn split(&self, line: &str) -> Vec<String> {
        let clean = |field: &str| field.trim().to_owned();
        match self.delimiter {
            None => line.split_whitespace().map(|field| clean(field.trim_matches('"'))).collect(),
            Some(mark) if !line.contains('"') => line.split(mark).map(clean).collect(),
            Some(mark) => {
                let mut reader = csv::ReaderBuilder::new()
                    .delimiter(mark as u8)
                    .has_headers(false)
                    .from_reader(line.as_bytes());
                reader
                    .records()
                    .flatten()
                    .next()
                    .map_or_else(|| vec![clean(line)], |record| record.iter().map(clean).collect())
            }
        }
    }

    /// Refuses the commas that could be read two ways.
    fn check_commas(&self, rows: &[Vec<String>], first_line: usize) -> Result<()> {
        let is_digits = |field: &str| !field.is_empty() && field.bytes().all(|byte| byte.is_ascii_digit());
        let pairs = self.delimiter == Some(',')
            && rows
                .iter()
                .all(|row| row.len() == 2 && is_digits(row[0].trim_start_matches('-')) && is_digits(&row[1]));
        let like_fractions = || {
            rows.iter().any(|row| row[1].len() > 1 && row[1].starts_with('0'))
                || rows.iter().all(|row| row[0].ends_with('0') && row[0].len() < 3)
                    && rows.iter().any(|row| row[1] != "0" && row[1] != "1")
        };
        require!(
            !(pairs && like_fractions()),
            "row {first_line}, column 1: \"{},{}\" may be two numbers or one with a decimal comma; use decimal \
             points, or end each row with a semicolon",
            rows[0][0],
            rows[0][1]
        );
        let place_of = |mark: char| {
            let holds = |field: &String| field.contains(mark) && !is_label(field);
            rows.iter().enumerate().find_map(|(row, fields)| Some((row, fields.iter().position(holds)?)))
        };
        match place_of(',').filter(|_| place_of('.').is_some()) {
            None => Ok(()),
            Some((row, column)) => Err(bad_input!(
                "row {}, column {}: {:?} has a comma where other numbers have a point; use one decimal mark and no \
                 thousands separator",
                first_line + row,
                column + 1,
                rows[row][column]
            )),
        }
    }
}

/// Whether `0, 1, 2, ...` are labels, as pandas writes them, rather than data like the `rest`.
fn are_numbered_labels<'a>(
    fields: &[&String],
    rest: impl Iterator<Item = &'a String>,
    line: usize,
    role: &str,
) -> Result<bool> {
    let rest: Vec<&String> =
        rest.filter(|field| number(field).is_some_and(|value| !value.is_nan())).collect();
    if rest.is_empty() || !counts_from(0, fields.iter().copied()) {
        return Ok(false);
    }
    let fractions = rest.iter().filter(|field| field.contains(['.', ','])).count();
    if fields.len() < 3 {
        require!(
            fractions < rest.len(),
            "row {line}, column 1: this 0 may start a numbered {role} or be data; write it as 0.0, or remove the {role}"
        );
        return Ok(false);
    }
    let stands_out = fractions > 0
        || rest.iter().all(|field| number(field).is_some_and(|value| value < (fields.len() - 1) as f32));
    match stands_out {
        true => {
            log::warn!("row {line}, column 1: skipping 0, 1, 2, ... as the {role}; write 0.0 if it is data")
        }
        false => {
            log::warn!("row {line}, column 1: reading 0, 1, 2, ... as data; remove it if it is the {role}")
        }
    }
    Ok(stands_out)
}
