//! `paper`: recompute the paper's tables and figures.

use super::{command::Command, summary::Summary};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::paper::{Agreement, Entry},
};

pub const COMMAND: Command = Command {
    name: "paper",
    about: "Recompute the tables and figures of Kou et al. and compare them with the published values",
    examples: &["paper --backend reference --out-dir paper"],
    settings: commands::paper::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::paper::execute(call)?;
    let mut summary = Summary::of(&report);
    summary.placement(&report.placement);
    report.entries.chunk_by(|a, b| a.table == b.table).for_each(|entries| tabulate(entries, &mut summary));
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
