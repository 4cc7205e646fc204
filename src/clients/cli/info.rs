//! `info`: describe a rule file.

use super::{
    command::Command,
    summary::{Summary, bytes, printable},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::inspect,
};

pub const COMMAND: Command = Command {
    name: "info",
    about: "Describe a rule file, after checking that it is whole",
    examples: &["info rule.safetensors --plot weights.png"],
    settings: commands::info::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::info::execute(call)?;
    let inspect::Report { automaton, weights_min, weights_max, steps, seed, .. } = &report;
    let mut summary = Summary::of(&report);
    summary.line("format", format!("version {}, checksum verified", report.format_version));
    report.holdings.iter().for_each(|holdings| summary.holdings(holdings));
    if let Some(findings) = &report.findings {
        summary.lattice(automaton);
        summary.findings(findings);
        return Ok(summary);
    }
    summary.automaton(automaton);
    let count = automaton.neighbors * if report.shared { 1 } else { automaton.cells };
    // A memory's gains have 16 bits, and its inputs one.
    let term_bytes = if report.holdings.is_some() { 2 } else { 8 };
    let held = bytes(automaton.rank.map_or(4 * count, |rank| term_bytes * rank * automaton.cells) as u64);
    let sample = if report.weights_are_sampled { " in a sample" } else { "" };
    summary.line("weights", format!("{count} ({held}), from {weights_min:.4} to {weights_max:.4}{sample}"));
    report.system.iter().for_each(|system| summary.line("system", printable(system)));
    report
        .levels
        .iter()
        .for_each(|levels| summary.line("levels", format!("{}:{}", levels.black, levels.white)));
    if let (Some(learning), Some(error)) = (&report.learning, report.error) {
        let settings = format!("{}, eta {:.4}, seed {seed}", learning.method, learning.eta);
        summary.line("learning", format!("{steps} steps ({settings}), E = {error:.4e}"));
    }
    Ok(summary)
}
