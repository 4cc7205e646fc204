//! A benchmark as a table and as a plot.

use std::path::Path;

use serde_json::{Value, json};

use crate::{
    bench::{Measurement, Report},
    data::show_shape,
    error::{Result, require, setting},
    io::{csv, guard::check_name},
    render::figure::{self, Axis, Content, Family, Panel, Rates},
    settings::Role,
};

const COLUMNS: [&str; 25] = [
    "backend",
    "kernel",
    "form",
    "shape",
    "radius",
    "cells",
    "neighbors",
    "steps",
    "repeats",
    "weight_updates_per_second",
    "equivalent_rate",
    "spread",
    "cell_updates_per_second",
    "streaming_limit",
    "share_of_streaming_limit",
    "peak_bytes",
    "steps_per_pass",
    "steps_per_store",
    "bytes_per_update",
    "ratio",
    "ratio_low",
    "ratio_high",
    "slower",
    "skipped",
    "device",
];

/// One of the two things that a grid varies.
#[derive(Clone, Copy)]
struct Dimension {
    name: &'static str,
    /// A row's place along it, and the name of that.
    place: fn(&Measurement) -> (usize, String),
}

const SIZE: Dimension =
    Dimension { name: "lattice", place: |row| (row.automaton.cells, show_shape(&row.automaton.shape)) };
const RADIUS: Dimension = Dimension {
    name: "radius",
    place: |row| (row.automaton.radius.iter().sum::<usize>() / row.automaton.radius.len(), row.radius_name()),
};

impl Report {
    /// Writes one line for each row.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        csv::write_objects(path.as_ref(), &COLUMNS, self.results.iter().map(flattened))
    }

    /// Draws each back end's rates against the size and against the radius, as PNG or SVG.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Plot)?;
        let is_drawn = |row: &&Measurement| !row.is_naive() && row.skipped.is_none();
        let rows: Vec<&Measurement> = self.results.iter().filter(is_drawn).collect();
        require!(
            !rows.is_empty(),
            ["no job fits, so there is nothing to draw; give smaller ", setting("shapes")]
        );
        let backends = rows.chunk_by(|a, b| a.backend == b.backend);
        let panels: Vec<Panel> =
            backends.flat_map(|rows| [panel(rows, SIZE, RADIUS), panel(rows, RADIUS, SIZE)]).collect();
        figure::write(path.as_ref(), &panels)
    }
}

fn flattened(row: &Measurement) -> Value {
    let mut object = json!(row);
    object["shape"] = show_shape(&row.automaton.shape).into();
    object["radius"] = row.radius_name().into();
    object["ratio_low"] = object["ratio_interval"][0].clone();
    object["ratio_high"] = object["ratio_interval"][1].clone();
    object
}

impl Dimension {
    fn name_of(self, row: &Measurement) -> String {
        (self.place)(row).1
    }

    /// From the least to the greatest.
    fn names(self, rows: &[&Measurement]) -> Vec<String> {
        let mut places: Vec<_> = rows.iter().map(|row| (self.place)(row)).collect();
        places.sort();
        places.dedup();
        places.into_iter().map(|(_, name)| name).collect()
    }
}

/// One family of lines for each value of `other`.
fn panel(rows: &[&Measurement], along: Dimension, other: Dimension) -> Panel {
    let names = along.names(rows);
    let means = |value: &dyn Fn(&Measurement) -> Option<f64>| -> Vec<f64> {
        let mean_at = |name: &String| {
            let values: Vec<f64> =
                rows.iter().filter(|row| along.name_of(row) == *name).filter_map(|row| value(row)).collect();
            values.iter().sum::<f64>() / values.len() as f64
        };
        names.iter().map(mean_at).collect()
    };
    let family = |name: String| {
        let rates = |is_equivalent: bool| {
            means(&|row| {
                (row.equivalent_rate == is_equivalent && other.name_of(row) == name)
                    .then_some(row.weight_updates_per_second)
            })
        };
        Family { dense: rates(false), equivalent: rates(true), name }
    };
    let rates = Rates {
        heading: other.name.to_owned(),
        families: other.names(rows).into_iter().map(family).collect(),
        limit: means(&|row| row.streaming_limit),
    };
    Panel {
        title: format!("{}, {} steps: rate against {}", rows[0].backend, rows[0].steps, along.name),
        across: Axis { range: 0..names.len(), names, label: along.name.to_owned() },
        down: Axis::new("billion weight updates a second", 0..0),
        content: Content::Rates(rates),
    }
}
