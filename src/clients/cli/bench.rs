//! `bench`: time the back ends against their streaming limits.

use super::{
    command::Command,
    summary::{Summary, bytes, joined, once, rate},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::bench::Measurement,
};

pub const COMMAND: Command = Command {
    name: "bench",
    about: "Time learning beside the streaming limit of the same device, on a suite, a lattice or a grid of them",
    examples: &[
        "bench",
        "bench --shape 4096x4096 --radius 2 --backend gpu",
        "bench --shapes 512x512,1024x1024 --radii 1,3,10 --csv rates.csv --plot rates.png --json > old.json",
        "bench --baseline old.json --tolerance 0.1",
    ],
    settings: commands::bench::settings,
    execute,
};

type Cell = fn(&Measurement) -> Option<String>;

/// Those that no row has are left out.
const COLUMNS: [(&str, Cell); 13] = [
    ("lattice", |row| {
        Some(format!("{} r={}", joined(&row.automaton.shape, "x"), once(&row.automaton.radius)))
    }),
    ("back end", |row| Some(backend(row))),
    ("steps", |row| Some(row.steps.to_string())),
    ("weight updates/s", |row| Some(weight_rate(row))),
    ("spread", |row| row.skipped.is_none().then(|| percent(row.spread))),
    ("cell updates/s", |row| row.skipped.is_none().then(|| rate(row.cell_updates_per_second))),
    ("streaming limit", |row| row.streaming_limit.map(rate)),
    ("share", |row| row.share_of_streaming_limit.map(percent)),
    ("memory", |row| row.peak_bytes.map(bytes)),
    ("steps a pass", |row| row.steps_per_pass.map(|steps| steps.to_string())),
    ("a store", |row| row.steps_per_store.map(|steps| steps.to_string())),
    ("bytes an update", |row| row.bytes_per_update.map(|bytes| format!("{bytes:.2}"))),
    ("against the baseline", ratio),
];

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::bench::execute(call)?;
    let (machine, rows) = (&report.machine, &report.results);
    let mut summary = Summary::of(&report);
    summary.line("cpu", machine.processor());
    for adapter in machine.adapters.iter().filter(|adapter| rows.iter().any(|row| row.device == adapter.name))
    {
        summary.line("gpu", format!("{}, driver {}", adapter.name, adapter.driver));
    }
    let is_known = |(_, cell): &(&str, Cell)| rows.iter().any(|row| cell(row).is_some());
    let (header, cells): (Vec<&str>, Vec<Cell>) = COLUMNS.into_iter().filter(is_known).unzip();
    let line = |row| cells.iter().map(|cell| cell(row).unwrap_or_else(|| "-".to_owned())).collect();
    summary.table(&header, rows.iter().map(line));
    summary.holds = report.passes();
    Ok(summary)
}

fn backend(row: &Measurement) -> String {
    match (row.equivalent_rate, row.is_naive()) {
        (true, _) => format!("{} factored", row.backend),
        (_, true) => format!("{} naive", row.backend),
        _ => row.backend.to_string(),
    }
}

fn weight_rate(row: &Measurement) -> String {
    match row.skipped {
        Some(_) => "does not fit".to_owned(),
        None if row.equivalent_rate => format!("equivalent {}", rate(row.weight_updates_per_second)),
        None => rate(row.weight_updates_per_second),
    }
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

fn ratio(row: &Measurement) -> Option<String> {
    let [least, greatest] = row.ratio_interval?;
    let mark = if row.slower? { "SLOWER " } else { "" };
    Some(format!("{mark}{:.2} ({least:.2} to {greatest:.2})", row.ratio?))
}
