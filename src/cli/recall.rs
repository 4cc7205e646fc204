//! `recall`: step a memory from a cue.

use super::{command::Command, summary::Summary};
use crate::{
    Result,
    commands::{self, Call},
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
    let overlap = report.overlaps[report.nearest];
    summary.line("nearest", format!("{:?} (pattern {}), overlap {overlap:.4}", report.name, report.nearest));
    match report.exact {
        true => summary.line("result", "exact"),
        false => summary.line("result", format!("not exact: {} cell(s) differ", report.wrong_cells)),
    }
    Ok(summary)
}
