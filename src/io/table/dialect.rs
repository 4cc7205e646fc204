//! How a table's lines are split into fields, and which of them are comments.

use super::{
    lines::Line,
    numbers::{is_formula_error, is_label},
};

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

/// The last line that looks like data: one with more numbers than words, or else one with a digit.
pub fn last_data(sample: &[Line]) -> &str {
    let plain = || sample.iter().rev().map(|line| line.text.as_str()).filter(|text| !starts_with_hash(text));
    let has_digit = |text: &&str| text.contains(|c: char| c.is_ascii_digit());
    let found = plain().find(has_digit).or_else(|| plain().next());
    without_remark(found.or(sample.last().map(|line| line.text.as_str())).unwrap_or_default())
}

impl Dialect {
    pub fn of(sample: &[Line]) -> Self {
        let unquoted: String = last_data(sample).split('"').step_by(2).collect();
        let is_two_numbers =
            |field: &str| field.split_whitespace().filter(|word| !is_label(word)).count() > 1;
        let has_decimal_commas = unquoted.split(',').skip(1).any(is_two_numbers);
        let splits = |&mark: &char| unquoted.contains(mark) && (mark != ',' || !has_decimal_commas);
        Self { delimiter: DELIMITERS.into_iter().find(splits) }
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
