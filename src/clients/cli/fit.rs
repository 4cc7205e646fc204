//! `fit`: find the rule behind observed frames.

use super::{
    command::Command,
    summary::{Summary, once},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::fit::{self, Solver},
};

pub const COMMAND: Command = Command {
    name: "fit",
    about: "Find the weights with which each observed frame predicts the next",
    examples: &[
        "fit heat.npy --function linear --boundary edge --out heat.safetensors",
        "fit runs.npy --runs --radii 1,2,3 --shared",
        "fit life.gif --discrete",
    ],
    settings: commands::fit::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    Ok(summarise(&commands::fit::execute(call)?.report))
}

fn show(rms: Option<f64>) -> String {
    rms.map_or("none".to_owned(), |rms| format!("{rms:.4e}"))
}

fn summarise(report: &fit::Report) -> Summary {
    let mut summary = Summary::of(report);
    if let (Some(rule), Some(contradicted), Some(unobserved)) =
        (&report.rule, report.contradicted, &report.unobserved)
    {
        let other =
            if contradicted > 0.0 { "; `discover --states` knows chance and more kinds of rule" } else { "" };
        summary.line("rule", rule);
        summary.line(
            "against it",
            format!("{:.3}% of the observations contradict the rule{other}", 100.0 * contradicted),
        );
        summary.line(
            "unobserved",
            if unobserved.is_empty() { "no case".to_owned() } else { unobserved.join(" ") },
        );
    }
    if report.radii.len() > 1 {
        let row = |tried: &fit::Candidate| {
            vec![
                once(&tried.radius),
                show(Some(tried.train_rms)),
                show(tried.test_rms),
                tried.undetermined_cells.to_string(),
            ]
        };
        summary.table(&["radius", "train RMS", "held-out RMS", "undetermined"], report.radii.iter().map(row));
    }
    if let (Some(method), Some(open)) = (report.method, report.undetermined_cells) {
        let (name, at_least) = match method {
            Solver::Delta => ("the delta rule", "at least "),
            Solver::LeastSquares => ("least squares", ""),
            Solver::Instrumental => ("least squares, without the bias of noise", ""),
            Solver::Likelihood => ("the greatest likelihood", ""),
        };
        summary.automaton(&report.automaton);
        summary.line("method", name);
        summary
            .line("open", format!("{at_least}{open} of {} cells are undetermined", report.automaton.cells));
    }
    report.noise_rms.iter().for_each(|noise| summary.line("noise", format!("{noise:.3e} in each reading")));
    report.growth.iter().for_each(|growth| summary.line("growth", format!("{growth:.3} a step")));
    let fit::Score { train_rms, persistence_rms, train_samples, test_samples, missing_samples, .. } =
        report.score;
    let samples = format!("{train_samples} to train, {test_samples} held out, {missing_samples} left out");
    summary.line("samples", format!("{samples} for {} missing values", report.missing_values));
    let errors = format!("{train_rms:.4e} in training, {} held out", show(report.score.test_rms));
    summary.line("RMS error", format!("{errors}, {persistence_rms:.4e} for \"nothing changes\""));
    let fit::Rollout { steps, rms, persistence_rms } = report.rollout;
    summary.line(
        "stepped",
        format!("{rms:.4e} over {steps} step(s), {persistence_rms:.4e} for \"nothing changes\""),
    );
    if let Some(estimates) = &report.estimates {
        let row =
            |name: String, value: f32, error: f64| vec![name, format!("{value:.6}"), format!("{error:.1e}")];
        let weights = estimates.offsets.iter().zip(&estimates.weights).zip(&estimates.standard_errors);
        let weights = weights.map(|((offset, &weight), &error)| row(format!("{offset:?}"), weight, error));
        let bias = estimates.bias.zip(estimates.bias_standard_error);
        let bias = bias.map(|(bias, error)| row("bias".to_owned(), bias, error));
        summary.table(&["offset", "weight", "standard error"], weights.chain(bias));
    }
    summary
}
