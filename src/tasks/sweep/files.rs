//! A sweep as a table and as heat maps.

use std::path::Path;

use caw_base::{error::Result, settings::Role};
use caw_files::io::{csv, guard::check_name};
use serde_json::json;

use crate::{
    output::{
        figure::{self, Axis, Content, Panel},
        thumbnail::{Palette, Thumbnail},
    },
    tasks::sweep::{Report, Run},
};

impl Report {
    /// The keys of a run that a table shows, in order.
    pub const COLUMNS: [&'static str; 12] = [
        "eta",
        "radius",
        "seed",
        "status",
        "outcome",
        "steps",
        "error",
        "rms",
        "relaxed_max_error",
        "a_min",
        "c_max",
        "growth",
    ];

    /// Writes one row a run.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        csv::write_objects(path.as_ref(), &Self::COLUMNS, self.results.iter().map(|run| json!(run)))
    }

    /// Draws heat maps of the last E and of the steps, averaged over the seeds, as PNG or SVG.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Plot)?;
        let errors = self.heat_map("log10 of the last E", |run| Some(run.error?.max(1e-30).log10()));
        let steps = self.heat_map("Steps", |run| run.error.map(|_| run.steps as f64));
        figure::write(path.as_ref(), &[errors, steps])
    }

    /// The mean over the seeds of a measure. Blow-ups have none, and take the top colour.
    fn heat_map(&self, title: &str, measure: fn(&Run) -> Option<f64>) -> Panel {
        let down = axis("eta", &self.etas);
        let across = axis("radius", &self.radii);
        let width = across.names.len();
        let seeds = (self.results.len() / (width * down.names.len())).max(1);
        let mean = |runs: &[Run]| {
            runs.iter()
                .map(measure)
                .sum::<Option<f64>>()
                .map_or(f32::INFINITY, |sum| (sum / seeds as f64) as f32)
        };
        let values: Vec<f32> = self.results.chunks(seeds).map(mean).collect();
        let caption =
            |value: &f32| if value.is_finite() { format!("{value:.1}") } else { "blew up".to_owned() };
        let captions = values.iter().map(caption).collect();
        let palette = Palette::spanning(values.iter().copied());
        let picture = Thumbnail { width, channels: 1, values }.paint(&palette);
        let content = Content::Map { picture, palette: Some(palette), square_cells: false, captions };
        Panel { title: title.to_owned(), across, down, content }
    }
}

fn axis(label: &str, values: &[impl ToString]) -> Axis {
    let mut names: Vec<String> = values.iter().map(ToString::to_string).collect();
    if names.is_empty() {
        names.push("default".to_owned());
    }
    Axis { range: 0..names.len(), names, label: label.to_owned() }
}
