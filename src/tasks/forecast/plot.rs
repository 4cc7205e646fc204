//! Draws a forecast: its skill, a held-out example beside the truth, the frames to come, and the weights.

use std::path::Path;

use caw_base::{error::Result, settings::Role};
use caw_files::io::guard::check_name;

use super::{Forecast, NormalKind};
use crate::{
    model::Plane,
    output::{
        atlas::{Atlas, Scale},
        figure::{self, Axis, Band, Content, Line, Panel, printable},
    },
};

fn less(values: &[f32], usual: &[f32]) -> Vec<f32> {
    values.iter().zip(usual).map(|(value, usual)| value - usual).collect()
}

/// Without the ends that all of them share and that say nothing, such as a time of midnight.
fn shortened(mut dates: Vec<String>) -> Vec<String> {
    for end in ["T00:00:00", ":00", "-01"] {
        if dates.iter().all(|date| date.ends_with(end) && date.contains('-')) {
            dates.iter_mut().for_each(|date| date.truncate(date.len() - end.len()));
        }
    }
    dates.into_iter().map(|date| date.replace('T', " ")).collect()
}

impl Forecast {
    /// Draws the skill, a held-out forecast beside the truth, the frames to come, and the weights, as PNG or SVG.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        if let (less, Some(_)) = self.less_offset() {
            return less.plot(path);
        }
        check_name(path.as_ref(), Role::Plot)?;
        let (atlas, units) = (self.atlas(), self.units());
        let mut panels = Vec::new();
        if let Some(example) = &self.sketch.example {
            panels.push(self.skill());
            let frames = [("forecast", &example.forecast[..]), ("truth", &example.truth)];
            panels.extend(self.anomalies(
                &format!("Held out, lead {}", example.lead),
                &frames,
                &example.usual,
            )?);
        }
        panels.push(self.one_cell(&atlas));
        let cells = self.sketch.usual.len();
        let last = |values: &[f32]| values[values.len() - cells..].to_vec();
        let frame = last(self.frames.values());
        let end = self.report.frames + self.report.steps;
        let title = self.times(end - 1..end).pop().unwrap_or_else(|| format!("Step {}", self.report.steps));
        panels.extend(atlas.panels(
            &title,
            &units,
            Scale::Spanning,
            &[(&format!("forecast, in {units}"), &frame)],
        )?);
        if self.report.normal != NormalKind::None {
            panels.extend(self.anomalies(&title, &[("forecast", &frame)], &self.sketch.usual)?);
        }
        if let Ok([lower, upper]) = self.ends() {
            let widths = less(&last(upper.values()), &last(lower.values()));
            panels.extend(atlas.panels(
                &title,
                &units,
                Scale::Spanning,
                &[("width of the interval", &widths)],
            )?);
        }
        panels.extend(self.weights()?);
        figure::write(path.as_ref(), &panels)
    }

    pub(super) fn plot_errors(&self, errors: &[f32], path: &Path) -> Result<()> {
        let units = self.units();
        let name = format!("all leads, in {units}");
        figure::write(path, &self.atlas().panels("RMS error", &units, Scale::Spanning, &[(&name, errors)])?)
    }

    fn atlas(&self) -> Atlas {
        Atlas::new(&self.report.shape, &self.meaning)
    }

    fn units(&self) -> String {
        printable(self.report.units.as_deref().unwrap_or("the data's units"), 24)
    }

    /// Of some frames, counted from the first that was given. Empty if they have no times.
    fn times(&self, frames: std::ops::Range<usize>) -> Vec<String> {
        self.meaning
            .pace
            .map_or(Vec::new(), |pace| shortened(frames.map(|frame| pace.label(frame as i64)).collect()))
    }

    /// From the fixed part of the normal, if there is one.
    fn anomalies(&self, title: &str, frames: &[(&str, &[f32])], usual: &[f32]) -> Result<Vec<Panel>> {
        if self.report.normal == NormalKind::None {
            return self.atlas().panels(title, &self.units(), Scale::Spanning, frames);
        }
        let named: Vec<(String, Vec<f32>)> =
            frames.iter().map(|(name, values)| (format!("{name} anomaly"), less(values, usual))).collect();
        let frames: Vec<(&str, &[f32])> =
            named.iter().map(|(name, values)| (name.as_str(), &values[..])).collect();
        self.atlas().panels(title, &self.units(), Scale::Centred, &frames)
    }

    fn skill(&self) -> Panel {
        let scores = &self.report.scores;
        let curves = [
            ("model", &scores.rms),
            ("persistence", &scores.persistence_rms),
            ("damped persistence", &scores.damped_rms),
            ("climatology", &scores.climatology_rms),
            ("model without its rule", &scores.normal_rms),
        ];
        let lines = curves
            .map(|(name, errors)| Line::new(name, scores.leads.iter().copied().zip(errors.iter().copied())));
        Panel {
            title: "Held-out error".to_owned(),
            across: Axis::new("lead", 1..scores.leads.last().map_or(2, |lead| lead + 1)),
            down: Axis::new(&format!("RMS error, in {}", self.units()), 0..0),
            content: Content::Lines(lines.into(), None),
        }
    }

    fn one_cell(&self, atlas: &Atlas) -> Panel {
        let (cell, cells, given) = (self.sketch.cell, self.sketch.usual.len(), self.report.frames);
        let past = &self.sketch.past[self.sketch.past.len().saturating_sub(given)..];
        let future = |name: &str, values: &[f32]| {
            Line::new(name, (past.len()..).zip(values[cell..].iter().step_by(cells).copied()))
        };
        let name = format!("{}% interval", (100.0 * self.report.interval.unwrap_or_default()) as f32);
        let band = self.ends().ok().map(|ends| Band(ends.map(|end| future(&name, end.values()))));
        let lines = vec![
            future("forecast", self.frames.values()),
            Line::new("observed", past.iter().copied().enumerate()),
        ];
        let frames = given - past.len()..given + self.report.steps;
        let (label, names) = match self.times(frames.clone()) {
            names if names.is_empty() => ("frame", frames.clone().map(|frame| frame.to_string()).collect()),
            names => ("time", names),
        };
        Panel {
            title: format!("The cell at {}", atlas.place(cell)),
            across: Axis { names, ..Axis::new(label, 0..frames.len()) },
            down: Axis::new(&self.units(), 0..0),
            content: Content::Lines(lines, band),
        }
    }

    /// The mean cell's weights on the newest frame, and unless all are alike, each one's weight on itself.
    fn weights(&self) -> Result<Vec<Panel>> {
        let (model, notes) = (&self.model.model, &self.model.notes);
        let (shape, sides) = (&model.shape[1..], &model.stencil.sides()[1..]);
        let count: usize = sides.iter().product();
        let first = model.neighbors() - count * self.report.tuning.lags;
        let cells = if model.form().is_shared() { 1 } else { shape.iter().product() };
        let is_known = |&cell: &usize| {
            cells == 1 || notes.missing.as_ref().is_none_or(|missing| missing.values()[cell] == 0.0)
        };
        let known: Vec<usize> = (0..cells).filter(is_known).collect();
        let (mut means, mut weights, mut own) = (vec![0.0; count], vec![0.0; count], vec![f32::NAN; cells]);
        for &cell in &known {
            self.model.sources[&Plane::Weights].fill(cell * model.neighbors() + first, &mut weights)?;
            means.iter_mut().zip(&weights).for_each(|(mean, weight)| *mean += weight / known.len() as f32);
            own[cell] = weights[count / 2];
        }
        let atlas = Atlas::new(shape, &notes.meaning);
        let mut panels = atlas.for_offsets(sides).panels(
            "Weights",
            "weight",
            Scale::Centred,
            &[("on the newest frame", &means)],
        )?;
        if cells > 1 {
            panels.extend(atlas.panels(
                "Weights",
                "weight",
                Scale::Spanning,
                &[("each cell on itself", &own)],
            )?);
        }
        Ok(panels)
    }
}
