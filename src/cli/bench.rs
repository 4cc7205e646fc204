//! `bench`: time the back ends against their streaming limits.

use clap::Args;
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        Shape,
        automaton::{FieldFlags, ModelFlags},
        count,
    },
    summary::{once, rate},
};
use crate::{
    backend::{Backend, Compute, gpu::adapter},
    bench::timing::{Measurement, Sampling, measure},
    error::{Result, require},
    learn::{Learning, Wishes},
    model::show_shape,
};

/// Shapes and Moore radii.
const SUITE: [(&[usize], usize); 3] = [(&[1_000_000], 20), (&[2048, 2048], 1), (&[1024, 1024], 3)];
/// The suite's first axis is divided by this on the slow back ends, to end within a minute.
const SLOW_SHRINK: usize = 16;

/// Time learning beside the streaming limit of the same device, on a suite or on the lattice described
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu bench
  caw-gpu bench --shape 4096x4096 --radius 2 --backend gpu --json")]
pub struct Flags {
    /// Steps in a sample [default: about a quarter of a second's worth]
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
    fields: FieldFlags,
}

fn row(result: &Measurement) -> Vec<String> {
    vec![
        format!("{} r={}", show_shape(&result.shape), once(&result.radius)),
        if result.kernel == "tuned" {
            result.backend.to_string()
        } else {
            format!("{} {}", result.backend, result.kernel)
        },
        rate(result.weight_updates_per_second),
        format!("{:.0}%", 100.0 * result.spread),
        rate(result.cell_updates_per_second),
        format!("{:.1}", result.effective_gb_per_second),
        rate(result.streaming_limit),
        format!("{:.0}%", 100.0 * result.share_of_streaming_limit),
    ]
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    require!(flags.steps != Some(0) && flags.repeats > 0, "--steps or --repeats is 0; give 1 or more");
    let wants_gpu = common.backend == Backend::Gpu
        || common.backend == Backend::Auto && (common.device.is_some() || !adapter::adapters().is_empty());
    let adapter = wants_gpu.then(|| adapter::choose(common.device.as_deref(), 0)).transpose()?;
    let backends = match common.backend {
        Backend::Auto => [Backend::Cpu].into_iter().chain(wants_gpu.then_some(Backend::Gpu)).collect(),
        chosen => vec![chosen],
    };
    let is_described = flags.model.lattice.shape().is_some() || flags.fields.target.is_some();
    let jobs = if is_described { &SUITE[..1] } else { &SUITE };
    let (bar, mut results) = (common.progress("timing", 0, jobs.len() * backends.len()), Vec::new());
    for (&backend, &(shape, radius)) in
        backends.iter().flat_map(|backend| jobs.iter().map(move |job| (backend, job)))
    {
        let mut model = flags.model.clone();
        if !is_described {
            let is_slow = backend == Backend::Reference
                || backend == Backend::Gpu && adapter.as_ref().is_some_and(adapter::is_software);
            model.lattice.shape =
                Some(Shape([&[shape[0] / if is_slow { SLOW_SHRINK } else { 1 }], &shape[1..]].concat()));
            model.radius.get_or_insert(vec![radius]);
        }
        let rule = flags.fields.rule(&model, common.seed())?;
        let learning = Learning::new(&rule.model, Wishes { eta: flags.eta, ..Wishes::default() }, None)?;
        let compute = Compute {
            backend,
            device: common.device.clone().filter(|_| backend == Backend::Gpu),
            ..common.compute()
        };
        results.extend(measure(
            &rule,
            &learning,
            &compute,
            Sampling { steps: flags.steps, repeats: flags.repeats },
        )?);
        bar.inc(1);
    }
    drop(bar);
    let mut report = Report::new();
    results
        .chunk_by(|a, b| a.backend == b.backend)
        .for_each(|same| report.line(&same[0].backend.to_string(), &same[0].device));
    let header = [
        "lattice",
        "back end",
        "weight updates/s",
        "spread",
        "cell updates/s",
        "GB/s",
        "streaming limit",
        "share",
    ];
    report.table(
        &[header.map(str::to_owned).to_vec()].into_iter().chain(results.iter().map(row)).collect::<Vec<_>>(),
    );
    report.add(json!({ "results": results }));
    Ok(report)
}
