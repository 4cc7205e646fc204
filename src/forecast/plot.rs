//! Draws a forecast: its skill, a held-out example beside the truth, and the weights.

use std::path::Path;

use super::Forecast;
use crate::{
    data::Array,
    error::Result,
    io::guard::check_name,
    model::Plane,
    render::{
        figure::{self, Axis, Content, Line, Panel},
        thumbnail::{Palette, Pooling, Thumbnail, View},
        views,
    },
    settings::Role,
};

fn thumbnail(view: &View, values: &[f32]) -> Result<Thumbnail> {
    view.sample(Pooling::Mean, |first, out| {
        out.copy_from_slice(&values[first..][..out.len()]);
        Ok(())
    })
}

fn line(name: &str, points: impl IntoIterator<Item = (usize, f64)>) -> Line {
    Line { name: name.to_owned(), points: points.into_iter().map(|(at, value)| (at as f64, value)).collect() }
}

/// Arrays of one shape on one scale: as curves if they are lines, else as a map each.
fn side_by_side(title: &str, label: &str, arrays: &[(&str, &Array)]) -> Result<Vec<Panel>> {
    let view = View::new(arrays[0].1.shape());
    let thumbnails: Vec<Thumbnail> =
        arrays.iter().map(|(_, array)| thumbnail(&view, array.values())).collect::<Result<_>>()?;
    let named = arrays.iter().map(|(name, _)| *name).zip(&thumbnails);
    if view.rows == 1 && view.channels == 1 {
        let curve = |(name, small): (&str, &Thumbnail)| {
            line(
                name,
                small
                    .values
                    .iter()
                    .enumerate()
                    .map(|(at, &value)| (at * view.columns / small.width, value.into())),
            )
        };
        let (across, down) = (Axis::new("cell", 0..view.columns), Axis::new(label, 0..0));
        return Ok(vec![Panel {
            title: title.to_owned(),
            across,
            down,
            content: Content::Lines(named.map(curve).collect()),
        }]);
    }
    let palette = Palette::spanning(thumbnails.iter().flat_map(|small| small.values.iter().copied()));
    Ok(named.map(|(name, small)| views::map(&format!("{title}: {name}"), &view, small, palette)).collect())
}

impl Forecast {
    /// Draws the skill against the lead, a held-out forecast beside the truth, and the weights, as PNG or SVG.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Plot)?;
        let units: String = self
            .meaning
            .units
            .as_deref()
            .unwrap_or("value")
            .chars()
            .filter(|sign| !sign.is_control())
            .take(40)
            .collect();
        let mut panels = Vec::new();
        if let Some(example) = &self.sketch.example {
            panels.push(self.skill(&units));
            let title = format!("Held out, lead {}", example.lead);
            let frame = |values: &[f32]| Array::new(&self.report.shape, values.to_vec());
            panels.extend(side_by_side(
                &title,
                &units,
                &[("forecast", &frame(&example.forecast)?), ("truth", &frame(&example.truth)?)],
            )?);
        }
        let cells = self.frames.values().len() / self.report.steps;
        let last = Array::new(
            &self.report.shape,
            self.frames.values()[self.frames.values().len() - cells..].to_vec(),
        )?;
        panels.extend(side_by_side("Forecast", &units, &[(&format!("step {}", self.report.steps), &last)])?);
        panels.extend(self.weights(&last)?);
        figure::write(path.as_ref(), &panels)
    }

    fn skill(&self, units: &str) -> Panel {
        let scores = &self.report.scores;
        let curves = [
            ("model", &scores.rms),
            ("persistence", &scores.persistence_rms),
            ("climatology", &scores.climatology_rms),
        ];
        let lines =
            curves.map(|(name, errors)| line(name, scores.leads.iter().copied().zip(errors.iter().copied())));
        Panel {
            title: "Held-out error".to_owned(),
            across: Axis::new("lead", 1..scores.leads.last().map_or(2, |lead| lead + 1)),
            down: Axis::new(&format!("RMS error ({units})"), 0..0),
            content: Content::Lines(lines.into()),
        }
    }

    /// The mean cell's weights on the newest frame, and each cell's weight on its own newest value.
    fn weights(&self, frame: &Array) -> Result<Vec<Panel>> {
        let model = &self.model.model;
        let sides = &model.stencil.sides()[1..];
        let count: usize = sides.iter().product();
        let first = model.neighbors() - count * self.report.tuning.lags;
        let known = frame.values().iter().filter(|value| !value.is_nan()).count();
        let mut means = vec![0.0; count];
        let mut own = frame.values().to_vec();
        let mut weights = vec![0.0; count];
        for (cell, own) in own.iter_mut().enumerate().filter(|(_, value)| !value.is_nan()) {
            let cell = if model.form.is_shared() { 0 } else { cell };
            self.model.sources[&Plane::Weights].fill(cell * model.neighbors() + first, &mut weights)?;
            means.iter_mut().zip(&weights).for_each(|(mean, weight)| *mean += weight / known as f32);
            *own = weights[count / 2];
        }
        let kernel = match *sides {
            [.., rows, columns] => {
                let middle = (count - rows * columns) / 2;
                let small = Thumbnail {
                    width: columns,
                    channels: 1,
                    values: means[middle..][..rows * columns].to_vec(),
                };
                let mut panel = views::map(
                    "Mean weights on the newest frame",
                    &View::new(&[rows, columns]),
                    &small,
                    Palette::spanning(small.values.clone()),
                );
                (panel.down, panel.across) =
                    (Axis::offsets("row offset", rows), Axis::offsets("column offset", columns));
                panel
            }
            _ => Panel {
                title: "Mean weights on the newest frame".to_owned(),
                across: Axis::offsets("offset", count),
                down: Axis::new("weight", 0..0),
                content: Content::Lines(vec![line(
                    "weight",
                    means.iter().map(|&mean| mean.into()).enumerate(),
                )]),
            },
        };
        let own =
            side_by_side("Weight", "weight", &[("each cell on itself", &Array::new(frame.shape(), own)?)])?;
        Ok([kernel].into_iter().chain(own).collect())
    }
}
