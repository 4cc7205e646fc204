//! Ways to disturb a frozen rule. Each depends on the seed, the step and the position alone.

use std::{panic::AssertUnwindSafe, sync::Arc};

use caw_base::{
    data::{Source, Stored, Stream},
    error::{Result, message, setting},
    room::ensure_room,
    settings::declare,
};

use super::Rule;
use crate::{
    engine::{Backend, Compute, Disturbance, Mode, Opened, Session, cpu},
    model::{Model, Plane, WeightForm, memory::Memory},
};

declare! {
    /// What goes wrong while a frozen rule is stepped. By default nothing does.
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[non_exhaustive]
    pub struct Disturbances {
        /// The probability that a cell updates in a step. Otherwise it keeps its state.
        #[setting(placeholder("P"))]
        #[check(update_rate > 0.0 && update_rate <= 1.0, "give a probability above 0, up to 1")]
        pub update_rate: f64 = 1.0,
        /// The standard deviation of Gaussian noise that is added to each state after each step.
        #[setting(placeholder("SIGMA"))]
        #[check((0.0..=1e6).contains(&noise), "give a standard deviation from 0 to 1e6")]
        pub noise: f64,
        /// The share of the weights that count as 0. The rule itself is not changed.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..=1.0).contains(&drop_weights), "give a share from 0 to 1")]
        pub drop_weights: f64,
    }
}

/// Disturbances, with what decides them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Upset {
    pub disturbances: Disturbances,
    pub seed: u64,
}

impl Upset {
    /// For the frozen steps that follow `done` others. Stages always need to know their step.
    pub fn mode(&self, model: &Model, done: usize) -> Mode {
        let Disturbances { update_rate, noise, .. } = self.disturbances;
        match update_rate < 1.0 || noise > 0.0 || model.course.is_some() {
            true => {
                Mode::Disturbed(Disturbance::new(update_rate, noise, self.seed, model.cells()).after(done))
            }
            false => Mode::Frozen,
        }
    }
}

/// Weights for each cell, of which a share is 0.
#[derive(Debug)]
struct Thinned {
    weights: AssertUnwindSafe<Source>,
    share: f64,
    seed: u64,
    shape: Vec<usize>,
}

impl Stored for Thinned {
    fn name(&self) -> String {
        "the weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        self.weights.fill(first, out)?;
        let mut drawn = vec![0.0; out.len()];
        lots(self.seed).fill(first, &mut drawn)?;
        for (weight, lot) in out.iter_mut().zip(drawn) {
            *weight = if f64::from(lot) < self.share { 0.0 } else { *weight };
        }
        Ok(())
    }
}

fn lots(seed: u64) -> Source {
    Source::random(0.0, 1.0, seed, Stream::LostWeights)
}

impl Rule {
    /// A memory on the CPU holds a bit for each weight. Ranks leave it to the first, so that they change no bit.
    fn memory_to_thin(&self, session: &Session) -> Option<&Memory> {
        let Compute { backend, device, .. } = &session.compute;
        self.notes
            .kind
            .memory()
            .filter(|_| *backend == Backend::Cpu || *backend == Backend::Auto && device.is_none())
    }

    /// What it takes to lose any share of the weights.
    pub(crate) fn bytes_to_drop_weights(&self, session: &Session) -> u128 {
        match self.memory_to_thin(session) {
            Some(_) => cpu::Thinned::bytes_needed(&self.model),
            None => 4 * self.model.work() as u128,
        }
    }

    /// Opens a back end with a share of the weights lost, for about so many steps. Gives the rule that it holds.
    pub(crate) fn load_thinned(
        self,
        share: f64,
        seed: u64,
        steps: usize,
        session: &Session,
    ) -> Result<(Self, Opened)> {
        let memory = self.memory_to_thin(session);
        if memory.is_some() || !session.spans_ranks {
            ensure_room(
                self.bytes_to_drop_weights(session),
                "spelling out every weight, so as to drop some,",
                message!(["use a smaller lattice or radius, or leave out ", setting("drop_weights")]),
            )?;
        }
        let Some(memory) = memory else {
            let rule = self.thinned(share, seed)?;
            return rule.load(None, steps, session).map(|opened| (rule, opened));
        };
        let mut engine =
            Box::new(cpu::Thinned::new(self.spec(None), &memory.terms, &lots(seed), share, session)?);
        self.fill(engine.as_mut(), &session.cancel)?;
        let reason = "on the CPU, a memory that loses weights holds only a bit for each".to_owned();
        Ok((self, Opened { engine, reason }))
    }

    /// Each cell loses weights of its own, so they become dense whatever their form.
    fn thinned(self, share: f64, seed: u64) -> Result<Self> {
        let mut rule = self.around_missing_cells()?.folded();
        let weights = AssertUnwindSafe(rule.weights_of_each_cell()?);
        rule.model.weights = WeightForm::Dense;
        let thinned = Thinned { weights, share, seed, shape: rule.model.weights_shape() };
        Ok(rule.with(Plane::Weights, Source::Stored(Arc::new(thinned))))
    }
}
