//! Writes RLE.

use std::path::Path;

use caw_base::{
    data::{Array, coordinates, show_shape},
    error::{Result, bad_input},
};

use super::rle::LETTERS;
use crate::io::atomic::Output;

const LINE: usize = 70;

/// Rows and columns.
pub fn sides(shape: &[usize]) -> Result<[usize; 2]> {
    match *shape {
        [columns] => Ok([1, columns]),
        [rows, columns] => Ok([rows, columns]),
        _ => Err(bad_input!("an array of {} is not a pattern; write it as .npy", show_shape(shape))),
    }
}

fn tag(state: usize, has_two_states: bool) -> String {
    let letter = |first: u8, offset: usize| char::from(first + offset as u8);
    match state {
        0 | 1 if has_two_states => ["b", "o"][state].to_owned(),
        0 => ".".to_owned(),
        1..=LETTERS => letter(b'A', state - 1).to_string(),
        _ => format!("{}{}", letter(b'o', (state - 1) / LETTERS), letter(b'A', (state - 1) % LETTERS)),
    }
}

pub(super) fn text(states: &Array, rule: Option<&str>) -> Result<String> {
    let [rows, columns] = sides(states.shape())?;
    if let Some(cell) =
        states.values().iter().position(|state| state.fract() != 0.0 || !(0.0..256.0).contains(state))
    {
        let place = coordinates(cell, states.shape());
        return Err(bad_input!(
            "RLE holds whole states from 0 to 255, not {} at {place:?}; write it as .npy",
            states.values()[cell]
        ));
    }
    let has_two_states = states.extremes().1 <= 1.0;
    let mut lines = vec![format!(
        "x = {columns}, y = {rows}{}",
        rule.map_or(String::new(), |rule| format!(", rule = {rule}"))
    )];
    let mut line = String::new();
    let mut put = |count: usize, tag: &str| {
        let item = if count == 1 { tag.to_owned() } else { format!("{count}{tag}") };
        if line.len() + item.len() > LINE {
            lines.push(std::mem::take(&mut line));
        }
        line += &item;
    };
    let mut last_row = 0;
    for (row, cells) in states.values().chunks(columns).enumerate() {
        let Some(last) = cells.iter().rposition(|&state| state != 0.0) else { continue };
        if row > last_row {
            put(row - last_row, "$");
        }
        last_row = row;
        cells[..=last]
            .chunk_by(|a, b| a == b)
            .for_each(|run| put(run.len(), &tag(run[0] as usize, has_two_states)));
    }
    put(1, "!");
    Ok(format!("{}\n{line}\n", lines.join("\n")))
}

pub fn write(path: &Path, states: &Array, rule: Option<&str>) -> Result<()> {
    let text = text(states, rule).map_err(|error| error.about(path.display()))?;
    let mut out = Output::create(path)?;
    out.put(text.as_bytes())?;
    out.commit()
}
