//! `bench`: time the back ends against their streaming limits.

use crate::{
    Form, Outputs, Settings,
    bench::{self, Measurement},
};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{FieldFlags, FormFlag, ModelFlags, job, values::count},
    summary::{Summary, joined, once, rate},
};

/// Time learning beside the streaming limit of the same device, on a suite or on the lattice described
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu bench
  caw-gpu bench --shape 4096x4096 --radius 2 --backend gpu --json")]
pub struct Flags {
    /// Steps in a sample [default: about a quarter of a second's worth; 64 with factored weights]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    steps: Option<usize>,
    /// Samples, of which the median is reported
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = count, allow_hyphen_values = true)]
    repeats: usize,
    /// The learning factor [default: that of `run`]
    #[arg(long, allow_hyphen_values = true)]
    eta: Option<f64>,
    /// Lets the flags of a `run` be reused; a benchmark never stops early
    #[arg(long, hide = true)]
    epsilon: Option<f64>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    form: FormFlag,
    #[command(flatten)]
    fields: FieldFlags,
}

impl Command for Flags {
    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let mut request = bench::Request::default();
        request.job = job(&self.model, &self.form, &self.fields, Settings::default(), context.seed())?;
        request.job.radius = self.model.radius.clone().unwrap_or_default();
        request.job.eta = self.eta;
        request.steps = self.steps;
        request.repeats = self.repeats;
        let report = bench::run(&request, &context.session, &mut context.watcher(Outputs::default()))?;
        let mut summary = Summary::of(&report);
        for results in report.results.chunk_by(|a, b| a.backend == b.backend) {
            summary.line(&results[0].backend.to_string(), &results[0].device);
        }
        let header = [
            "lattice",
            "back end",
            "weight updates/s",
            "spread",
            "cell updates/s",
            "GB/s",
            "streaming limit",
            "share",
            "steps a pass",
            "bytes an update",
        ];
        summary.table(&header, report.results.iter().map(row));
        Ok(summary)
    }
}

fn row(result: &Measurement) -> Vec<String> {
    let or_dash = |value: Option<String>| value.unwrap_or_else(|| "-".to_owned());
    let equivalent = if result.automaton.form == Form::Factored { " equivalent" } else { "" };
    vec![
        format!("{} r={}", joined(&result.automaton.shape, "x"), once(&result.automaton.radius)),
        if result.kernel == "tuned" {
            result.backend.to_string()
        } else {
            format!("{} {}", result.backend, result.kernel)
        },
        rate(result.weight_updates_per_second) + equivalent,
        format!("{:.0}%", 100.0 * result.spread),
        rate(result.cell_updates_per_second),
        or_dash(result.effective_gb_per_second.map(|bandwidth| format!("{bandwidth:.1}"))),
        or_dash(result.streaming_limit.map(rate)),
        or_dash(result.share_of_streaming_limit.map(|share| format!("{:.0}%", 100.0 * share))),
        or_dash(result.steps_per_pass.map(|steps| steps.to_string())),
        or_dash(result.bytes_per_update.map(|bytes| format!("{bytes:.2}"))),
    ]
}
