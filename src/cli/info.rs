//! `info`: describe a rule file.

use std::path::PathBuf;

use crate::{Files, Role, Rule, inspect};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    summary::{Summary, bytes, printable},
};

/// Describe a rule file, after checking that it is whole
#[derive(Args)]
#[command(after_help = "Examples:\n  caw-gpu info rule.safetensors --plot weights.png")]
pub struct Flags {
    /// A rule file
    rule: PathBuf,
    /// Draw the weights as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the weights as an array
    #[arg(long, value_name = "FILE")]
    out_weights: Option<PathBuf>,
}

impl Command for Flags {
    fn files(&self) -> Files {
        Files::default()
            .reading(Some(&self.rule), Role::Rule)
            .writing(self.plot.as_ref(), Role::Plot)
            .writing(self.out_weights.as_ref(), Role::Weights)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let rule = Rule::open(&self.rule)?;
        let report = inspect::run(&rule, &context.session)?;
        self.out_weights.iter().try_for_each(|path| rule.write_weights(path))?;
        self.plot.iter().try_for_each(|path| rule.plot_weights(path))?;

        let inspect::Report { automaton, weights_min, weights_max, steps, seed, .. } = &report;
        let mut summary = Summary::of(&report);
        summary.line("format", format!("version {}, checksum verified", report.format_version));
        summary.automaton(automaton);
        let count = automaton.neighbors * if report.shared { 1 } else { automaton.cells };
        let held = bytes(4 * automaton.rank.map_or(count, |rank| 2 * rank * automaton.cells) as u64);
        summary.line("weights", format!("{count} ({held}), from {weights_min:.4} to {weights_max:.4}"));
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
}
