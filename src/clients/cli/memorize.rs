//! `memorize`: store several patterns in one rule.

use super::{
    command::Command,
    summary::{Summary, joined},
};
use crate::{
    Result,
    clients::commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "memorize",
    about: "Store several patterns, or a cycle of frames, in one rule",
    examples: &[
        "memorize photos/ --out memory.safetensors",
        "memorize cat.png dog.png --radius 20 --out pets.safetensors",
        "memorize walk.gif --cycle --out walk.safetensors",
    ],
    settings: commands::memorize::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let is_kept = call.given.has("out");
    let report = commands::memorize::execute(call)?.report;
    let mut summary = Summary::of(&report);
    summary.holdings(&report.holdings);
    summary.line("size", joined(&report.shape, "x"));
    summary.line("radius", format!("{} ({} neighbours)", report.radius, report.neighbors));
    let verdict = if report.reliable { "recall is reliable" } else { "heavy damage may not be mended" };
    summary.line("margin", format!("{:.1}; {verdict}", report.margin));
    if !is_kept {
        summary.line("not saved", "give --out FILE.safetensors to keep it");
    }
    Ok(summary)
}
