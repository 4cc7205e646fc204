//! How well a rule follows the frames when it is stepped on from one of them, beside "nothing changes".

use caw_base::error::Result;
use serde::Serialize;

use super::samples::Samples;
use crate::{
    engine::Engine,
    model::Model,
    tasks::{growth::step, regression::Misses},
};

/// The most steps from one frame.
const STEPS: usize = 20;

/// The errors of runs that start from a frame and then see no other, over all their steps.
///
/// The runs cover the held-out frames, or else the last ones.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Rollout {
    /// The steps of the longest.
    #[serde(rename = "rollout_steps")]
    pub steps: usize,
    /// The rule's error, in states. The greatest `f32` stands for a blow-up.
    #[serde(rename = "rollout_rms")]
    pub rms: f64,
    /// The error of keeping each run's first frame.
    #[serde(rename = "rollout_persistence_rms")]
    pub persistence_rms: f64,
}

impl Rollout {
    pub(super) fn new(engine: &mut dyn Engine, model: &Model, samples: &Samples<'_>) -> Result<Self> {
        let is_any_held_out = samples.training_pairs < samples.pair_count;
        let first =
            if is_any_held_out { samples.training_pairs } else { samples.pair_count.saturating_sub(STEPS) };
        let (mut rule, mut persistence) = (Misses::default(), Misses::default());
        let (mut start, mut state, mut taken, mut longest) = (Vec::new(), Vec::new(), STEPS, 0);
        // Gaps in a first frame take each cell's last observation in that run, as the rule's own state does.
        let mut known = vec![f32::NAN; if samples.missing_values > 0 { model.cells() } else { 0 }];
        let mut pairs = samples.pairs(model)?;
        let mut index = 0;
        while let Some(pair) = pairs.next()? {
            for (known, &value) in known.iter_mut().zip(pair.before) {
                *known = if value.is_nan() && !pair.starts_run { *known } else { value };
            }
            index += 1;
            if index <= first {
                continue;
            }
            if pair.starts_run || taken == STEPS {
                start = if known.is_empty() { pair.before.to_vec() } else { known.clone() };
                state = without_gaps(&start);
                taken = 0;
            }
            let is_sound = step(engine, &mut state)?;
            taken += 1;
            longest = longest.max(taken);
            for ((&truth, &first), &stepped) in pair.after.iter().zip(&start).zip(&state) {
                if !(truth - first).is_nan() {
                    rule.add(if is_sound { f64::from(truth) - f64::from(stepped) } else { f64::INFINITY });
                    persistence.add(f64::from(truth) - f64::from(first));
                }
            }
        }
        // JSON has no infinity.
        let rms = if rule.count > 0 { rule.rms().min(f32::MAX.into()) } else { f64::NAN };
        Ok(Self { steps: longest, rms, persistence_rms: persistence.rms() })
    }
}

/// The mean of the other cells stands in for those that were not yet seen.
fn without_gaps(frame: &[f32]) -> Vec<f32> {
    let seen = || frame.iter().filter(|value| !value.is_nan());
    let mean = seen().map(|&value| f64::from(value)).sum::<f64>() / seen().count().max(1) as f64;
    frame.iter().map(|&value| if value.is_nan() { mean as f32 } else { value }).collect()
}
