//! `info`: describe a rule file.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::{
    Report,
    flags::outputs::{Kind, Paths, WEIGHT_LEVELS, write_source},
    summary::printable,
};
use crate::{
    backend::{Plane, chunks},
    error::Result,
    io::rule_file,
    memory::show_bytes,
    render::{figure, views},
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

pub fn execute(flags: &Flags) -> Result<Report> {
    let rule = rule_file::read(&flags.rule)?;
    let (model, notes, weights, shape) =
        (&rule.model, &rule.notes, &rule.sources[&Plane::Weights], rule.model.weights_shape());
    Paths::sparing([flags.rule.as_path()])
        .check(&flags.plot, Kind::Plot)?
        .check(&flags.out_weights, Kind::Array(&shape))?;
    let (count, mut low, mut high, mut values) =
        (shape.iter().product::<usize>(), f32::MAX, f32::MIN, Vec::new());
    for chunk in chunks(0..count, 1) {
        values.resize(chunk.len(), 0.0);
        weights.fill(chunk.start, &mut values)?;
        (low, high) =
            values.iter().fold((low, high), |(low, high), &value| (low.min(value), high.max(value)));
    }
    flags.plot.iter().try_for_each(|path| figure::write(path, &views::weights(&rule)?))?;
    flags.out_weights.iter().try_for_each(|path| write_source(path, &shape, WEIGHT_LEVELS, weights))?;

    let (mut report, errors) =
        (Report::new(), notes.learning.as_ref().map_or(&[][..], |learning| &learning.errors));
    report.line("format", format!("version {}, checksum verified", rule_file::VERSION));
    report.model(model);
    report.add(json!({
        "format_version": rule_file::VERSION, "radius": model.stencil.reach(), "neighborhood": model.stencil.name,
        "boundary": model.boundary.iter().map(ToString::to_string).collect::<Vec<_>>(), "functions": model.transition.texts,
        "bias": model.bias, "shared": model.shared, "has_target": rule.target().is_some(), "seed": notes.seed,
        "levels": notes.levels, "system": notes.system, "learning": notes.learning, "steps": errors.len(),
        "error": errors.last(), "weights_min": low, "weights_max": high,
    }));
    report
        .line("weights", format!("{count} ({}), from {low:.4} to {high:.4}", show_bytes(4 * count as u128)));
    notes.system.iter().for_each(|system| report.line("system", printable(system)));
    notes
        .levels
        .iter()
        .for_each(|levels| report.line("levels", format!("{}:{}", levels.black, levels.white)));
    if let (Some(learning), Some(error)) = (&notes.learning, errors.last()) {
        report.line(
            "learning",
            format!(
                "{} steps ({}, eta {:.4}, seed {}), E = {error:.4e}",
                errors.len(),
                learning.method,
                learning.eta,
                notes.seed
            ),
        );
    }
    Ok(report)
}
