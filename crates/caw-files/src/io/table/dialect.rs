//! How a table's lines are split into fields, and which of them are comments.

use caw_base::error::{Result, doubt, setting};

use super::{
    lines::Line,
    numbers::{is_formula_error, is_grouped, is_label},
    row::Row,
};
use crate::io::TableOptions;

const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// `None` splits at any run of blanks.
    pub delimiter: Option<char>,
}

fn starts_with_hash(text: &str) -> bool {
    text.trim_start().trim_start_matches('"').starts_with('#')
}

/// A remark after the data starts with a blank, `#` and another blank.
fn without_remark(text: &str) -> &str {
    let remark = [" # ", "\t# "].into_iter().filter_map(|mark| text.find(mark)).min();
    remark.filter(|&at| !text[..at].contains('"')).map_or(text, |at| &text[..at])
}

/// The last line that looks like data: one with a digit.
pub fn last_data(sample: &[Line]) -> &str {
    let plain = || sample.iter().rev().map(|line| line.text.as_str()).filter(|text| !starts_with_hash(text));
    let has_digit = |text: &&str| text.contains(|c: char| c.is_ascii_digit());
    let found = plain().find(has_digit).or_else(|| plain().next());
    without_remark(found.or(sample.last().map(|line| line.text.as_str())).unwrap_or_default())
}

/// Whether lines such as `0,75` or `2,806` may each be one number. `title` is the line above them.
fn may_be_single(lines: &[&str], title: Option<&str>) -> bool {
    let pairs = || lines.iter().filter_map(|line| line.split_once(','));
    let is_binary = pairs().all(|(_, b)| b == "0" || b == "1");
    title.is_none_or(|title| !title.contains(','))
        && (pairs().any(|(_, b)| b.len() > 1 && b.starts_with('0'))
            || pairs().count() < lines.len()
            || lines.iter().all(|line| is_grouped(line, ','))
            || !is_binary && (title.is_some() || lines.len() >= 10 || pairs().all(|(a, _)| a.ends_with('0'))))
}

impl Dialect {
    pub fn of(sample: &[Line], options: &TableOptions) -> Result<Self> {
        if let Some(given) = options.delimiter {
            return Ok(Self { delimiter: Some(given).filter(|&mark| mark != ' ') });
        }
        let unquoted: String = last_data(sample).split('"').step_by(2).collect();
        let is_two_numbers =
            |field: &str| field.split_whitespace().filter(|word| !is_label(word)).count() > 1;
        let has_decimal_commas = options.decimal == Some(',') && !last_data(sample).contains('"')
            || unquoted.split(',').skip(1).any(is_two_numbers);
        let splits = |&mark: &char| unquoted.contains(mark) && (mark != ',' || !has_decimal_commas);
        let delimiter = DELIMITERS.into_iter().find(splits);

        let lines: Vec<&str> =
            sample.iter().map(|line| line.text.trim()).filter(|text| !starts_with_hash(text)).collect();
        let is_number = |line: &&str| line.matches(',').count() < 2 && !line.contains('.') && !is_label(line);
        let (top, numbers) = lines.split_at(lines.iter().take_while(|line| !is_number(line)).count());
        let are_numbers = numbers.len() > top.len() && numbers.iter().all(is_number);
        if delimiter != Some(',') || !are_numbers || !may_be_single(numbers, top.last().copied()) {
            return Ok(Self { delimiter });
        }
        if options.decimal.is_none() {
            doubt!(
                DECIMAL,
                [format!("row {}, column 1: lines like {unquoted:?} may be one number or two", sample[top.len()].number)],
                fix: ["give ", setting("decimal"), " for one or ", setting("delimiter").set_to(','), " for two"],
                guess: "each is one number",
            )?;
        }
        let are_single = options.decimal.is_none()
            || numbers.iter().all(|line| !line.contains(',') || is_grouped(line, ','));
        Ok(Self { delimiter: delimiter.filter(|_| !are_single) })
    }

    pub fn row(self, Line { number, text }: &Line) -> Row {
        let mut fields = self.split(text);
        fields.resize(fields.len().max(1), String::new());
        Row {
            line: *number,
            fields,
            quoted: text.matches('"').count() / 2,
            starts_quoted: text.starts_with('"'),
        }
    }

    pub fn split(self, line: &str) -> Vec<String> {
        let line = without_remark(line);
        let clean = |field: &str| field.trim().to_owned();
        match self.delimiter {
            // Quotes may hold blanks.
            None => (line.split('"').enumerate())
                .flat_map(|(index, part)| match index % 2 {
                    0 => part.split_whitespace().map(clean).collect(),
                    _ => vec![clean(part)],
                })
                .collect(),
            Some(mark) if !line.contains('"') => line.split(mark).map(clean).collect(),
            Some(mark) => {
                let mut reader = csv::ReaderBuilder::new()
                    .delimiter(mark as u8)
                    .has_headers(false)
                    .from_reader(line.as_bytes());
                let record = reader.records().flatten().next();
                // After a blank, the reader takes quotes for text.
                let unquoted = |field: &str| clean(field.trim().trim_matches('"'));
                record.map_or_else(|| vec![clean(line)], |record| record.iter().map(unquoted).collect())
            }
        }
    }

    /// A row may start with `#` too: with a formula's error, with `###` for a number too wide to show, or, where
    /// rows are `labelled`, with a label such as `#7`.
    pub fn is_comment(self, line: &str, width: usize, labelled: bool) -> bool {
        if !starts_with_hash(line) {
            return false;
        }
        let fields = self.split(line);
        let Some((first, rest)) = fields.split_first() else { return true };
        let is_too_wide = first.len() > 2 && first.bytes().all(|byte| byte == b'#');
        let is_data =
            |field: &String| !is_label(field) || is_formula_error(field) || field.starts_with("###");
        let is_row =
            fields.len() >= width && rest.iter().any(|field| !field.is_empty()) && rest.iter().all(is_data);
        let is_label = labelled && first.len() > 1 && !first.contains(' ');
        !(is_formula_error(first) || is_row && (is_too_wide || is_label))
    }
}
