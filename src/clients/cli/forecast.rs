//! `forecast`: continue a series of real frames.

use super::{
    command::Command,
    summary::{Summary, joined, printable},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::forecast::{self, NormalKind, Scores},
};

pub const COMMAND: Command = Command {
    name: "forecast",
    about: "Forecast a series of frames with a learned local rule, and score it against the usual baselines",
    examples: &[
        "forecast sst.nc --steps 12 --frames next.nc --plot skill.png --out model.safetensors",
        "forecast hourly.npy --period 24",
        "forecast rain.npy --frames next.npy --interval 0.9 --lower low.npy --upper high.npy",
        "forecast newer.nc --model model.safetensors --frames next.npy",
        "forecast newer.nc --model model.safetensors --score --hindcasts past.npy --error-map error.png",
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
    summary.line("normal", normal(report));
    if report.bounds.exist() {
        let side = |word: &str, bound: Option<f32>| bound.map(|bound| format!("{word} {bound}"));
        let sides = [side("at least", report.bounds.low), side("at most", report.bounds.high)];
        summary.line("bounds", sides.into_iter().flatten().collect::<Vec<_>>().join(", "));
    }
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
    let interval = report
        .interval
        .map_or(String::new(), |share| format!(", with {}% intervals", (100.0 * share) as f32));
    summary.line("forecast", format!("{steps} frame(s){until}{interval}"));
    summary.placement(&report.placement);
    if !scores.leads.is_empty() {
        summary.line("scores", format!("RMS errors from {} held-out origin(s){units}", scores.origins));
        table(&mut summary, scores);
    }
    summary
}

fn normal(report: &forecast::Report) -> String {
    let cycle = report.period.filter(|_| report.harmonics > 0);
    let parts = [
        Some(if report.normal == NormalKind::None { "none" } else { "each cell's mean" }.to_owned()),
        cycle.map(|period| format!("{} harmonic(s) of a period of {period}", report.harmonics)),
        report.trend.then(|| "a trend".to_owned()),
        report.drift.then(|| "a level that drifts".to_owned()),
        (report.modes > 0).then(|| format!("{} global modes", report.modes)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn table(summary: &mut Summary, scores: &Scores) {
    let errors = |all: &[f64]| all.iter().copied().map(show).collect();
    let shares = |all: &[f64]| all.iter().map(|share| format!("{:.0}%", 100.0 * share)).collect();
    let verdict = |index: usize| {
        let baselines = [&scores.persistence_rms, &scores.damped_rms, &scores.climatology_rms];
        match scores.has_skill[index] {
            true => "has skill",
            false if baselines.iter().all(|errors| scores.rms[index] < errors[index]) => "no clear skill",
            false => "no skill",
        }
    };
    let mut columns: Vec<(&str, Vec<String>)> = vec![
        ("lead", scores.leads.iter().map(usize::to_string).collect()),
        ("model", errors(&scores.rms)),
        ("no rule", errors(&scores.normal_rms)),
        ("persistence", errors(&scores.persistence_rms)),
        ("damped", errors(&scores.damped_rms)),
        ("climatology", errors(&scores.climatology_rms)),
        ("covered", shares(&scores.coverage)),
        ("off bounds", shares(&scores.coverage_off_bounds)),
        ("", (0..scores.leads.len()).map(verdict).map(str::to_owned).collect()),
    ];
    columns.retain(|(_, cells)| !cells.is_empty());
    let header: Vec<&str> = columns.iter().map(|column| column.0).collect();
    let row = |index: usize| columns.iter().map(|column| column.1[index].clone()).collect();
    summary.table(&header, (0..scores.leads.len()).map(row));
}
