//! Works out from its first lines how a text table is written.

use crate::error::{Result, bad_input, require};

/// Headings that mark a first column as an index.
const INDEX_NAMES: [&str; 9] = ["", "unnamed: 0", "index", "idx", "id", "row", "step", "time", "frame"];
const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];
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

/// What a spreadsheet writes for a failed formula, such as `#DIV/0!`, in any language.
fn is_formula_error(field: &str) -> bool {
    let is_shouted = |name: &str| {
        name.chars().any(char::is_uppercase) && name == name.to_uppercase() && !name.contains(' ')
    };
    field.starts_with("Err:")
        || field.strip_prefix('#').is_some_and(|name| {
            ["N/A", "N/D", "NV"].contains(&name) || name.ends_with(['!', '?']) && is_shouted(name)
        })
}

/// A row may start with `#` too: with a formula's error, or with `###` for a number too wide to show.
pub fn is_comment(line: &str) -> bool {
    if !line.trim_start().starts_with('#') {
        return false;
    }
    let at_blank = || {
        let is_data = |field: &str| !is_label(field) || is_formula_error(field);
        line.trim_start().split_once(' ').filter(|(_, rest)| rest.split_whitespace().all(is_data))
    };
    let (first, rest) = line.split_once(DELIMITERS).or_else(at_blank).unwrap_or((line, ""));
    let (first, is_row) = (first.trim(), rest.contains(|c: char| c.is_ascii_digit()));
    let is_too_wide = is_row && first.len() > 2 && first.bytes().all(|byte| byte == b'#');
    !is_formula_error(first) && !is_too_wide && !first.starts_with("#N/A")
}

/// Text that does not look like a mistyped or failed number.
fn is_word(field: &str) -> bool {
    is_label(field)
        && !is_formula_error(field)
        && !field.starts_with(|c: char| c.is_numeric() || "+-.".contains(c))
}

fn counts_from<'a>(start: usize, fields: impl IntoIterator<Item = &'a String>) -> bool {
    fields.into_iter().zip(start..).all(|(field, count)| *field == count.to_string())
}

fn is_index_name(field: &str) -> bool {
    INDEX_NAMES.contains(&field.to_lowercase().as_str())
}

/// Whether a row at the top is a title or a header, judged beside the `last` row of data.
fn is_heading(row: &[String], last: &[String]) -> bool {
    let (first, names) = (&row[0], row[1..].strip_suffix(&[String::new()]).unwrap_or(&row[1..]));
    let all_text =
        row.iter().any(|field| is_word(field)) && row.iter().all(|field| field.is_empty() || is_label(field));
    let numbers_columns = match names.len() {
        0 => false,
        // Where rows have labels, `a,0` is as likely to be data.
        1 | 2 => {
            counts_from(0, names)
                && (is_index_name(first) || !last.first().is_some_and(|field| is_word(field)))
        }
        _ if first.is_empty()
            && (0u16..=u16::MAX).zip(names).all(|(at, name)| number(name) == Some(at.into())) =>
        {
            true
        }
        _ => counts_from(0, names) || counts_from(1, names),
    };
    // Where blanks split the fields, an index's empty heading leaves no trace.
    let lacks_corner = row.len() + 1 == last.len()
        && counts_from(0, row)
        && last[0].parse::<u32>().is_ok_and(|index| index > 0);
    all_text
        || lacks_corner && row.len() > 1
        || (first.is_empty() || is_word(first)) && numbers_columns
        || is_word(first) && row.len() != last.len()
}

/// The last line with a digit in it, which is data if any is.
fn last_data(sample: &[Line]) -> &str {
    let found = sample.iter().rfind(|line| line.1.contains(|c: char| c.is_ascii_digit()));
    found.or(sample.last()).map_or("", |line| &line.1)
}

fn find_delimiter(last: &str) -> Option<char> {
    let unquoted: String = last.split('"').step_by(2).collect();
    let has_blank_between_numbers = unquoted.split(',').skip(1).any(|field| field.trim().contains(' '));
    DELIMITERS
        .into_iter()
        .find(|&mark| unquoted.contains(mark) && (mark != ',' || !has_blank_between_numbers))
}

impl Dialect {
    pub fn new(sample: &[Line]) -> Result<Self> {
        let mut dialect =
            Self { delimiter: find_delimiter(last_data(sample)), skipped: 0, has_index: false, width: 0 };
        let mut rows: Vec<Vec<String>> = sample.iter().map(|line| dialect.split(&line.1)).collect();
        let last = dialect.split(last_data(sample));
        dialect.skipped = rows.iter().take_while(|row| is_heading(row, &last)).count();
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
        if dialect.width == 1 && header.iter().flatten().any(|field| field.contains(char::is_numeric)) {
            let row = sample[dialect.skipped - 1].0;
            log::warn!(
                "row {row}, column 1: skipping this as a heading; write only the number if it is data"
            );
        }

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
            && match &header {
                Some(header) if has_header && is_index_name(&header[0]) => true,
                // R leaves the index without a heading.
                Some(header)
                    if header.len() + 1 == dialect.width
                        && header.len() > 1
                        && (0..2).any(|start| counts_from(start, firsts.iter().copied())) =>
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
        require!(
            dialect.has_index
                || !header.is_some_and(|header| header.len() < dialect.width && counts_from(0, &header)),
            "row {first_line}, column {0}: this row has {0} fields but the one above has fewer; make the rows equally long",
            dialect.width
        );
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
