//! `verify`: prove that a rule relaxes to its target from every state, or refute it.

use std::path::Path;

use super::{
    command::Command,
    summary::{Summary, printable},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::verify::{self, PatternProof, Verdict},
};

pub const COMMAND: Command = Command {
    name: "verify",
    about: "Prove that a rule relaxes to its target from every initial state, or that a memory holds its patterns",
    examples: &[
        "verify rule.safetensors",
        "verify rule.safetensors --out-state bad.npy --out-faults where.png",
        "relax rule.safetensors --init bad.npy",
    ],
    settings: commands::verify::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let rule = call.given.path("rule").unwrap_or_default();
    let out_state = call.given.path("out_state");
    Ok(summarise(&commands::verify::execute(call)?, &rule, out_state.as_deref()))
}

fn summarise(report: &verify::Report, rule: &Path, out_state: Option<&Path>) -> Summary {
    let verify::Report { bound, steps, tolerance, cells_at_fault, worst_cells, .. } = report;
    let mut summary = Summary::of(report);
    summary.holds = report.verdict == Verdict::Proved;
    if let Some(patterns) = &report.patterns {
        summarise_patterns(&mut summary, patterns, rule);
        return summary;
    }
    match (&report.failing_start, report.largest_start) {
        (Some(start), _) => {
            summary.line(
                "refuted",
                format!("from {start}, the rule never stays within {tolerance} of the target"),
            );
            summary.line(
                "replay",
                match out_state {
                    Some(path) => {
                        format!("caw-gpu relax {} --init {}", rule.display(), path.display())
                    }
                    None => "--out-state FILE.npy saves that state, and `relax --init` replays it".to_owned(),
                },
            );
        }
        (None, Some(size)) if summary.holds => {
            let starts = if size < 1e30 {
                format!("every state up to {size:e} in size")
            } else {
                "every state".to_owned()
            };
            let claim =
                format!("all cells are within {bound:.3e} of the target after {steps} steps, and stay there");
            summary.line("proved", format!("from {starts}, {claim}"));
        }
        (None, Some(_)) => {
            let finding = format!(
                "the bound is still {bound:.3e} after {steps} steps, and no start was found that fails"
            );
            summary.line("unknown", format!("{finding}; try a larger --tolerance, or more --steps"));
        }
        (None, None) => {
            let finding = "the function is unbounded, or a value within it may overflow or be undefined";
            summary.line("unknown", format!("{finding}, and no start was found that fails"));
        }
    }
    if let Some(growth) = report.growth {
        summary.line("growth", format!("near the target, a step multiplies an error by about {growth:.3}"));
    }
    if let Some(distance) = report.worst_distance {
        let count = format!("{cells_at_fault} of {} cells", report.faults.values().len());
        summary.line("at fault", format!("{count}, by up to {distance:.3e}; the worst are {worst_cells:?}"));
    }
    summary
}

fn summarise_patterns(summary: &mut Summary, patterns: &[PatternProof], memory: &Path) {
    let row = |proof: &PatternProof| {
        let held = match proof.verdict {
            Verdict::Proved => "proved",
            Verdict::Refuted => "refuted",
            _ => "unknown",
        };
        let corrects = proof.corrects.map_or("unknown".to_owned(), |count| count.to_string());
        vec![printable(&proof.name), held.to_owned(), corrects]
    };
    summary.table(&["pattern", "held", "wrong bits a window that are corrected"], patterns.iter().map(row));
    let proved = patterns.iter().filter(|proof| proof.verdict == Verdict::Proved).count();
    summary.line("proved", format!("{proved} of {} patterns are held for ever", patterns.len()));
    if let Some(index) = patterns.iter().position(|proof| proof.verdict == Verdict::Refuted) {
        summary.line("replay", format!("caw-gpu recall {} --pattern {index}", memory.display()));
    }
}
