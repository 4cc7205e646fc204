//! How well a rule predicts each next frame, beside "nothing changes".

use serde::Serialize;

use super::samples::{Masker, Observations};
use crate::{
    backend::{Compute, Mode, NO_TARGET, Plane},
    error::{Result, require},
    learn::Rule,
    model::Source,
};

#[derive(Clone, Debug, Serialize)]
pub struct Score {
    pub train_rms: f64,
    /// `None` if nothing was held out.
    pub test_rms: Option<f64>,
    /// The error of predicting no change, on the held-out samples if there are any.
    pub persistence_rms: f64,
    pub train_samples: usize,
    pub test_samples: usize,
    /// Samples left out because the next state or a neighbour was missing.
    pub missing_samples: usize,
    #[serde(skip)]
    pub anything_changes: bool,
}

/// The usable samples, and the sum of their squared changes.
fn changes(state: &[f32], target: &[f32]) -> (usize, f64) {
    // Separate lanes let the sum vectorise.
    const LANES: usize = 16;
    let square =
        |state: f32, target: f32| if target < NO_TARGET { f64::from(target - state).powi(2) } else { 0.0 };
    let ((states, state_rest), (targets, target_rest)) =
        (state.as_chunks::<LANES>(), target.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (state, target) in states.iter().zip(targets) {
        (0..LANES).for_each(|lane| sums[lane] += square(state[lane], target[lane]));
    }
    let rest = state_rest.iter().zip(target_rest).map(|(&state, &target)| square(state, target));
    (target.iter().filter(|&&value| value < NO_TARGET).count(), rest.chain(sums).sum())
}

impl Score {
    pub fn new(rule: &Rule, observations: &Observations<'_>, compute: &Compute) -> Result<Self> {
        let mut engine = rule.clone().with(Plane::Target, Source::Constant(0.0)).load(None, compute)?;
        let mut masker = Masker::new(&rule.model, observations);
        let (mut samples, mut missed, mut moved) = ([0; 2], [0.0; 2], [0.0; 2]);
        observations.each_pair(|pair| {
            let (part, [state, target]) = (usize::from(pair.is_held_out), masker.apply(&pair));
            let predict = || {
                engine.write(Plane::State, 0, state)?;
                engine.write(Plane::Target, 0, target)?;
                engine.step(Mode::Frozen, 1)
            };
            let (stats, (count, squares)) = rayon::join(predict, || changes(state, target));
            missed[part] += 2.0 * stats?[0].error;
            (samples[part], moved[part]) = (samples[part] + count, moved[part] + squares);
            Ok(())
        })?;
        require!(
            samples[0] > 0,
            "every training sample has a missing value in it; use a smaller --radius, or fuller frames"
        );
        let rms = |squares: [f64; 2], part: usize| (squares[part] / samples[part] as f64).sqrt();
        Ok(Self {
            train_rms: rms(missed, 0),
            test_rms: (samples[1] > 0).then(|| rms(missed, 1)),
            persistence_rms: rms(moved, usize::from(samples[1] > 0)),
            train_samples: samples[0],
            test_samples: samples[1],
            missing_samples: observations.pairs * rule.model.cells() - samples[0] - samples[1],
            anything_changes: moved != [0.0; 2],
        })
    }

    /// What rules are compared by.
    pub fn best_guide(&self) -> f64 {
        self.test_rms.unwrap_or(self.train_rms)
    }
}
