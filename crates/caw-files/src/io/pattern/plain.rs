//! Patterns that are drawn or listed cell by cell.

use caw_base::error::{Result, bad_input};

use crate::datasets::Pattern;

/// The columns of a drawn row's cells, and whether each is alive.
fn drawn(line: usize, cells: &str) -> impl Iterator<Item = Result<(usize, bool)>> {
    cells.trim_end().chars().enumerate().map(move |(column, cell)| match cell {
        '.' | 'O' | 'o' | '*' => Ok((column, cell != '.')),
        _ => Err(bad_input!(
            "row {line}, column {}: {cell:?} is not a cell; use . for dead and O for alive",
            column + 1
        )),
    })
}

pub fn cells(text: &str) -> Result<Pattern> {
    let mut pattern = Pattern::default();
    let rows = (1..).zip(text.trim_end().lines()).filter(|(_, line)| !line.starts_with(['!', '#']));
    for (row, (line, cells)) in rows.enumerate() {
        for cell in drawn(line, cells) {
            let (column, is_alive) = cell?;
            pattern.add(row, column..column + 1, is_alive.into())?;
        }
    }
    Ok(pattern)
}

/// The row and the column of `x y`.
fn place(line: usize, text: &str) -> Result<[i64; 2]> {
    let numbers: Option<Vec<i32>> = text.split_whitespace().map(|number| number.parse().ok()).collect();
    match numbers.as_deref() {
        Some(&[x, y]) => Ok([y.into(), x.into()]),
        _ => Err(bad_input!("row {line}, column 1: this is no place; write two whole numbers, such as -1 4")),
    }
}

fn of_living(mut living: Vec<[i64; 2]>, rule: Option<String>) -> Result<Pattern> {
    living.sort_unstable();
    let corner = [0, 1].map(|axis| living.iter().map(|cell| cell[axis]).min().unwrap_or(0));
    let mut pattern = Pattern { rule, position: Some(corner), ..Pattern::default() };
    for cell in living {
        let [row, column] = [0, 1].map(|axis| (cell[axis] - corner[axis]) as usize);
        pattern.add(row, column..column + 1, 1)?;
    }
    Ok(pattern)
}

/// Life 1.05: drawn blocks, each after its place.
pub fn blocks(text: &str) -> Result<Pattern> {
    let mut living = Vec::new();
    let mut rule = None;
    let mut next = [0, 0];
    for (line, content) in (1..).zip(text.lines()).filter(|(_, content)| !content.trim().is_empty()) {
        match content.split_at_checked(2) {
            Some(("#P", corner)) if corner.trim().is_empty() => next = [0, 0],
            Some(("#P", corner)) => next = place(line, corner)?,
            Some(("#R", stated)) if !stated.trim().is_empty() && place(line, stated).is_err() => {
                // A rule under which nothing survives may end after its births.
                let lacks_survivals =
                    stated.trim().starts_with(['B', 'b']) && !stated.contains(['/', 'S', 's']);
                rule = Some(stated.trim().to_owned() + if lacks_survivals { "/S" } else { "" });
            }
            _ if content.starts_with(['#', '!']) => {}
            _ => {
                for cell in drawn(line, content) {
                    let (column, is_alive) = cell?;
                    living.extend(is_alive.then_some([next[0], next[1] + column as i64]));
                }
                next[0] += 1;
            }
        }
    }
    of_living(living, rule)
}

/// Life 1.06: a line for each living cell.
pub fn points(text: &str) -> Result<Pattern> {
    let lines = (1..)
        .zip(text.lines())
        .filter(|(_, content)| !content.trim().is_empty() && !content.trim_start().starts_with('#'));
    of_living(lines.map(|(line, content)| place(line, content)).collect::<Result<_>>()?, None)
}
