//! Life patterns as Golly and LifeWiki write them: RLE and plain `.cells`.

use std::{ops::Range, path::Path};

use crate::{
    error::{Result, bad_input, require},
    memory::ensure_room,
    model::{Array, show_shape},
};

const MAX_FILE: u64 = 1 << 28;
const MAX_SIDE: usize = 1 << 24;

#[derive(Debug, Default, PartialEq)]
pub struct Pattern {
    /// Rows and columns.
    pub size: [usize; 2],
    /// The header's rule, without any suffix for a bounded grid.
    pub rule: Option<String>,
    /// Stretches of living cells, each with its row.
    living: Vec<(usize, Range<usize>)>,
}

pub fn is_pattern(path: &Path) -> bool {
    matches!(super::extension(path).as_str(), "rle" | "cells")
}

pub fn read(path: &Path) -> Result<Pattern> {
    let parse = if super::extension(path) == "rle" { parse_rle } else { parse_cells };
    super::read_text(path, MAX_FILE)
        .and_then(|text| parse(&text.replace("\r\n", "\n").replace('\r', "\n")))
        .map_err(|error| error.about(path.display()))
}

fn parse_cells(text: &str) -> Result<Pattern> {
    let mut pattern = Pattern::default();
    let rows = (1..).zip(text.trim_end().lines()).filter(|(_, line)| !line.starts_with(['!', '#']));
    for (row, (line, cells)) in rows.enumerate() {
        for (column, cell) in cells.trim_end().chars().enumerate() {
            require!(
                ".Oo*".contains(cell),
                "row {line}, column {}: {cell:?} is not a cell; use . for dead and O for alive",
                column + 1
            );
            pattern.add(row, column..column + 1, cell != '.');
        }
    }
    pattern.checked()
}

fn parse_rle(text: &str) -> Result<Pattern> {
    let mut pattern = Pattern::default();
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).peekable();
    while let Some((_, comment)) = lines.next_if(|(_, line)| line.trim_start().starts_with('#')) {
        pattern.rule = comment.strip_prefix("#r").map(|rule| rule.trim().to_owned()).or(pattern.rule);
    }
    if let Some((line, header)) = lines.next_if(|(_, line)| line.contains('=')) {
        pattern.read_header(header).ok_or_else(|| {
            bad_input!(
                "row {line}, column 1: the header cannot be read; write it like x = 3, y = 3, rule = B3/S23"
            )
        })?;
    }
    let (mut row, mut column, mut count) = (0, 0, None::<usize>);
    for (line, runs) in lines.filter(|(_, line)| !line.starts_with('#')) {
        for (at, tag) in (1..).zip(runs.chars()).filter(|(_, tag)| !tag.is_whitespace()) {
            match tag {
                '0'..='9' => count = Some(count.unwrap_or(0) * 10 + (tag as usize - '0' as usize)),
                '$' => (row, column) = (row + count.take().unwrap_or(1), 0),
                'b' | '.' | 'o' | 'A' => {
                    let run = column..column + count.take().unwrap_or(1);
                    column = run.end;
                    pattern.add(row, run, matches!(tag, 'o' | 'A'));
                }
                '!' => return pattern.checked(),
                _ => {
                    return Err(bad_input!(
                        "row {line}, column {at}: {tag:?} is not two-state RLE; use only counts, b, o, $ and !"
                    ));
                }
            }
            require!(
                row.max(column).max(count.unwrap_or(0)) <= MAX_SIDE,
                "row {line}, column {at}: the pattern passes {MAX_SIDE} cells a side; use a smaller one"
            );
        }
    }
    Err(bad_input!("the pattern has no closing '!', so it may be cut short; copy it again, or add one"))
}

impl Pattern {
    fn read_header(&mut self, header: &str) -> Option<()> {
        let (sizes, grid) = header.split_once(':').unwrap_or((header, ""));
        if !grid.is_empty() {
            log::warn!(
                "the pattern's bounded grid {:?} is not used; give --shape and --boundary for it",
                grid.trim()
            );
        }
        for item in sizes.split(',').filter(|item| !item.trim().is_empty()) {
            let (key, value) = item.split_once('=')?;
            match key.trim().to_lowercase().as_str() {
                "x" => self.size[1] = value.trim().parse().ok()?,
                "y" => self.size[0] = value.trim().parse().ok()?,
                "rule" => self.rule = Some(value.trim().to_owned()),
                _ => {}
            }
        }
        Some(())
    }

    fn add(&mut self, row: usize, columns: Range<usize>, alive: bool) {
        self.size = [self.size[0].max(row + 1), self.size[1].max(columns.end)];
        self.living.extend(alive.then_some((row, columns)));
    }

    fn checked(self) -> Result<Self> {
        require!(
            self.size.iter().all(|&side| side <= MAX_SIDE),
            "the pattern passes {MAX_SIDE} cells a side; use a smaller one"
        );
        Ok(self)
    }

    pub fn centred(&self, shape: &[usize]) -> Result<Array> {
        let (rows, columns) = match *shape {
            [columns] => (1, columns),
            [rows, columns] => (rows, columns),
            _ => (0, 0),
        };
        require!(
            rows >= self.size[0].max(1) && columns >= self.size[1],
            "the pattern is {} and does not fit the lattice {}; give a larger 2-D --shape",
            show_shape(&self.size),
            show_shape(shape)
        );
        ensure_room(12 * rows as u128 * columns as u128, "this lattice", "use a smaller --shape")?;
        let (top, left, mut values) =
            ((rows - self.size[0]) / 2, (columns - self.size[1]) / 2, vec![0.0; rows * columns]);
        self.living
            .iter()
            .for_each(|(row, run)| values[(top + row) * columns + left..][run.clone()].fill(1.0));
        Array::new(shape, values)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

    use super::*;

    #[test]
    fn both_formats_give_the_same_cells() {
        let rle = parse_rle(
            "#N Two marks\n#C x = 9\nx = 12, y = 4, rule = B36/S23:T20,20\nb2o3$1\n1bo! trailing words",
        )
        .unwrap();
        let cells = parse_cells("!Name: Two marks\n.OO\n\n.\n...........O\n").unwrap();
        assert_eq!(rle.rule.as_deref(), Some("B36/S23"));
        let lattice = rle.centred(&[6, 14]).unwrap();
        assert_eq!(lattice, cells.centred(&[6, 14]).unwrap());
        let living: Vec<usize> = (0..84).filter(|&cell| lattice.values()[cell] == 1.0).collect();
        assert_eq!(living, [14 + 2, 14 + 3, 4 * 14 + 12]);
        assert!(rle.centred(&[6, 11]).is_err() && parse_rle("2o$2o").is_err());
    }

    #[test]
    fn random_bytes_are_read_or_refused() {
        let (mut random, mut accepted) = (Random::seed_from_u64(6), 0);
        let pieces = [
            "x = ",
            "y=",
            ",",
            "rule",
            ":",
            "3",
            "99999999999999999999",
            "0",
            "b",
            "o",
            "$",
            "!",
            "\n",
            "#r",
            ".",
            "O",
            "é",
        ];
        for round in 0..40_000 {
            let length = random.random_range(0..12);
            let text: String = match round % 2 {
                0 => (0..length).map(|_| pieces[random.random_range(0..pieces.len())]).collect(),
                _ => String::from_utf8_lossy(&(0..length).map(|_| random.random()).collect::<Vec<u8>>())
                    .into_owned(),
            };
            for outcome in [parse_rle(&text), parse_cells(&text)] {
                match outcome.and_then(|pattern| pattern.centred(&[9, 9])) {
                    Ok(_) => accepted += 1,
                    Err(error) => assert!(error.to_string().contains("; ")),
                }
            }
        }
        assert!(accepted > 500);
    }
}
