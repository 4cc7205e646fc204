//! The panels that show a run or a rule.

use image::RgbImage;

use super::{
    figure::{Axis, Content, Panel},
    film::{Film, thumbnail},
    read_ahead::ReadAhead,
    thumbnail::{Palette, Pooling, Thumbnail, View},
};
use crate::{
    data::join,
    error::Result,
    model::{Plane, Rule},
};

/// The most offsets whose weights get a map each.
const MOST_MAPS: usize = 9;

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

/// The space-time diagram of a 1-D run. Otherwise the first state if the rule `is_frozen`, the last, and any target
/// with the error.
pub fn states(rule: &Rule, film: &Film, is_frozen: bool) -> Result<Vec<Panel>> {
    let (view, palette) = (&film.view, film.palette);
    let steps = film.frames[0].0..film.frames[film.frames.len() - 1].0 + 1;
    if film.is_line() {
        let picture = palette.paint(film.width, view.channels, &film.stacked());
        let content =
            Content::Map { picture, palette: Some(palette), square_cells: false, captions: Vec::new() };
        return Ok(vec![Panel {
            title: "States".to_owned(),
            across: Axis::new("cell", 0..view.columns),
            down: Axis::new("step", steps),
            content,
        }]);
    }
    let state = thumbnail(rule, view, Plane::State)?;
    let last = map(&format!("State at step {}", steps.end - 1), view, &state, palette);
    let first = still("First state", film, 0);
    if !rule.has(Plane::Target) {
        return Ok(vec![first, last]);
    }
    let (mut reader, mut target) = (ReadAhead::new(rule.model.cells()), Vec::new());
    let mut errors = view.sample(Pooling::Max, |first, out| {
        reader.read(first, out, |first, out| {
            target.resize(out.len(), 0.0);
            rule.sources[&Plane::State].fill(first, out)?;
            rule.sources[&Plane::Target].fill(first, &mut target)?;
            out.iter_mut().zip(&target).for_each(|(state, target)| *state = (*state - target).abs());
            Ok(())
        })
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

/// In 1-D or when shared, one map of all weights. Otherwise a map for each of the nearest offsets.
pub fn weights(rule: &Rule) -> Result<Vec<Panel>> {
    let (model, source, k) = (&rule.model, &rule.sources[&Plane::Weights], rule.model.neighbors());
    let offsets: Vec<&[i32]> = model.stencil.offsets().collect();
    if model.form.is_shared() || model.shape.len() == 1 {
        let sides = model.stencil.sides();
        let is_box = model.form.is_shared() && sides.len() == 2 && sides[0] * sides[1] == k;
        let view = View::new(&if is_box {
            sides.clone()
        } else {
            vec![if model.form.is_shared() { 1 } else { model.cells() }, k]
        });
        let all = view.sample(Pooling::Mean, |first, out| source.fill(first, out))?;
        let mut panel = map(
            if model.form.is_shared() { "Shared weights" } else { "Weights" },
            &view,
            &all,
            Palette::spanning(all.values.iter().copied()),
        );
        let named = |label: &str, names: Vec<String>| match names.len() {
            count @ ..=11 => Axis { names, ..Axis::new(label, 0..count) },
            count => {
                Axis::new(&format!("neighbour, from offset {} to {}", names[0], names[count - 1]), 0..count)
            }
        };
        let centred = |side: usize| (0..side as i32).map(|at| (at - side as i32 / 2).to_string()).collect();
        (panel.down, panel.across) = match is_box {
            true => (named("row offset", centred(sides[0])), named("column offset", centred(sides[1]))),
            false => (
                Axis::new("cell", 0..view.rows),
                named("offset", offsets.iter().map(|offset| join(offset, ",")).collect()),
            ),
        };
        return Ok(vec![panel]);
    }
    let mut nearest: Vec<usize> = (0..k).collect();
    nearest.sort_by_key(|&index| offsets[index].iter().map(|&by| i64::from(by).pow(2)).sum::<i64>());
    nearest.truncate(MOST_MAPS);
    nearest.sort_unstable();
    let view = View::new(&model.shape);
    let gaps = rule.notes.missing.as_ref().map(|_| thumbnail(rule, &view, Plane::State)).transpose()?;
    let panel = |index: usize| {
        let mut weights =
            view.sample(Pooling::Mean, |first, out| source.fill_column(k, index, first, out))?;
        weights.values = weights
            .values
            .chunks(weights.channels)
            .map(|pixel| pixel.iter().sum::<f32>() / pixel.len() as f32)
            .collect();
        weights.channels = 1;
        if let (Some(gaps), 1) = (&gaps, view.channels) {
            let marked = weights.values.iter_mut().zip(&gaps.values).filter(|(_, state)| state.is_nan());
            marked.for_each(|(weight, _)| *weight = f32::NAN);
        }
        Ok(map(
            &format!("Weight at ({})", join(offsets[index], ", ")),
            &view,
            &weights,
            Palette::spanning(weights.values.iter().copied()),
        ))
    };
    nearest.into_iter().map(panel).collect()
}
