//! `forecast`: continue a series of real frames.

use super::{
    command::Command,
    summary::{Summary, joined, printable},
};
use crate::{
    Result,
    commands::{self, Call},
    forecast,
};

pub const COMMAND: Command = Command {
    name: "forecast",
    about: "Forecast a series of frames with a learned local rule, and score it against the usual baselines",
    examples: &[
        "forecast sst.nc --steps 12 --frames next.npy --plot skill.png --out model.safetensors",
        "forecast hourly.npy --period 24",
        "forecast newer.nc --model model.safetensors --frames next.npy",
    ],
    settings: commands::forecast::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    Ok(summarise(&commands::forecast::execute(call)?.report))
}

/// Four significant digits.
fn show(error: f64) -> String {
    match error.log10().floor() {
        decade @ -3.0..=3.0 => format!("{error:.*}", (3.0 - decade) as usize),
        _ => format!("{error:.3e}"),
    }
}

fn summarise(report: &forecast::Report) -> Summary {
    let mut summary = Summary::of(report);
    let forecast::Report { frames, steps, tuning, scores, .. } = report;
    let named = report.variable.as_ref().map_or(String::new(), |name| format!("{}: ", printable(name)));
    let units = report.units.as_ref().map_or(String::new(), |units| format!(", in {}", printable(units)));
    summary.line("data", format!("{named}{frames} frames of {}{units}", joined(&report.shape, "x")));
    if report.cells_never_observed > 0 {
        summary.line("missing", format!("{} cells, in every frame", report.cells_never_observed));
    }
    let cycle = report.period.map_or(String::new(), |period| {
        format!(", {} harmonic(s) of a period of {period}", report.harmonics)
    });
    let trend = if report.trend { ", a trend" } else { "" };
    let drift = if report.drift { ", a level that drifts" } else { "" };
    summary.line("normal", format!("each cell's mean{cycle}{trend}{drift}"));
    let forecast::Tuning { radius, lags, ridge, pooling, growth, .. } = tuning;
    summary.line(
        "rule",
        format!(
            "radius {radius}, {lags} lag(s), ridge {ridge:.0e}, pooling {pooling}, growth {growth:.3} a step"
        ),
    );
    let until = report
        .times
        .as_ref()
        .and_then(|times| times.last())
        .map_or(String::new(), |last| format!(", up to {last}"));
    summary.line("forecast", format!("{steps} frame(s){until}"));
    summary.placement(&report.placement);
    if !scores.leads.is_empty() {
        summary.line("scores", format!("RMS errors from {} held-out origin(s){units}", scores.origins));
        let row = |index: usize| {
            let errors = [&scores.rms, &scores.persistence_rms, &scores.climatology_rms]
                .map(|errors| show(errors[index]));
            let verdict = if scores.has_skill[index] { "better than both" } else { "no skill" };
            [scores.leads[index].to_string()].into_iter().chain(errors).chain([verdict.to_owned()]).collect()
        };
        summary.table(&["lead", "model", "persistence", "climatology", ""], (0..scores.leads.len()).map(row));
    }
    summary
}
