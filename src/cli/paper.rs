//! `paper`: recompute the paper's tables and figures.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::{Common, Report, flags::outputs::write_csv};
use crate::{
    automaton::trend::Trend,
    backend::{Compute, Plane},
    error::{Result, bad_input},
    io::atomic,
    learn::{Job, Relaxed},
    model::Field,
    paper::tables::{self as paper, Agreement, Entry, Value},
    render::{
        figure::{self, Axis, Content, Panel},
        views,
    },
};

/// Recompute the tables and figures of Kou et al. and compare them with the published values
#[derive(Args)]
#[command(after_help = "Examples:\n  caw-gpu paper --backend reference --out-dir paper")]
pub struct Flags {
    /// Write Figures 3 and 4 as PNG and SVG, and the tables as CSV, into this folder
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
}

/// The states as dots, and the error. Steps count as the paper does, from 1 for the initial state.
fn figure(job: &Job, relax_steps: usize, compute: &Compute) -> Result<[Panel; 2]> {
    let mut automaton = job.start(compute)?;
    let mut columns = vec![automaton.engine.read_all(Plane::State)?];
    for _ in 0..job.steps {
        automaton.learn_for(1)?;
        columns.push(automaton.engine.read_all(Plane::State)?);
    }
    let mut errors = automaton.errors().to_vec();
    let mut title = "Learning; the last column is the target".to_owned();
    if relax_steps > 0 {
        title = format!(
            "{} steps of learning, then {relax_steps} frozen ones from a random state; the last column is the target",
            job.steps
        );
        automaton.relax(&Field::Random(0.0, 1.0), 0)?;
        columns.push(automaton.engine.read_all(Plane::State)?);
        errors.extend(automaton.misses()?.map(|misses| misses.1));
    }
    for _ in 0..relax_steps {
        errors.push(automaton.relax_for(&mut Relaxed::default(), 1, false)?[0].error);
        columns.push(automaton.engine.read_all(Plane::State)?);
    }
    columns.push(automaton.engine.read_all(Plane::Target)?);
    let (across, down) = (Axis::new("step", 1..columns.len() + 1), Axis::new("cell", 0..job.shape[0]));
    Ok([
        Panel { title, across, down, content: Content::Dots(columns) },
        views::curve("Error", "E", 2, &errors),
    ])
}

fn show(value: Value) -> String {
    match value {
        Value::Number(number) => format!("{number:.4}"),
        Value::Trend(Trend::Oscillating) => "oscillating".to_owned(),
        Value::Trend(trend) => trend.to_string(),
    }
}

fn mark(agreement: Agreement) -> &'static str {
    match agreement {
        Agreement::Match => "ok",
        Agreement::Mismatch => "DIFFERS",
        Agreement::Chaotic => "chaotic",
        Agreement::KnownDiscrepancy => "known",
    }
}

fn write_files(folder: &Path, entries: &[Entry], compute: &Compute, seed: u64) -> Result<()> {
    for (name, panels) in [
        ("figure3", figure(&paper::figure_3(seed), 50, compute)?),
        ("figure4", figure(&paper::figure_4(), 0, compute)?),
    ] {
        ["png", "svg"]
            .iter()
            .try_for_each(|kind| figure::write(&folder.join(name).with_extension(kind), &panels))?;
    }
    let exact =
        |value: Value| if let Value::Number(number) = value { format!("{number:?}") } else { show(value) };
    let row = |entry: &Entry| {
        let Entry { table, eta, radius, step, computed, published, agreement } = *entry;
        [
            table.to_owned(),
            eta.to_string(),
            radius.to_string(),
            step.to_string(),
            exact(computed),
            exact(published),
            mark(agreement).to_owned(),
        ]
    };
    write_csv(
        &folder.join("tables.csv"),
        &["table", "eta", "radius", "step", "computed", "published", "agreement"],
        entries.iter().map(row),
    )
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    if let Some(folder) = &flags.out_dir {
        std::fs::create_dir_all(folder).map_err(|error| {
            bad_input!("cannot make the folder {} ({error}); choose another", folder.display())
        })?;
        atomic::check(&folder.join("tables.csv"))?;
    }
    let (compute, mut report) = (common.compute(), Report::new());
    report.placement(&paper::figure_4().start(&compute)?.engine.placement());
    let entries = paper::entries(&compute)?;
    for table in entries.chunk_by(|a, b| a.table == b.table) {
        report.text += &format!("\n{}, computed (published)\n", table[0].table);
        let heading = |entry: &Entry| {
            if entry.step == 200 { format!("r = {}", entry.radius) } else { format!("step {}", entry.step) }
        };
        let cell = |entry: &Entry| {
            format!("{} ({}) {}", show(entry.computed), show(entry.published), mark(entry.agreement))
        };
        let line = |first: String, entries: &[Entry], cell: &dyn Fn(&Entry) -> String| {
            [first].into_iter().chain(entries.iter().map(cell)).collect()
        };
        let rows: Vec<&[Entry]> = table.chunk_by(|a, b| a.eta == b.eta).collect();
        let body = rows.iter().map(|row| line(row[0].eta.to_string(), row, &cell));
        report
            .table(&[line("eta".to_owned(), rows[0], &heading)].into_iter().chain(body).collect::<Vec<_>>());
    }
    let count = |agreement| entries.iter().filter(|entry| entry.agreement == agreement).count();
    let (matched, total) = (count(Agreement::Match), entries.len() - count(Agreement::KnownDiscrepancy));
    report.text += "\nThe printed C is a known discrepancy: it does not follow from the paper's equation 35, which is computed here.\n";
    report.text += &format!("{matched} of {total} values match.\n");
    if count(Agreement::Chaotic) > 0 {
        report.text +=
            "The run marked chaotic amplifies rounding, so only --backend reference gives its digits.\n";
    }
    report.holds = count(Agreement::Mismatch) == 0;
    report.add(json!({ "matched": matched, "total": total, "entries": entries }));
    flags.out_dir.iter().try_for_each(|folder| write_files(folder, &entries, &compute, common.seed()))?;
    Ok(report)
}
