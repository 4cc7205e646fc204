//! Run-length encoded patterns, of two states or more.

use caw_base::error::{Result, bad_input, require};

use super::MAX_SIDE;
use crate::datasets::Pattern;

/// States have the letters A to X, and beyond those a prefix from p to y.
pub const LETTERS: usize = 24;

pub fn parse(text: &str) -> Result<Pattern> {
    let mut pattern = Pattern::default();
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).peekable();
    while let Some((_, comment)) = lines.next_if(|(_, line)| line.trim_start().starts_with('#')) {
        pattern.rule = comment.strip_prefix("#r").map(|rule| rule.trim().to_owned()).or(pattern.rule);
        pattern.position = position_in(comment).or(pattern.position);
    }
    if let Some((line, header)) = lines.next_if(|(_, line)| line.contains('=')) {
        read_header(&mut pattern, header).ok_or_else(|| {
            bad_input!(
                "row {line}, column 1: the header cannot be read; write it like x = 3, y = 3, rule = B3/S23"
            )
        })?;
    }
    let (mut row, mut column, mut count, mut prefix) = (0, 0, None::<usize>, 0);
    for (line, runs) in lines.filter(|(_, line)| !line.starts_with('#')) {
        let mut tags = (1..).zip(runs.chars()).filter(|(_, tag)| !tag.is_whitespace()).peekable();
        while let Some((at, tag)) = tags.next() {
            let state = match tag {
                '!' => return without_history(pattern),
                'b' | '.' => Some(0),
                'o' => Some(1),
                'A'..='X' => {
                    u8::try_from(LETTERS * std::mem::take(&mut prefix) + 1 + (tag as usize - 'A' as usize))
                        .ok()
                }
                _ => None,
            };
            match (tag, state) {
                (_, Some(state)) => {
                    let run = column..column + count.take().unwrap_or(1);
                    column = run.end;
                    pattern.add(row, run, state)?;
                }
                ('0'..='9', _) => count = Some(count.unwrap_or(0) * 10 + (tag as usize - '0' as usize)),
                ('$', _) => (row, column) = (row + count.take().unwrap_or(1), 0),
                ('p'..='y', _) if tags.peek().is_some_and(|(_, next)| next.is_ascii_uppercase()) => {
                    prefix = tag as usize - 'o' as usize
                }
                _ => {
                    return Err(bad_input!(
                        "row {line}, column {at}: {tag:?} is not RLE; use only counts, b, o, the states A \
                         to X, $ and !"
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

/// From Golly's `#CXRLE Pos=x,y`.
fn position_in(comment: &str) -> Option<[i64; 2]> {
    let (x, y) =
        comment.strip_prefix("#CXRLE")?.split_once("Pos=")?.1.split_whitespace().next()?.split_once(',')?;
    Some([y.parse::<i32>().ok()?.into(), x.parse::<i32>().ok()?.into()])
}

fn read_header(pattern: &mut Pattern, header: &str) -> Option<()> {
    // A rule may have commas of its own.
    let (sizes, rule) = header.split_at(header.to_ascii_lowercase().find("rule").unwrap_or(header.len()));
    if !rule.is_empty() {
        pattern.rule = Some(rule.split_once('=')?.1.trim().trim_end_matches(',').to_owned());
    }
    for item in sizes.split(',').filter(|item| !item.trim().is_empty()) {
        let (key, value) = item.split_once('=')?;
        match key.trim().to_lowercase().as_str() {
            "x" => pattern.size[1] = value.trim().parse().ok()?,
            "y" => pattern.size[0] = value.trim().parse().ok()?,
            _ => {}
        }
    }
    Some(())
}

/// In LifeHistory and its kin the odd states are alive, and the even ones are marks on dead cells.
fn without_history(mut pattern: Pattern) -> Result<Pattern> {
    const WALL: u8 = 6;
    let Some(rule) = pattern.rule.as_mut() else { return Ok(pattern) };
    let Some(start) = rule.to_ascii_lowercase().find("history") else { return Ok(pattern) };
    rule.replace_range(start..start + "history".len(), "");
    require!(
        pattern.runs.iter().all(|run| run.state < WALL),
        "it has LifeHistory's state 6, which kills its neighbours and is not Life; erase those cells"
    );
    pattern.runs.retain(|run| run.state % 2 == 1);
    pattern.runs.iter_mut().for_each(|run| run.state = 1);
    Ok(pattern)
}
