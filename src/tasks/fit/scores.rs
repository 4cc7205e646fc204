//! How well a rule predicts each next frame, beside "nothing changes".

use caw_base::error::{Result, require};
use fearless_simd::{Level, dispatch};
use serde::Serialize;

use super::{
    masking::Masker,
    samples::{Pair, Samples},
};
use crate::{
    engine::{Mode, NO_TARGET, Session},
    model::Plane,
    rule::Rule,
    tasks::regression::Misses,
};

/// How well a rule predicts each next frame. Errors are in states.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// On the samples that it was fitted to.
    pub train_rms: f64,
    /// On those held out, if there are any.
    pub test_rms: Option<f64>,
    /// The error of predicting no change, on the held-out samples if there are any.
    pub persistence_rms: f64,
    /// How many trained.
    pub train_samples: usize,
    /// How many were held out.
    pub test_samples: usize,
    /// Samples left out because the next state or a neighbour was missing.
    pub missing_samples: usize,
    #[serde(skip)]
    pub(super) anything_changes: bool,
    /// The share of the squared changes that the changes before them explain.
    #[serde(skip)]
    momentum: f64,
}

/// Compares each change with the one before it, in some of the cells.
#[derive(Default)]
struct Momentum {
    last: Vec<f32>,
    /// Of the earlier change squared, of their product, and of the later one squared.
    sums: [f64; 3],
}

impl Momentum {
    const CELLS: usize = 2048;

    fn add(&mut self, pair: &Pair<'_>) {
        let stride = pair.after.len().div_ceil(Self::CELLS) | 1;
        let changes: Vec<f32> = pair
            .after
            .iter()
            .zip(pair.before)
            .step_by(stride)
            .map(|(after, before)| after - before)
            .collect();
        for (&earlier, &later) in
            self.last.iter().zip(&changes).filter(|(earlier, later)| !(*earlier + *later).is_nan())
        {
            let (earlier, later) = (f64::from(earlier), f64::from(later));
            self.sums = [
                self.sums[0] + earlier * earlier,
                self.sums[1] + earlier * later,
                self.sums[2] + later * later,
            ];
        }
        self.last = changes;
    }

    /// Noise makes changes undo each other, which is no momentum.
    fn share(&self) -> f64 {
        if self.sums[1] > 0.0 { self.sums[1].powi(2) / (self.sums[0] * self.sums[2]) } else { 0.0 }
    }
}

/// Over the training samples, or the held-out ones.
#[derive(Clone, Copy, Default)]
struct Totals {
    rule: Misses,
    persistence: Misses,
}

/// From the target, over the usable samples. In `f32` their squares could overflow or vanish.
fn distances(state: &[f32], target: &[f32]) -> Misses {
    dispatch!(Level::new(), _ => distances_in_lanes(state, target))
}

#[inline(always)]
fn distances_in_lanes(state: &[f32], target: &[f32]) -> Misses {
    // Separate lanes let the sum vectorise.
    const LANES: usize = 16;
    let square =
        |state: f32, target: f32| if target < NO_TARGET { f64::from(target - state).powi(2) } else { 0.0 };
    let ((states, state_rest), (targets, target_rest)) =
        (state.as_chunks::<LANES>(), target.as_chunks::<LANES>());
    let (mut sums, mut counts) = ([0.0; LANES], [0u32; LANES]);
    for (state, target) in states.iter().zip(targets) {
        for lane in 0..LANES {
            sums[lane] += square(state[lane], target[lane]);
            counts[lane] += u32::from(target[lane] < NO_TARGET);
        }
    }
    let rest = state_rest.iter().zip(target_rest).map(|(&state, &target)| square(state, target));
    Misses {
        count: counts.iter().map(|&count| count as usize).sum::<usize>()
            + target_rest.iter().filter(|&&value| value < NO_TARGET).count(),
        squares: rest.chain(sums).sum(),
    }
}

impl Score {
    pub(super) fn new(rule: &Rule, samples: &Samples<'_>, session: &Session) -> Result<Self> {
        let mut engine = rule.load(None, samples.pair_count, session)?.engine;
        let mut predicted = vec![0.0; rule.model.cells()];
        let mut masker = Masker::new(&rule.model, samples);
        let mut train = Totals::default();
        let mut test = Totals::default();
        let mut pairs = samples.pairs(&rule.model)?;
        let mut momentum = Momentum::default();
        while let Some(pair) = pairs.next()? {
            momentum.add(&pair);
            let [state, target] = masker.apply(&pair);
            let predict = || {
                engine.write(Plane::State, 0, state)?;
                engine.step(Mode::Frozen, 1)?;
                engine.read(Plane::State, 0, &mut predicted).map(|()| distances(&predicted, target))
            };
            let (misses, changes) = rayon::join(predict, || distances(state, target));
            let totals = if pair.is_held_out { &mut test } else { &mut train };
            totals.rule.merge(misses?);
            totals.persistence.merge(changes);
        }
        require!(
            train.rule.count > 0,
            at = "frames",
            "every training sample has a missing value in it; give fuller frames, or fewer neighbours"
        );
        let judged = if test.rule.count > 0 { test } else { train };
        Ok(Self {
            train_rms: train.rule.rms(),
            test_rms: (test.rule.count > 0).then(|| test.rule.rms()),
            persistence_rms: judged.persistence.rms(),
            train_samples: train.rule.count,
            test_samples: test.rule.count,
            missing_samples: samples.pair_count * rule.model.cells() - train.rule.count - test.rule.count,
            anything_changes: train.persistence.squares + test.persistence.squares > 0.0,
            momentum: momentum.share(),
        })
    }

    /// Whether each cell's last change, scaled by one number, would clearly beat the rule.
    pub(super) fn misses_momentum(&self) -> bool {
        self.momentum > 0.2
            && self.persistence_rms * (1.0 - self.momentum).max(1e-4).sqrt() < 0.9 * self.best_guide()
    }

    /// What rules are compared by.
    pub(super) fn best_guide(&self) -> f64 {
        self.test_rms.unwrap_or(self.train_rms)
    }
}
