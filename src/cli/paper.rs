//! `paper`: recompute the paper's tables and figures.

use std::path::PathBuf;

use crate::{
    Files, Role,
    paper::{self, Agreement, Entry},
};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    flags::FormFlag,
    summary::Summary,
};

/// Recompute the tables and figures of Kou et al. and compare them with the published values
#[derive(Args)]
#[command(after_help = "Examples:\n  caw-gpu paper --backend reference --out-dir paper")]
pub struct Flags {
    /// Write Figures 3 and 4 as PNG and SVG, and the tables as CSV, into this folder
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    form: FormFlag,
}

impl Command for Flags {
    fn files(&self) -> Files {
        Files::default().writing(self.out_dir.as_ref(), Role::Folder)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let mut request = paper::Request::default();
        request.form = self.form.beside(None)?;
        request.seed = context.seed();
        let report = paper::run(&request, &context.session)?;
        self.out_dir.iter().try_for_each(|folder| report.write_files(folder))?;

        let mut summary = Summary::of(&report);
        summary.placement(&report.placement);
        report
            .entries
            .chunk_by(|a, b| a.table == b.table)
            .for_each(|entries| tabulate(entries, &mut summary));
        summary.text += "\nThe printed C is a known discrepancy: it does not follow from the paper's equation 35, which is computed here.\n";
        summary.text += &format!("{} of {} values match.\n", report.matched, report.total);
        let has = |agreement: Agreement| report.entries.iter().any(|entry| entry.agreement == agreement);
        if has(Agreement::Chaotic) {
            summary.text +=
                "The run marked chaotic amplifies rounding, so only --backend reference gives its digits.\n";
        }
        summary.holds = !has(Agreement::Mismatch);
        Ok(summary)
    }
}

/// One of the paper's tables, with a row for each learning factor.
fn tabulate(entries: &[Entry], summary: &mut Summary) {
    let heading = |entry: &Entry| {
        if entry.step == 200 { format!("r = {}", entry.radius) } else { format!("step {}", entry.step) }
    };
    let cell = |entry: &Entry| format!("{:.4} ({:.4}) {}", entry.computed, entry.published, entry.agreement);
    let rows: Vec<&[Entry]> = entries.chunk_by(|a, b| a.eta == b.eta).collect();
    let header: Vec<String> = ["eta".to_owned()].into_iter().chain(rows[0].iter().map(heading)).collect();
    let row = |row: &&[Entry]| [row[0].eta.to_string()].into_iter().chain(row.iter().map(cell)).collect();
    summary.text += &format!("\n{}, computed (published)\n", entries[0].table);
    summary.table(&header, rows.iter().map(row));
}
