//! `simulate`: run a known system as a CAW.

use super::{
    command::Command,
    summary::{Summary, commonest, span},
};
use crate::{
    Result,
    clients::commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "simulate",
    about: "Run a discrete automaton such as Life, a Hopfield network or a cellular neural network as a CAW",
    examples: &[
        "simulate --rule eca:30 --n 201 --steps 100 --plot rule30.png",
        "simulate --rule life:B3/S23 --init glider.rle --shape 64x64 --animate life.gif",
        "simulate --rule hopfield:patterns.npy --init noisy.npy --out-state recalled.npy",
        "simulate --rule cnn:edge --input shapes.png --out-state edges.png",
    ],
    settings: commands::simulate::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::simulate::execute(call)?.report;
    let mut summary = Summary::of(&report);
    summary.stepped(&report.stepped);
    summary.line("system", &report.rule);
    if let (Some(pattern), Some(overlap)) = (report.pattern, report.overlap) {
        summary.line("recall", format!("nearest to pattern {pattern}, with an overlap of {overlap:.3}"));
    }
    report.population.iter().for_each(|population| summary.line("population", population));
    let each = report.each_end.unwrap_or_default();
    if each.iter().any(|end| end.pattern.is_some()) {
        summary.line(
            "nearest",
            commonest(each.iter().filter_map(|end| Some(format!("pattern {}", end.pattern?)))),
        );
    }
    if each.iter().any(|end| end.population.is_some()) {
        summary.line("population", span(each.iter().filter_map(|end| end.population)));
    }
    Ok(summary)
}
