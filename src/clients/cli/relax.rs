//! `relax`: step a frozen rule.

use super::{command::Command, summary::Summary};
use crate::{
    Result,
    clients::commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "relax",
    about: "Step a saved rule with its weights frozen",
    examples: &[
        "relax rule.safetensors --init random --out-state back.png",
        "relax rule.safetensors --damage 100:200,50:300 --animate heal.gif",
        "relax rule.safetensors --init random --members 1000 --out-state ends.npy",
        "relax found.safetensors --init start.nc --inputs stimulus.nc --steps 100 --frames next.nc",
        "relax fitted.safetensors --steps 50 --frames forecast.npy",
    ],
    settings: commands::relax::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::relax::execute(call)?.report;
    let mut summary = Summary::of(&report);
    summary.stepped(&report);
    Ok(summary)
}
