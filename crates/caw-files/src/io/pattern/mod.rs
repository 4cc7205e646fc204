//! Life patterns as Golly and LifeWiki write them: RLE, plain `.cells`, and Life 1.05 and 1.06, gzipped or not.

mod plain;
mod rle;
#[cfg(test)]
mod tests;
mod writing;

use std::{ops::Range, path::Path};

pub use writing::{sides, write};

pub use super::format::is_pattern;
use caw_base::error::{Result, bad_input, require};

use super::format::kind_of;
use crate::datasets::{Dataset, Origin, Pattern, Run};

const MAX_FILE: u64 = 1 << 28;
const MAX_SIDE: usize = 1 << 24;
const MAX_RUNS: usize = 1 << 24;

pub fn read(path: &Path) -> Result<Pattern> {
    let text = super::read_text(path, MAX_FILE);
    text.and_then(|text| parse(&text, &kind_of(path))).map_err(|error| error.about(path.display()))
}

/// The pattern's own rectangle.
pub fn read_as_array(path: &Path) -> Result<Dataset> {
    let pattern = parse(&super::read_text(path, MAX_FILE)?, &kind_of(path))?;
    Ok(Dataset::in_memory(path.display().to_string(), Origin::Array, pattern.centred(&pattern.size)?))
}

/// Collections name RLE files `.lif` too, so the text decides.
fn parse(text: &str, kind: &str) -> Result<Pattern> {
    let start = text.trim_start();
    let first_cells =
        start.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(['#', '!']));
    let is_drawn = first_cells.is_some_and(|line| line.chars().all(|cell| ".*Oo".contains(cell)));
    let pattern = match kind {
        _ if start.starts_with("[M2]") => {
            Err(bad_input!("it is in the macrocell format; save it from Golly as RLE"))
        }
        _ if start.starts_with("#Life 1.06") => plain::points(text),
        "cells" => plain::cells(text),
        _ if is_drawn && (kind.starts_with("lif") || start.starts_with("#Life")) => plain::blocks(text),
        _ if is_drawn && kind != "rle" => plain::cells(text),
        _ => rle::parse(text),
    }?;
    require!(
        pattern.size.iter().all(|&side| side <= MAX_SIDE),
        "the pattern passes {MAX_SIDE} cells a side; use a smaller one"
    );
    Ok(pattern)
}

impl Pattern {
    fn add(&mut self, row: usize, columns: Range<usize>, state: u8) -> Result<()> {
        self.size = [self.size[0].max(row + 1), self.size[1].max(columns.end)];
        match self.runs.last_mut() {
            _ if state == 0 => {}
            Some(last) if (last.row, last.columns.end, last.state) == (row, columns.start, state) => {
                last.columns.end = columns.end
            }
            _ => self.runs.push(Run { row, columns, state }),
        }
        require!(
            self.runs.len() <= MAX_RUNS,
            "the pattern has over {MAX_RUNS} runs of cells; give it as .npy"
        );
        Ok(())
    }
}
