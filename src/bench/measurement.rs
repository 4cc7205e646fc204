//! What a timing gives.

use std::time::Instant;

use serde::Serialize;

use crate::{
    backend::{Backend, Engine},
    model::Description,
};

/// A weight is read and written once.
const BYTES_PER_UPDATE: f64 = 8.0;
/// Unless the steps are given, sampling ends early after this long.
const PATIENCE_SECONDS: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub steps: Option<usize>,
    pub repeats: usize,
}

/// One kernel on one job.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// What did the arithmetic.
    pub backend: Backend,
    /// `tuned`, or `naive` for the GPU's baseline.
    pub kernel: &'static str,
    /// The processor or adapter.
    pub device: String,
    /// On a GPU, the steps for each load of the weights.
    pub steps_per_pass: Option<usize>,
    /// On a GPU that loads the weights in every step, the steps for each store of them.
    pub steps_per_store: Option<usize>,
    /// The device memory that its dispatches read and wrote for each weight update. Not for factored weights.
    pub bytes_per_update: Option<f64>,
    /// The job.
    #[serde(flatten)]
    pub automaton: Description,
    /// Steps in a sample.
    pub steps: usize,
    /// Samples taken.
    pub repeats: usize,
    /// The largest difference from the exact values that the check of this very kernel found.
    pub reference_distance: f64,
    /// The median. For factored weights it is an *equivalent* rate, of updates that are never made one by one.
    pub weight_updates_per_second: f64,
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
}

impl Sampling {
    /// One turn for each sample that is to be taken.
    pub fn turns(self) -> impl Iterator<Item = usize> {
        let start = Instant::now();
        (0..self.repeats).take_while(move |&repeat| {
            repeat < 3 || self.steps.is_some() || start.elapsed().as_secs_f64() <= PATIENCE_SECONDS
        })
    }
}

/// Weight updates a second, from the slowest sample to the fastest.
#[derive(Default)]
pub struct Rates(Vec<f64>);

impl Rates {
    pub fn add(&mut self, rate: f64) {
        self.0.push(rate);
        self.0.sort_by(f64::total_cmp);
    }

    pub fn median(&self) -> f64 {
        self.0[(self.0.len() - 1) / 2].midpoint(self.0[self.0.len() / 2])
    }
}

/// A kernel that has matched the reference.
pub struct Entrant {
    pub kernel: &'static str,
    pub engine: Box<dyn Engine>,
    pub distance: f64,
}

impl Entrant {
    pub fn measurement(&self, steps: usize, rates: &Rates, streaming_limit: Option<f64>) -> Measurement {
        let model = &self.engine.spec().model;
        let placement = self.engine.placement();
        let rate = rates.median();
        Measurement {
            backend: placement.backend,
            kernel: self.kernel,
            device: placement.device,
            steps_per_pass: placement.steps_per_pass,
            steps_per_store: placement.steps_per_store,
            bytes_per_update: placement.bytes_per_update,
            automaton: Description::of(model),
            steps,
            repeats: rates.0.len(),
            reference_distance: self.distance,
            weight_updates_per_second: rate,
            spread: (rates.0[rates.0.len() - 1] - rates.0[0]) / rate,
            cell_updates_per_second: rate / model.neighbors() as f64,
            effective_gb_per_second: streaming_limit.map(|_| rate * BYTES_PER_UPDATE / 1e9),
            streaming_limit,
            share_of_streaming_limit: streaming_limit.map(|limit| rate / limit),
        }
    }
}
