//! The lines of a table, read as they are needed.

use std::{collections::VecDeque, fs::File, io::BufReader, path::Path};

use caw_base::error::{Result, warning};

use super::headings::is_summary;
use crate::io::{open, text::Text};

/// A table is judged from this many lines, or from fewer if they are very long.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;
const LEAST_SAMPLE_LINES: usize = 6;

/// A line that is not blank.
#[derive(Clone)]
pub struct Line {
    /// Counted from 1 in the file.
    pub number: usize,
    pub text: String,
}

pub struct Lines {
    text: Text<BufReader<File>>,
    /// The numbers of the rows that have delimiters, but nothing between them.
    pub empty_rows: Vec<usize>,
    waiting: VecDeque<Line>,
    has_seen_numbers: bool,
    /// Rows such as `Total`, which are data only if more follows them.
    summaries: Vec<Line>,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let text = Text::new(BufReader::new(open(path)?.0))?;
        Ok(Self {
            text,
            empty_rows: Vec::new(),
            waiting: VecDeque::new(),
            has_seen_numbers: false,
            summaries: Vec::new(),
        })
    }

    /// The first lines, which stay to be read. Those that start with `#` do not count towards its size.
    pub fn sample(&mut self) -> Result<&[Line]> {
        let (mut lines, mut bytes) = (0, 0);
        while lines < SAMPLE_LINES && (bytes < SAMPLE_BYTES || lines < LEAST_SAMPLE_LINES) {
            let known = self.waiting.len();
            self.fetch()?;
            if self.waiting.len() == known {
                break;
            }
            for line in self.waiting.range(known..).filter(|line| !line.text.starts_with('#')) {
                lines += 1;
                bytes += line.text.len();
            }
        }
        Ok(self.waiting.make_contiguous())
    }

    pub fn next(&mut self) -> Result<Option<Line>> {
        if self.waiting.is_empty() {
            self.fetch()?;
        }
        Ok(self.waiting.pop_front())
    }

    /// Adds at least one line to those waiting, unless the file has ended.
    fn fetch(&mut self) -> Result<()> {
        let known = self.waiting.len();
        while self.waiting.len() == known {
            let Some(text) = self.next_record()? else {
                if let Some(first) = std::mem::take(&mut self.summaries).first() {
                    warning!(
                        LEFT_OUT,
                        "row {}: leaving out this row of totals or means; rename it if it is data",
                        first.number
                    );
                }
                break;
            };
            self.add(&text);
        }
        Ok(())
    }

    /// A field in quotes may go on over a few lines.
    fn next_record(&mut self) -> Result<Option<String>> {
        let Some(mut text) = self.text.next_line()? else { return Ok(None) };
        let is_open = |text: &str| {
            let before = text.rsplit_once('"').filter(|_| text.matches('"').count() % 2 == 1);
            before.is_some_and(|(before, _)| before.is_empty() || before.ends_with([',', ';', '\t']))
        };
        while !text.starts_with('#') && text.len() < SAMPLE_BYTES >> 4 && is_open(&text) {
            let Some(more) = self.text.next_line()? else { break };
            text.extend([" ", &more]);
        }
        Ok(Some(text))
    }

    fn add(&mut self, text: &str) {
        // This is how pandas writes a missing value in a table of one column.
        let text = if text == "\"\"" { "NaN" } else { text };
        if text.chars().all(|c| c.is_whitespace() || ",;\"\u{1a}".contains(c)) {
            self.empty_rows.extend(text.contains([',', ';', '\t']).then_some(self.text.count));
            return;
        }
        let line = Line { number: self.text.count, text: text.to_owned() };
        if self.has_seen_numbers && is_summary(text) {
            return self.summaries.push(line);
        }
        self.has_seen_numbers |= !text.starts_with('#') && text.contains(|c: char| c.is_ascii_digit());
        self.waiting.extend(self.summaries.drain(..).chain([line]));
    }
}
