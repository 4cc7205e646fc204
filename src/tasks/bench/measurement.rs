//! What a timing gives.

use std::{fmt, time::Instant};

use caw_base::{
    data::{join, show_shape},
    error::{Error, Message, as_flag},
};
use serde::Serialize;

use crate::{
    engine::{Backend, Engine},
    model::{Description, Model},
};

/// A weight is read and written once.
const BYTES_PER_UPDATE: f64 = 8.0;
/// Sampling that may end early does so after this long.
const PATIENCE_SECONDS: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub steps: usize,
    pub repeats: usize,
    pub may_end_early: bool,
}

/// One kernel on one job. If that was skipped, its figures are NaN, which JSON gives as null.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// What did the arithmetic.
    pub backend: Backend,
    /// The one that a run takes, or `naive` for the GPU's baseline. A job that was skipped has `none`.
    pub kernel: &'static str,
    /// The processor or adapter.
    pub device: String,
    /// On a GPU, the steps for each load of the weights.
    pub steps_per_pass: Option<usize>,
    /// On a GPU that loads the weights in every step, the steps for each store of them.
    pub steps_per_store: Option<usize>,
    /// The device memory that its dispatches read and wrote for each weight update. Not for factored weights.
    pub bytes_per_update: Option<f64>,
    /// The same for each term of factored weights, cell and step.
    pub bytes_per_term: Option<f64>,
    /// The job.
    #[serde(flatten)]
    pub automaton: Description,
    /// Steps in a sample.
    pub steps: usize,
    /// Samples taken.
    pub repeats: usize,
    /// The seconds of each, in the order taken.
    pub samples: Vec<f64>,
    /// The median seconds of a sample's dispatches, by a GPU's own timestamps. Not for a streamed lattice.
    pub device_seconds: Option<f64>,
    /// Why the job was not timed.
    pub skipped: Option<String>,
    /// The most memory that the engine held, on the device that it ran on.
    pub peak_bytes: Option<u64>,
    /// The largest difference from the exact values that the check of this very kernel found.
    pub reference_distance: f64,
    /// The median. For factored weights it is an *equivalent* rate, of updates that are never made one by one.
    pub weight_updates_per_second: f64,
    /// Whether the weights are factored, so that the rate is an equivalent one.
    pub equivalent_rate: bool,
    /// The fastest sample less the slowest, as a share of the median.
    pub spread: f64,
    /// The rate over K.
    pub cell_updates_per_second: f64,
    /// The bandwidth that reading and writing each weight in each step would take. Not for factored weights.
    pub effective_gb_per_second: Option<f64>,
    /// The weight updates a second of a kernel that does only that.
    pub streaming_limit: Option<f64>,
    /// The rate over that limit.
    pub share_of_streaming_limit: Option<f64>,
    /// The numbers a second that one core added meanwhile in its first cache, which shows how busy the machine was.
    /// Not for a hardware GPU.
    pub core_speed: Option<f64>,
    /// The rate over that of the baseline. Above 1 is faster.
    pub ratio: Option<f64>,
    /// The least and the greatest ratio that the noise allows.
    pub ratio_interval: Option<[f64; 2]>,
    /// Whether all of that interval is below 1 by more than the tolerance.
    pub slower: Option<bool>,
}

impl Sampling {
    /// One turn for each sample that is to be taken.
    pub fn turns(self) -> impl Iterator<Item = usize> {
        let start = Instant::now();
        (0..self.repeats).take_while(move |&repeat| {
            repeat < 3 || !self.may_end_early || start.elapsed().as_secs_f64() <= PATIENCE_SECONDS
        })
    }
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

impl Measurement {
    fn untimed(backend: Backend, device: String, model: &Model, steps: usize) -> Self {
        Self {
            backend,
            kernel: "none",
            device,
            steps_per_pass: None,
            steps_per_store: None,
            bytes_per_update: None,
            bytes_per_term: None,
            automaton: Description::of(model),
            steps,
            repeats: 0,
            samples: Vec::new(),
            device_seconds: None,
            skipped: None,
            peak_bytes: None,
            reference_distance: f64::NAN,
            weight_updates_per_second: f64::NAN,
            equivalent_rate: model.form().is_factored(),
            spread: f64::NAN,
            cell_updates_per_second: f64::NAN,
            effective_gb_per_second: None,
            streaming_limit: None,
            share_of_streaming_limit: None,
            core_speed: None,
            ratio: None,
            ratio_interval: None,
            slower: None,
        }
    }

    pub(super) fn skipped(backend: Backend, device: String, model: &Model, steps: usize, why: Error) -> Self {
        let cause = Message::from(why).cause();
        Self { skipped: Some(cause.worded(as_flag)), ..Self::untimed(backend, device, model, steps) }
    }

    pub(super) fn is_slower(&self) -> bool {
        self.slower == Some(true)
    }

    /// The radius, or that of each axis if they differ.
    pub(crate) fn radius_name(&self) -> String {
        let radius = &self.automaton.radius;
        if radius.iter().all(|reach| *reach == radius[0]) { radius[0].to_string() } else { join(radius, ",") }
    }
}

impl fmt::Display for Measurement {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let form = if self.equivalent_rate { ", factored" } else { "" };
        write!(
            out,
            "{} at radius {} on {}{form}: ",
            show_shape(&self.automaton.shape),
            self.radius_name(),
            self.backend
        )?;
        match &self.skipped {
            Some(why) => write!(out, "skipped, as {why}"),
            None => write!(out, "{:.3} G/s", self.weight_updates_per_second / 1e9),
        }
    }
}

/// The seconds of some steps.
#[derive(Clone, Copy)]
pub struct Sample {
    pub on_host: f64,
    pub on_device: Option<f64>,
}

/// A kernel that has matched the reference.
pub struct Entrant {
    pub kernel: &'static str,
    pub engine: Box<dyn Engine>,
    pub distance: f64,
}

impl Entrant {
    pub fn measurement(
        &self,
        steps: usize,
        samples: Vec<Sample>,
        streaming_limit: Option<f64>,
    ) -> Measurement {
        let on_device: Option<Vec<f64>> = samples.iter().map(|sample| sample.on_device).collect();
        let samples: Vec<f64> = samples.iter().map(|sample| sample.on_host).collect();
        let model = &self.engine.spec().model;
        let placement = self.engine.placement();
        let rate_of = |seconds: f64| model.work() as f64 * steps as f64 / seconds;
        let rate = rate_of(median(&samples));
        let [slowest, fastest] =
            [f64::max, f64::min].map(|pick| rate_of(samples.iter().copied().fold(samples[0], pick)));
        Measurement {
            kernel: self.kernel,
            steps_per_pass: placement.steps_per_pass,
            steps_per_store: placement.steps_per_store,
            bytes_per_update: placement.bytes_per_update,
            bytes_per_term: placement.bytes_per_term,
            repeats: samples.len(),
            samples,
            device_seconds: on_device.map(|seconds| median(&seconds)),
            peak_bytes: u64::try_from(self.engine.profile().held_bytes).ok(),
            reference_distance: self.distance,
            weight_updates_per_second: rate,
            spread: (fastest - slowest) / rate,
            cell_updates_per_second: rate / model.neighbors() as f64,
            effective_gb_per_second: streaming_limit.map(|_| rate * BYTES_PER_UPDATE / 1e9),
            streaming_limit,
            share_of_streaming_limit: streaming_limit.map(|limit| rate / limit),
            ..Measurement::untimed(placement.backend, placement.device, model, steps)
        }
    }
}
