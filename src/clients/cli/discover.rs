//! `discover`: find the rule of an observed system.

use super::{
    command::Command,
    summary::{Summary, printable},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    model::found::rounded,
    tasks::discover::{Findings, Report},
};

pub const COMMAND: Command = Command {
    name: "discover",
    about: "Find the equations of observed fields, or what makes cells change class",
    examples: &[
        "discover waves.nc --variables u,v --inputs stimulus --out rule.safetensors --plot found.png",
        "discover landuse/ --states --inputs slope.tif --inputs roads.tif --out rule.safetensors",
    ],
    settings: commands::discover::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    Ok(summarise(&commands::discover::execute(call)?.report))
}

impl Summary {
    pub fn findings(&mut self, findings: &Findings) {
        findings.equations.iter().for_each(|line| self.line("rule", printable(line)));
        if !findings.units.is_empty() {
            self.line("units", printable(&findings.units.join(", ")));
        }
        findings.equations_in_units.iter().flatten().for_each(|line| self.line("in those", printable(line)));
        if let Some(stencil) = findings.stencil {
            let pace =
                findings.substeps.map_or("one step".to_owned(), |count| format!("{count} Runge-Kutta steps"));
            let held = if findings.held_ends.is_empty() {
                String::new()
            } else {
                format!(", with the ends of axes {:?} held", findings.held_ends)
            };
            self.line("stepping", format!("{pace} a frame, on the {stencil} stencil{held}"));
        }
        let mut rows = Vec::new();
        for (field, terms) in &findings.terms {
            for (term, &value) in terms {
                let error = findings.standard_errors.get(field).and_then(|errors| errors.get(term));
                rows.push(vec![
                    printable(field),
                    printable(term),
                    rounded(value),
                    error.map_or(String::new(), |error| format!("{error:.1e}")),
                ]);
            }
        }
        if !rows.is_empty() {
            self.table(&["of", "term", "coefficient", "standard error"], rows);
        }
    }
}

fn summarise(report: &Report) -> Summary {
    let mut summary = Summary::of(report);
    summary.lattice(&report.automaton);
    let sample = if report.sampled { ", of which samples were taken" } else { "" };
    summary.line(
        "steps",
        format!("{} observed and {} of them held out{sample}", report.observed_steps, report.held_out_steps),
    );
    match report.found {
        true => summary.findings(&report.findings),
        false => summary.line("rule", "none was found"),
    }
    if let Some(scores) = &report.rollout {
        let noise: Vec<String> =
            scores.noise.iter().map(|(name, noise)| format!("{noise:.2e} in {}", printable(name))).collect();
        summary.line("noise", noise.join(", "));
        let baselines = format!(
            "{:.3e} for \"nothing changes\", {:.3e} for each cell's mean",
            scores.persistence_rms, scores.climatology_rms
        );
        summary.line(
            "stepped",
            format!(
                "RMS error {:.3e} of the spread over {} step(s), {baselines}",
                scores.rollout_rms, scores.rollout_steps
            ),
        );
    }
    if let Some(scores) = &report.classes {
        let beside = |own: f64, markov: f64| format!("{own:.4}, against {markov:.4} for a Markov chain");
        summary.line("log loss", beside(scores.log_loss, scores.markov_log_loss));
        let steps = scores.ensemble_steps;
        summary.line(
            "stepped",
            format!("{steps} step(s), with a Brier score of {}", beside(scores.brier, scores.markov_brier)),
        );
        summary.line("drift", beside(scores.drift, scores.markov_drift));
        scores.unseen_cases.iter().for_each(|cases| summary.line("never seen", printable(cases)));
    }
    summary
}
