//! The panels that show a memory's patterns, and a recall.

use caw_base::error::Result;
use image::{Rgb, RgbImage, imageops};

use super::{
    figure::{Axis, Content, Line, Panel, printable, scaled},
    film::Film,
    thumbnail::{Palette, Pooling, SIDE, Thumbnail, View},
    views,
};
use crate::model::memory::Memory;

const MOST_ON_A_SHEET: usize = 100;
/// The pixels between two patterns on a sheet.
const GUTTER: u32 = 4;
/// The other patterns' overlaps are drawn in grey.
const MOST_NAMED: usize = 3;
const LONGEST_NAME: usize = 28;

/// Each pattern's overlap with the state at some step.
pub struct Overlaps {
    pub step: usize,
    pub values: Vec<f64>,
}

pub fn thumbnail(memory: &Memory, pattern: usize) -> Result<(View, Thumbnail, Palette)> {
    let values = memory.pattern(pattern)?;
    let view = View::new(values.shape());
    let thumbnail = view.sample(Pooling::Mean, |first, out| {
        out.copy_from_slice(&values.values()[first..][..out.len()]);
        Ok(())
    })?;
    Ok((view, thumbnail, Palette::grey(memory.facts.coding.levels())))
}

/// The patterns side by side, row by row.
pub fn sheet(memory: &Memory) -> Result<Panel> {
    let count = memory.count().min(MOST_ON_A_SHEET);
    let mut pictures = Vec::new();
    for pattern in 0..count {
        let (_, thumbnail, palette) = thumbnail(memory, pattern)?;
        pictures.push(thumbnail.paint(&palette));
    }
    let is_line = pictures[0].height() == 1;
    let columns = if is_line { 1 } else { (count as f64).sqrt().ceil() as usize };
    let rows = count.div_ceil(columns);
    let width = (SIDE / columns) as u32;
    let height = match is_line {
        true => (SIDE / rows) as u32,
        false => (width * pictures[0].height() / pictures[0].width()).clamp(width / 4, 4 * width),
    };
    let mut sheet = RgbImage::from_pixel(width * columns as u32, height * rows as u32, Rgb([255; 3]));
    for (index, picture) in pictures.iter().enumerate() {
        let tile = scaled(picture, width - GUTTER, height - GUTTER);
        let corner = [(index % columns) as u32 * width, (index / columns) as u32 * height];
        imageops::replace(
            &mut sheet,
            &tile,
            (corner[0] + GUTTER / 2).into(),
            (corner[1] + GUTTER / 2).into(),
        );
    }
    let firsts = (0..rows).map(|row| (row * columns).to_string()).collect();
    Ok(Panel {
        title: format!("Patterns 0 to {} of {}", count - 1, memory.count()),
        across: Axis::new("place in the row", 0..columns),
        down: Axis { names: firsts, ..Axis::new("first pattern of the row", 0..rows) },
        content: Content::Map { picture: sheet, palette: None, square_cells: true, captions: Vec::new() },
    })
}

/// The cue, the way back and the result, then the nearest pattern and the overlaps against time.
pub fn recall(memory: &Memory, film: &Film, history: &[Overlaps]) -> Result<Vec<Panel>> {
    let Some(last) = history.last() else { return Ok(Vec::new()) };
    let curves = overlaps(memory, history, last);
    if film.is_line() {
        return Ok(vec![views::diagram(film), curves]);
    }
    let nearest = Memory::nearest(&last.values);
    let has_arrived =
        |then: &&Overlaps| then.values[nearest] >= last.values[nearest] && !memory.facts.is_cycle;
    let arrival = history.iter().find(has_arrived).map_or(last.step, |then| then.step);
    let on_the_way = |thirds: usize| {
        let step = (arrival * thirds / 3).max(thirds);
        let frame = film.frames.iter().position(|frame| frame.0 >= step).unwrap_or(film.frames.len() - 1);
        views::still(&format!("Step {}", film.frames[frame].0), film, frame)
    };
    let (view, pattern, palette) = thumbnail(memory, nearest)?;
    let name = printable(&memory.facts.names[nearest], LONGEST_NAME);
    Ok(vec![
        views::still("Cue", film, 0),
        on_the_way(1),
        on_the_way(2),
        views::still(&format!("Result at step {}", last.step), film, film.frames.len() - 1),
        views::map(&format!("Nearest pattern: {name}"), &view, &pattern, palette),
        curves,
    ])
}

fn overlaps(memory: &Memory, history: &[Overlaps], last: &Overlaps) -> Panel {
    let mut order: Vec<usize> = (0..memory.count()).collect();
    order.sort_by(|&a, &b| last.values[b].total_cmp(&last.values[a]));
    let line = |(place, &pattern): (usize, &usize)| {
        let name = if place < MOST_NAMED { &memory.facts.names[pattern][..] } else { "" };
        Line::new(
            &printable(name, LONGEST_NAME),
            history.iter().map(|then| (then.step, then.values[pattern])),
        )
    };
    Panel {
        title: "Overlap with each pattern".to_owned(),
        across: Axis::new("step", 0..last.step + 1),
        down: Axis::new("overlap", 0..0),
        content: Content::Lines(order.iter().enumerate().map(line).collect(), None),
    }
}
