//! The panels that show a run or a rule.

use caw_base::error::Result;
use image::RgbImage;

use super::{
    figure::{Axis, Content, Panel},
    film::{Film, thumbnail},
    thumbnail::{Palette, Pooling, Thumbnail, View},
};
use crate::{model::Plane, rule::Rule};

pub fn curve(title: &str, label: &str, first_step: usize, values: &[f64]) -> Panel {
    let (across, down) = (Axis::new("step", first_step..first_step + values.len()), Axis::new(label, 0..0));
    Panel { title: title.to_owned(), across, down, content: Content::Curve(values.to_vec()) }
}

pub fn map(title: &str, view: &View, thumbnail: &Thumbnail, palette: Palette) -> Panel {
    framed(title, view, thumbnail.paint(&palette), palette, thumbnail.channels)
}

fn framed(title: &str, view: &View, picture: RgbImage, palette: Palette, channels: usize) -> Panel {
    let content = Content::Map {
        picture,
        palette: (channels == 1).then_some(palette),
        square_cells: view.is_squarish(),
        captions: Vec::new(),
    };
    Panel {
        title: format!("{title}{}", view.slice),
        across: Axis::new("column", 0..view.columns),
        down: Axis::new("row", 0..view.rows),
        content,
    }
}

/// One of a film's frames.
pub fn still(title: &str, film: &Film, frame: usize) -> Panel {
    let picture = film.palette.paint(film.width, film.view.channels, &film.frames[frame].1);
    framed(title, &film.view, picture, film.palette, film.view.channels)
}

/// The states of a line against time.
pub fn diagram(film: &Film) -> Panel {
    let picture = film.palette.paint(film.width, film.view.channels, &film.stacked());
    Panel {
        title: "States".to_owned(),
        across: Axis::new("cell", 0..film.view.columns),
        down: Axis::new("step", film.steps()),
        content: Content::Map {
            picture,
            palette: Some(film.palette),
            square_cells: false,
            captions: Vec::new(),
        },
    }
}

/// The space-time diagram of a 1-D run. Otherwise the first state if the rule `is_frozen`, the last, and any target
/// with the error.
pub fn states(rule: &Rule, film: &Film, is_frozen: bool) -> Result<Vec<Panel>> {
    let (view, palette) = (&film.view, film.palette);
    if film.is_line() {
        return Ok(vec![diagram(film)]);
    }
    let state = thumbnail(rule, view, Plane::State)?;
    let last = map(&format!("State at step {}", film.steps().end - 1), view, &state, palette);
    let first = still("First state", film, 0);
    if !rule.has(Plane::Target) {
        return Ok(vec![first, last]);
    }
    let mut target = Vec::new();
    let mut errors = view.sample(Pooling::Max, |first, out| {
        target.resize(out.len(), 0.0);
        rule.sources[&Plane::State].fill(first, out)?;
        rule.sources[&Plane::Target].fill(first, &mut target)?;
        out.iter_mut().zip(&target).for_each(|(state, target)| *state = (*state - target).abs());
        Ok(())
    })?;
    errors.values = errors
        .values
        .chunks(errors.channels)
        .map(|pixel| pixel.iter().copied().fold(0.0, f32::max))
        .collect();
    errors.channels = 1;
    let heat = Palette {
        gradient: Some(colorous::MAGMA),
        low: 0.0,
        ..Palette::spanning(errors.values.iter().copied())
    };
    let target = map("Target", view, &thumbnail(rule, view, Plane::Target)?, palette);
    let panels = [
        Some(target),
        is_frozen.then_some(first),
        Some(last),
        Some(map("|state - target|", view, &errors, heat)),
    ];
    Ok(panels.into_iter().flatten().collect())
}
