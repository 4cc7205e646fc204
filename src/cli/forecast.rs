//! `forecast`: continue a series of real frames.

use std::path::PathBuf;

use crate::{Files, Frames, Outputs, Role, Rule, forecast};
use clap::{ArgAction, Args};

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{SeriesFlags, values::count},
    summary::{Summary, joined, printable},
};

/// Forecast a series of frames with a learned local rule, and score it against the usual baselines
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu forecast sst.nc --steps 12 --frames next.npy --plot skill.png --out model.safetensors
  caw-gpu forecast hourly.npy --period 24
  caw-gpu forecast newer.nc --model model.safetensors --frames next.npy")]
pub struct Flags {
    /// An array [T, *shape] in .npy, .npz or NetCDF, a TIFF stack, a GIF, a table, or a folder of frames; NaN is missing
    #[arg(value_name = "FRAMES")]
    input: PathBuf,
    /// Frames to forecast after the last one given
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = count, allow_hyphen_values = true)]
    steps: usize,
    /// Frames in one cycle, such as 24 for hourly weather; 0 for none [default: from a time axis, else none]
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    period: Option<f64>,
    /// The last share of the frames, used for the scores alone; 0 skips them
    #[arg(long, value_name = "SHARE", default_value_t = 0.25, allow_hyphen_values = true)]
    holdout: f64,
    /// The leads to score [default: 1,3,6,12]
    #[arg(long, value_delimiter = ',', value_parser = count, action = ArgAction::Set, allow_hyphen_values = true)]
    leads: Option<Vec<usize>>,
    /// The farthest neighbour that a cell listens to [default: chosen by validation]
    #[arg(long, value_name = "R", value_parser = count, allow_hyphen_values = true)]
    radius: Option<usize>,
    /// The frames that a cell remembers [default: chosen by validation]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    lags: Option<usize>,
    /// The penalty on squared weights, as a share of an input's mean square [default: chosen by validation]
    #[arg(long, allow_hyphen_values = true)]
    ridge: Option<f64>,
    /// Use a saved model without fitting
    #[arg(long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// With --model: the place of the first frame, counted from the first training frame [default: from a time axis, else 0]
    #[arg(long, value_name = "I", allow_hyphen_values = true)]
    first_frame: Option<i64>,
    /// Write the forecast as [steps, *shape], in the data's units
    #[arg(long, value_name = "FILE.npy", help_heading = "Outputs")]
    frames: Option<PathBuf>,
    /// Write the model, fitted to all the frames
    #[arg(long, value_name = "MODEL", help_heading = "Outputs")]
    out: Option<PathBuf>,
    /// Draw the skill, a forecast beside the truth, and the weights, as PNG or SVG
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    series: SeriesFlags,
}

impl Command for Flags {
    fn files(&self) -> Files {
        Files::default()
            .reading(Some(&self.input), Role::Frames)
            .reading(self.model.as_ref(), Role::Data)
            .writing(self.out.as_ref(), Role::Rule)
            .writing(self.frames.as_ref(), Role::Frames)
            .writing(self.plot.as_ref(), Role::Plot)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let frames = Frames::open(&self.input, &self.series.options())?;
        let mut request = forecast::Request::default();
        request.steps = self.steps;
        request.period = self.period;
        request.holdout = self.holdout;
        request.leads = self.leads.clone();
        request.radius = self.radius;
        request.lags = self.lags;
        request.ridge = self.ridge;
        request.model = self.model.as_ref().map(Rule::open).transpose()?;
        request.first_frame = self.first_frame;
        let forecast =
            forecast::run(&frames, &request, &context.session, &mut context.watcher(Outputs::default()))?;
        self.out.iter().try_for_each(|path| forecast.model.save(path))?;
        self.frames.iter().try_for_each(|path| forecast.frames.write(path))?;
        self.plot.iter().try_for_each(|path| forecast.plot(path))?;
        Ok(summarise(&forecast.report))
    }
}

/// Four significant digits.
fn show(error: f64) -> String {
    match error.log10().floor() {
        decade @ -3.0..=3.0 => format!("{error:.*}", (3.0 - decade) as usize),
        _ => format!("{error:.3e}"),
    }
}

fn summarise(report: &forecast::Report) -> Summary {
    let mut summary = Summary::of(report);
    let forecast::Report { frames, steps, tuning, scores, .. } = report;
    let named = report.variable.as_ref().map_or(String::new(), |name| format!("{}: ", printable(name)));
    let units = report.units.as_ref().map_or(String::new(), |units| format!(", in {}", printable(units)));
    summary.line("data", format!("{named}{frames} frames of {}{units}", joined(&report.shape, "x")));
    if report.cells_never_observed > 0 {
        summary.line("missing", format!("{} cells, in every frame", report.cells_never_observed));
    }
    let cycle = report.period.map_or(String::new(), |period| {
        format!(", {} harmonic(s) of a period of {period}", report.harmonics)
    });
    let trend = if report.trend { ", a trend" } else { "" };
    let drift = if report.drift { ", a level that drifts" } else { "" };
    summary.line("normal", format!("each cell's mean{cycle}{trend}{drift}"));
    let forecast::Tuning { radius, lags, ridge, pooling, growth, .. } = tuning;
    summary.line(
        "rule",
        format!(
            "radius {radius}, {lags} lag(s), ridge {ridge:.0e}, pooling {pooling}, growth {growth:.3} a step"
        ),
    );
    let until = report
        .times
        .as_ref()
        .and_then(|times| times.last())
        .map_or(String::new(), |last| format!(", up to {last}"));
    summary.line("forecast", format!("{steps} frame(s){until}"));
    summary.placement(&report.placement);
    if !scores.leads.is_empty() {
        summary.line("scores", format!("RMS errors from {} held-out origin(s){units}", scores.origins));
        let row = |index: usize| {
            let errors = [&scores.rms, &scores.persistence_rms, &scores.climatology_rms]
                .map(|errors| show(errors[index]));
            let verdict = if scores.has_skill[index] { "better than both" } else { "no skill" };
            [scores.leads[index].to_string()].into_iter().chain(errors).chain([verdict.to_owned()]).collect()
        };
        summary.table(&["lead", "model", "persistence", "climatology", ""], (0..scores.leads.len()).map(row));
    }
    summary
}
