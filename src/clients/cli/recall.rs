//! `recall`: step a memory from a cue.

use super::{
    command::Command,
    summary::{Summary, commonest},
};
use crate::{
    Result,
    clients::commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "recall",
    about: "Bring a pattern back from a torn or noisy cue",
    examples: &[
        "recall memory.safetensors torn.png --out-state whole.png --animate recall.gif",
        "recall memory.safetensors --pattern cat --damage 0.5 --update-rate 0.5 --plot way.png",
        "recall walk.safetensors --pattern 0 --steps 48 --frames laps.npy",
    ],
    settings: commands::recall::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::recall::execute(call)?.report;
    let mut summary = Summary::of(&report);
    summary.stepped(&report.stepped);
    if let Some(each) = &report.each_recall {
        summary.line("nearest", commonest(each.iter().map(|member| format!("{:?}", member.name))));
        let exact = each.iter().filter(|member| member.exact).count();
        summary.line("result", format!("{exact} of {} exact", each.len()));
        return Ok(summary);
    }
    let overlap = report.overlaps[report.nearest];
    summary.line("nearest", format!("{:?} (pattern {}), overlap {overlap:.4}", report.name, report.nearest));
    let result = match report.wrong_cells {
        _ if report.exact => "exact".to_owned(),
        0 => "not exact: it ended in that pattern, but the cue does not resemble it".to_owned(),
        count => format!("not exact: {count} cell(s) differ"),
    };
    summary.line("result", result);
    Ok(summary)
}
