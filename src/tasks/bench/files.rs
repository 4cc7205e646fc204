//! A benchmark as a table and as a plot.

use std::path::Path;

use caw_base::{
    data::show_shape,
    error::{Result, require, setting},
    settings::Role,
};
use caw_files::io::{csv, guard::check_name};
use serde_json::{Value, json};

use crate::{
    engine::Backend,
    output::figure::{self, Axis, Content, Family, Panel, Rate, Rates},
    tasks::bench::{Measurement, Report},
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

const BILLION: f64 = 1e9;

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
    ///
    /// Each row has its own streaming limit and the spread of its samples.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Plot)?;
        let is_drawn = |row: &&Measurement| !row.is_naive() && row.skipped.is_none();
        let rows: Vec<&Measurement> = self.results.iter().filter(is_drawn).collect();
        require!(
            !rows.is_empty(),
            ["no job fits, so there is nothing to draw; give smaller ", setting("shapes")]
        );
        let panels = rows.chunk_by(|a, b| a.backend == b.backend).flat_map(|rows| {
            let device = self.device_of(rows[0]);
            [panel(rows, &device, SIZE, RADIUS), panel(rows, &device, RADIUS, SIZE)]
        });
        figure::write(path.as_ref(), &panels.collect::<Vec<_>>())
    }

    fn device_of(&self, row: &Measurement) -> String {
        match row.backend {
            Backend::Cpu => self.machine.processor(),
            Backend::Gpu => row.device.clone(),
            _ => self.machine.cpu.clone(),
        }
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

/// In billions.
fn rate_of(row: &Measurement, place: usize) -> Rate {
    let updates = row.automaton.cells as f64 * row.automaton.neighbors as f64 * row.steps as f64;
    let seconds = [f64::max, f64::min].map(|pick| row.samples.iter().copied().fold(f64::NAN, pick));
    Rate {
        place,
        median: row.weight_updates_per_second / BILLION,
        spread: seconds.map(|seconds| updates / seconds / BILLION),
        limit: row.streaming_limit.map(|limit| limit / BILLION),
    }
}

/// One family of lines for each value of `other`.
fn panel(rows: &[&Measurement], device: &str, along: Dimension, other: Dimension) -> Panel {
    let names = along.names(rows);
    let family = |name: String| {
        let line = |is_equivalent: bool| {
            let own =
                rows.iter().filter(|row| row.equivalent_rate == is_equivalent && other.name_of(row) == name);
            let placed = |row: &&Measurement| {
                Some(rate_of(row, names.iter().position(|name| *name == along.name_of(row))?))
            };
            let mut rates: Vec<Rate> = own.filter_map(placed).collect();
            rates.sort_by_key(|rate| rate.place);
            rates
        };
        Family { dense: line(false), equivalent: line(true), name }
    };
    let rates = Rates {
        device: figure::printable(device, 72),
        heading: other.name.to_owned(),
        families: other.names(rows).into_iter().map(family).collect(),
    };
    Panel {
        title: format!("{}, {} steps: rate against {}", rows[0].backend, rows[0].steps, along.name),
        across: Axis { range: 0..names.len(), names, label: along.name.to_owned() },
        down: Axis::new("billion weight updates a second", 0..0),
        content: Content::Rates(rates),
    }
}

#[test]
fn each_row_is_drawn_with_its_own_limit_and_spread() {
    let request = crate::tasks::bench::Request {
        shapes: vec![vec![200], vec![100]],
        radii: vec![2, 12],
        steps: Some(2),
        repeats: 1,
        job: crate::Job { form: Some(crate::Form::Dense), radius: Vec::new(), ..crate::Job::default() },
        ..Default::default()
    };
    let session = crate::Session::new(&crate::Compute::on(Backend::Cpu)).unwrap();
    let mut rows = crate::tasks::bench::run(&request, &session, &mut ()).unwrap().results;
    for (row, limit) in rows.iter_mut().zip([1e9, 2e9, 4e9, 8e9]) {
        row.streaming_limit = Some(limit);
        row.samples = vec![2e-6, 4e-6, 1e-6];
    }
    let Content::Rates(rates) = panel(&rows.iter().collect::<Vec<_>>(), "", SIZE, RADIUS).content else {
        panic!("it draws no rates")
    };
    let limits =
        |family: &Family| family.dense.iter().map(|rate| (rate.place, rate.limit)).collect::<Vec<_>>();
    assert_eq!(limits(&rates.families[0]), [(0, Some(4.0)), (1, Some(1.0))]);
    assert_eq!(limits(&rates.families[1]), [(0, Some(8.0)), (1, Some(2.0))]);
    // Two steps of 100 cells with 5 neighbours are 1,000 updates.
    let [slowest, fastest] = rates.families[0].dense[0].spread;
    assert!((slowest - 0.25).abs() < 1e-12 && (fastest - 1.0).abs() < 1e-12);
}
