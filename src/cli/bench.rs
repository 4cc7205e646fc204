//! `bench`: time the back ends against their streaming limits.

use super::{
    command::Command,
    summary::{Summary, joined, once, rate},
};
use crate::{
    Form, Result,
    bench::Measurement,
    commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "bench",
    about: "Time learning beside the streaming limit of the same device, on a suite or on the lattice described",
    examples: &["bench", "bench --shape 4096x4096 --radius 2 --backend gpu --json"],
    settings: commands::bench::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::bench::execute(call)?;
    let mut summary = Summary::of(&report);
    for results in report.results.chunk_by(|a, b| a.backend == b.backend) {
        summary.line(&results[0].backend.to_string(), &results[0].device);
    }
    let header = [
        "lattice",
        "back end",
        "weight updates/s",
        "spread",
        "cell updates/s",
        "GB/s",
        "streaming limit",
        "share",
        "steps a pass",
        "bytes an update",
    ];
    summary.table(&header, report.results.iter().map(row));
    Ok(summary)
}

fn row(result: &Measurement) -> Vec<String> {
    let or_dash = |value: Option<String>| value.unwrap_or_else(|| "-".to_owned());
    let equivalent = if result.automaton.form == Form::Factored { " equivalent" } else { "" };
    vec![
        format!("{} r={}", joined(&result.automaton.shape, "x"), once(&result.automaton.radius)),
        if result.kernel == "tuned" {
            result.backend.to_string()
        } else {
            format!("{} {}", result.backend, result.kernel)
        },
        rate(result.weight_updates_per_second) + equivalent,
        format!("{:.0}%", 100.0 * result.spread),
        rate(result.cell_updates_per_second),
        or_dash(result.effective_gb_per_second.map(|bandwidth| format!("{bandwidth:.1}"))),
        or_dash(result.streaming_limit.map(rate)),
        or_dash(result.share_of_streaming_limit.map(|share| format!("{:.0}%", 100.0 * share))),
        or_dash(result.steps_per_pass.map(|steps| steps.to_string())),
        or_dash(result.bytes_per_update.map(|bytes| format!("{bytes:.2}"))),
    ]
}
