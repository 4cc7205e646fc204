//! `verify`: prove that a rule relaxes to its target from every state, or refute it.

use std::path::PathBuf;

use clap::Args;
use rayon::prelude::*;
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        count,
        outputs::{Kind, Paths, levels_of, write_source},
    },
};
use crate::{
    backend::Plane,
    error::{Result, require},
    io::{self, Format, rule_file},
    model::{Levels, coordinates},
    verify::{
        proof::{Enclosure, values_of},
        refutation,
    },
};

const CELLS_LISTED: usize = 10;

/// Prove that a rule relaxes to its target from every initial state, or find a state that fails
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu verify rule.safetensors
  caw-gpu verify rule.safetensors --out-state bad.npy --out-faults where.png
  caw-gpu relax rule.safetensors --init bad.npy")]
pub struct Flags {
    /// A rule file
    rule: PathBuf,
    /// How far from the target a cell may end
    #[arg(long, default_value_t = 0.02, allow_hyphen_values = true)]
    tolerance: f64,
    /// The most steps of the proof, and of each trajectory in the search for a failure
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = count, allow_hyphen_values = true)]
    steps: usize,
    /// If the rule is refuted, write the starting state that fails
    #[arg(long, alias = "counterexample", value_name = "FILE")]
    out_state: Option<PathBuf>,
    /// Write 1 (white) for each cell at fault and 0 for the rest
    #[arg(long, value_name = "FILE")]
    out_faults: Option<PathBuf>,
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    let tolerance = flags.tolerance;
    require!(
        tolerance > 0.0 && tolerance.is_finite(),
        "--tolerance is {tolerance}; give a positive distance, such as 0.02"
    );
    let rule = rule_file::read(&flags.rule)?;
    let shape = &rule.model.shape;
    require!(
        rule.target().is_some(),
        "{} has no target to relax to; verify a rule from `run --out`",
        flags.rule.display()
    );
    require!(
        !flags.out_state.as_ref().is_some_and(|path| matches!(Format::of(path), Ok(Format::Picture(_)))),
        "a picture cannot hold a failing state exactly; end the name of --out-state in .npy"
    );
    Paths::sparing([flags.rule.as_path()])
        .check(&flags.out_state, Kind::Array(shape))?
        .check(&flags.out_faults, Kind::Array(shape))?;

    let (mut enclosure, target) = (Enclosure::new(&rule)?, values_of(&rule, Plane::Target)?);
    let (bound, mut report) = (enclosure.tighten(&target, tolerance, flags.steps), Report::new());
    let (steps, mut distances): (_, Vec<f64>) = (enclosure.steps, enclosure.distances(&target).collect());
    drop(enclosure);
    report.holds = bound <= tolerance;
    let search =
        || refutation::search(&rule, &target, tolerance, flags.steps, common.seed(), &common.compute());
    let failure = if report.holds { None } else { search()? };
    let verdict = if report.holds {
        "proved"
    } else if failure.is_some() {
        "refuted"
    } else {
        "unknown"
    };
    let start = failure.as_ref().map(|failure| failure.description.clone());
    match failure {
        Some(failure) => {
            flags.out_state.iter().try_for_each(|path| write_source(path, shape, levels_of(&rule.notes), &failure.start))?;
            report.line(verdict, format!("from {}, the rule never stays within {tolerance} of the target", failure.description));
            let save = "--out-state FILE.npy saves that state, and `relax --init` replays it".to_owned();
            report.line("replay", flags.out_state.as_ref().map_or(save, |path| format!("caw-gpu relax {} --init {}", flags.rule.display(), path.display())));
            distances = failure.distances;
        }
        None if report.holds => report.line(verdict, format!("from every state, all cells are within {bound:.3e} of the target after {steps} steps, and stay there")),
        None => report.line(verdict, format!("the bound is still {bound:.3e} after {steps} steps, and no start was found that fails; try a larger --tolerance, or more --steps")),
    }

    let mut faults: Vec<usize> = (0..distances.len()).filter(|&cell| distances[cell] > tolerance).collect();
    faults.par_sort_by(|&a, &b| distances[b].total_cmp(&distances[a]));
    let worst: Vec<Vec<usize>> =
        faults.iter().take(CELLS_LISTED).map(|&cell| coordinates(cell, shape)).collect();
    if let Some(&first) = faults.first() {
        report.line(
            "at fault",
            format!(
                "{} of {} cells, by up to {:.3e}; the worst are {worst:?}",
                faults.len(),
                distances.len(),
                distances[first]
            ),
        );
    }
    if let Some(path) = &flags.out_faults {
        io::write(path, shape, Levels::UNIT, |sink| {
            sink(&distances.iter().map(|&distance| (distance > tolerance).into()).collect::<Vec<f32>>())
        })?;
    }
    report.add(json!({
        "verdict": verdict, "bound": bound, "steps": steps, "tolerance": tolerance, "failing_start": start,
        "cells_at_fault": faults.len(), "worst_cells": worst,
    }));
    Ok(report)
}
