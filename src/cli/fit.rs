//! `fit`: find the rule behind observed frames.

use std::path::PathBuf;

use clap::{ArgAction, Args};
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        automaton::ModelFlags,
        count,
        outputs::{Kind, Paths, WEIGHT_LEVELS, write_source},
    },
    summary::once,
};
use crate::{
    backend::Plane,
    error::{Result, require},
    fit::{self, Fitted, Observations, Score, Series, Settings, Solver, discrete},
    io::{frames::FrameFile, rule_file},
    learn::Rule,
    model::{Boundary, Levels, Model},
    render::{figure, views},
};

/// Find the weights with which each observed frame predicts the next
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu fit heat.npy --function linear --boundary edge --out heat.safetensors
  caw-gpu fit runs.npy --runs --radii 1,2,3 --shared
  caw-gpu fit life.gif --discrete")]
pub struct Flags {
    /// A .npy array [T, *shape], a folder of pictures, a GIF, or a table with a row a step; NaN is missing
    frames: PathBuf,
    /// The array is [runs, T, *shape]
    #[arg(long)]
    runs: bool,
    /// Recover an elementary or Life-like rule from frames of 0 and 1; the boundary is then periodic by default
    #[arg(long, conflicts_with_all = ["radii", "neighborhood", "function", "bias", "levels", "method", "eta"])]
    discrete: bool,
    /// Fit each of these radii, and keep the one with the least held-out error
    #[arg(long, value_delimiter = ',', value_parser = count, action = ArgAction::Set, conflicts_with = "radius")]
    radii: Vec<usize>,
    /// The share of the last runs, or else of the last frames, that only tests the rule
    #[arg(long, value_name = "SHARE", default_value_t = 0.2, allow_hyphen_values = true)]
    holdout: f64,
    /// How to fit [default: least-squares where it applies]
    #[arg(long, value_enum)]
    method: Option<Solver>,
    /// Least squares: the penalty on squared weights, for each sample
    #[arg(long, default_value_t = 0.0, allow_hyphen_values = true)]
    ridge: f64,
    /// Delta rule: the learning factor [default: a stable one]
    #[arg(long, allow_hyphen_values = true)]
    eta: Option<f64>,
    /// Delta rule: the most passes over the frames
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = count, allow_hyphen_values = true)]
    epochs: usize,
    /// Write the rule, with the last frame as its state
    #[arg(long, value_name = "RULE", help_heading = "Outputs")]
    out: Option<PathBuf>,
    /// Write the weights as [*shape, K], or [K] when shared
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    out_weights: Option<PathBuf>,
    /// Draw the weights as PNG or SVG
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
}

/// One model for each radius to compare. A list in `--radius` counts as such unless it has one value an axis.
fn models(flags: &Flags, shape: &[usize], is_color: bool) -> Result<Vec<Model>> {
    let listed = flags
        .model
        .radius
        .as_deref()
        .filter(|radius| radius.len() != shape.len() && !(is_color && radius.len() == 2));
    let models = match listed.unwrap_or(&flags.radii) {
        [] => vec![flags.model.model(shape, is_color)?],
        radii => radii
            .iter()
            .map(|&radius| {
                ModelFlags { radius: Some(vec![radius]), ..flags.model.clone() }.model(shape, is_color)
            })
            .collect::<Result<_>>()?,
    };
    require!(
        !models[0].transition.varies_by_cell(),
        "fit takes one function for all cells; give --function once"
    );
    Ok(models)
}

fn fit_discrete(
    flags: &Flags,
    observations: &Observations<'_>,
    common: &Common,
    report: &mut Report,
) -> Result<(Rule, Score)> {
    require!(
        flags.model.radius.iter().flatten().all(|&radius| radius == 1),
        "elementary and Life-like rules have radius 1; drop --radius"
    );
    let found =
        discrete::recover(observations, &flags.model.lattice.boundary_or(Boundary::Periodic), common.seed())?;
    report.add(json!({ "rule": found.table.to_string(), "unobserved": found.unobserved, "contradicted": found.contradicted }));
    report.line("rule", found.table);
    report.line(
        "against it",
        format!("{:.3}% of the observations contradict the rule", 100.0 * found.contradicted),
    );
    report.line(
        "unobserved",
        if found.unobserved.is_empty() { "no case".to_owned() } else { found.unobserved.join(" ") },
    );
    if !found.unobserved.is_empty() {
        log::warn!(
            "the rule is undetermined in the cases never observed ({}), which it takes to 0; add frames from random starts",
            found.unobserved.join(" ")
        );
    }
    Score::new(&found.rule, observations, &common.compute()).map(|score| (found.rule, score))
}

fn fit_weights(
    flags: &Flags,
    models: &[Model],
    observations: &Observations<'_>,
    common: &Common,
    report: &mut Report,
) -> Result<(Rule, Score)> {
    let settings = Settings {
        solver: flags.method,
        ridge: flags.ridge,
        eta: flags.eta,
        epochs: flags.epochs,
        seed: common.seed(),
    };
    let (bar, mut comparison) = (common.progress("fitting", 0, models.len()), Vec::new());
    let mut table = vec![["radius", "train RMS", "held-out RMS", "undetermined"].map(str::to_owned).to_vec()];
    let mut attempt = |model: &Model| -> Result<(Fitted, Score)> {
        let fitted = fit::fit(model, observations, settings, &common.compute())?;
        let (score, reach) =
            (Score::new(&fitted.rule, observations, &common.compute())?, model.stencil.reach());
        comparison.push(json!({ "radius": reach, "train_rms": score.train_rms, "test_rms": score.test_rms, "undetermined_cells": fitted.undetermined }));
        table.push(vec![
            once(reach),
            format!("{:.4e}", score.train_rms),
            show(score.test_rms),
            fitted.undetermined.to_string(),
        ]);
        bar.inc(1);
        Ok((fitted, score))
    };
    let mut best = attempt(&models[0])?;
    for model in &models[1..] {
        best = Some(attempt(model)?)
            .filter(|(_, score)| score.best_guide() < best.1.best_guide())
            .unwrap_or(best);
    }
    drop(bar);
    let (Fitted { mut rule, solver, undetermined }, score) = best;
    if models.len() > 1 {
        report.table(&table);
    }
    report.model(&rule.model);
    report.add(json!({ "rule": null, "method": solver, "radius": rule.model.stencil.reach(), "undetermined_cells": undetermined, "radii": comparison }));
    report.line("method", if solver == Solver::Delta { "the delta rule" } else { "least squares" });
    let at_least = if solver == Solver::Delta { "at least " } else { "" };
    report.line("open", format!("{at_least}{undetermined} of {} cells are undetermined", rule.model.cells()));
    if undetermined > 0 {
        let remedy = if rule.model.shared { "a smaller --radius" } else { "--shared, a smaller --radius" };
        log::warn!(
            "the data leave the rule undetermined in {undetermined} cells; try {remedy}, or more varied frames"
        );
    }
    rule.notes.levels = observations.levels;
    Ok((rule, score))
}

fn show(rms: Option<f64>) -> String {
    rms.map_or("none".to_owned(), |rms| format!("{rms:.4e}"))
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    let mut frames = FrameFile::open(&flags.frames, flags.runs, flags.discrete)?;
    flags.model.lattice.shape().iter().try_for_each(|shape| frames.reshape(shape))?;
    let is_bright = frames.are_pictures() && !flags.discrete;
    let models = models(flags, frames.shape(), is_bright && frames.shape().len() == 3)?;
    let mut paths = Paths::sparing([flags.frames.as_path()]);
    paths
        .check(&flags.out, Kind::Rule)?
        .check(&flags.plot, Kind::Plot)?
        .check(&flags.out_weights, Kind::Array(&models[0].weights_shape()))?;
    // Brightness runs from 0 to 1 whatever the frames happen to hold.
    let levels = if is_bright {
        Some(flags.model.levels.unwrap_or(Levels::DEFAULT).for_data(0.0, 1.0))
    } else {
        flags.model.levels
    };
    let observations = Observations::survey(&frames, levels, flags.holdout)?;

    let mut report = Report::new();
    let (mut rule, score) = match flags.discrete {
        true => fit_discrete(flags, &observations, common, &mut report)?,
        false => fit_weights(flags, &models, &observations, common, &mut report)?,
    };
    rule.notes.levels.iter_mut().filter(|_| is_bright).for_each(|levels| levels.data = None);
    flags.out.iter().try_for_each(|path| rule_file::save_rule(path, &rule))?;
    flags.out_weights.iter().try_for_each(|path| {
        write_source(path, &rule.model.weights_shape(), WEIGHT_LEVELS, &rule.sources[&Plane::Weights])
    })?;
    flags.plot.iter().try_for_each(|path| figure::write(path, &views::weights(&rule)?))?;

    report.add(json!(score));
    report.add(json!({ "missing_values": observations.missing_values, "cells_never_observed": observations.cells_never_seen() }));
    report.line(
        "samples",
        format!(
            "{} to train, {} held out, {} left out for {} missing values",
            score.train_samples, score.test_samples, score.missing_samples, observations.missing_values
        ),
    );
    report.line(
        "RMS error",
        format!(
            "{:.4e} in training, {} held out, {:.4e} for \"nothing changes\"",
            score.train_rms,
            show(score.test_rms),
            score.persistence_rms
        ),
    );
    match score.test_rms {
        _ if !score.anything_changes => log::warn!(
            "the frames never change, so the rule is undetermined; give frames that show the system moving"
        ),
        None => log::warn!(
            "nothing was held out, so the error may flatter the rule; give more frames and a --holdout above 0"
        ),
        Some(rms) if rms >= score.persistence_rms => log::warn!(
            "the rule predicts no better than \"nothing changes\"; try --shared, --ridge, or another --function, --boundary or --radius"
        ),
        Some(_) => {}
    }
    Ok(report)
}
