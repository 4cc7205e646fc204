//! `fit`: find the rule behind observed frames.

use std::path::PathBuf;

use crate::{
    Files, Frames, Outputs, Role,
    fit::{self, Solver},
};
use clap::{ArgAction, Args};

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{ModelFlags, SeriesFlags, values::count},
    summary::{Summary, once},
};

/// Find the weights with which each observed frame predicts the next
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu fit heat.npy --function linear --boundary edge --out heat.safetensors
  caw-gpu fit runs.npy --runs --radii 1,2,3 --shared
  caw-gpu fit life.gif --discrete")]
pub struct Flags {
    /// An array [T, *shape] in .npy, .npz or NetCDF, a TIFF stack, a GIF, a table, or a folder of frames; NaN is missing
    frames: PathBuf,
    /// The array is [runs, T, *shape], or the folder or archive has an entry for each run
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
    series: SeriesFlags,
    #[command(flatten)]
    model: ModelFlags,
}

impl Flags {
    fn outputs(&self) -> Outputs {
        let mut outputs = Outputs::default();
        outputs.rule = self.out.clone();
        outputs.weights = self.out_weights.clone();
        outputs.plot = self.plot.clone();
        outputs
    }
}

impl Command for Flags {
    fn files(&self) -> Files {
        self.outputs().beside(self.model.files().reading(Some(&self.frames), Role::Frames))
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let mut options = self.series.options();
        options.runs = self.runs;
        options.two_tone = self.discrete;
        let frames = Frames::open(&self.frames, &options)?;
        let mut request = fit::Request::default();
        request.structure = self.model.structure()?;
        request.discrete = self.discrete;
        request.radii = self.radii.clone();
        request.holdout = self.holdout;
        request.method = self.method;
        request.ridge = self.ridge;
        request.eta = self.eta;
        request.epochs = self.epochs;
        request.seed = context.seed();
        let fitted = fit::run(&frames, &request, &context.session, &mut context.watcher(self.outputs()))?;
        self.out.iter().try_for_each(|path| fitted.rule.save(path))?;
        self.out_weights.iter().try_for_each(|path| fitted.rule.write_weights(path))?;
        self.plot.iter().try_for_each(|path| fitted.rule.plot_weights(path))?;
        Ok(summarise(&fitted.report))
    }
}

fn show(rms: Option<f64>) -> String {
    rms.map_or("none".to_owned(), |rms| format!("{rms:.4e}"))
}

fn summarise(report: &fit::Report) -> Summary {
    let mut summary = Summary::of(report);
    if let (Some(rule), Some(contradicted), Some(unobserved)) =
        (&report.rule, report.contradicted, &report.unobserved)
    {
        summary.line("rule", rule);
        summary.line(
            "against it",
            format!("{:.3}% of the observations contradict the rule", 100.0 * contradicted),
        );
        summary.line(
            "unobserved",
            if unobserved.is_empty() { "no case".to_owned() } else { unobserved.join(" ") },
        );
    }
    if report.radii.len() > 1 {
        let row = |tried: &fit::Candidate| {
            vec![
                once(&tried.radius),
                show(Some(tried.train_rms)),
                show(tried.test_rms),
                tried.undetermined_cells.to_string(),
            ]
        };
        summary.table(&["radius", "train RMS", "held-out RMS", "undetermined"], report.radii.iter().map(row));
    }
    if let (Some(method), Some(open)) = (report.method, report.undetermined_cells) {
        let (name, at_least) =
            if method == Solver::Delta { ("the delta rule", "at least ") } else { ("least squares", "") };
        summary.automaton(&report.automaton);
        summary.line("method", name);
        summary
            .line("open", format!("{at_least}{open} of {} cells are undetermined", report.automaton.cells));
    }
    report.growth.iter().for_each(|growth| summary.line("growth", format!("{growth:.3} a step")));
    let fit::Score { train_rms, persistence_rms, train_samples, test_samples, missing_samples, .. } =
        report.score;
    let samples = format!("{train_samples} to train, {test_samples} held out, {missing_samples} left out");
    summary.line("samples", format!("{samples} for {} missing values", report.missing_values));
    let errors = format!("{train_rms:.4e} in training, {} held out", show(report.score.test_rms));
    summary.line("RMS error", format!("{errors}, {persistence_rms:.4e} for \"nothing changes\""));
    summary
}
