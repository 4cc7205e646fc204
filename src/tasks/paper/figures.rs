//! The runs behind the paper's Figures 3 and 4.

use caw_base::error::Result;

use crate::{
    automaton::{Automaton, Duration, Moment, Observer, Snapshot},
    engine::Session,
    model::Plane,
    rule::{Field, Job},
};

/// Every state of a run, and its errors.
#[derive(Clone, Debug, Default)]
pub struct Figure {
    pub learning_steps: usize,
    /// Frozen steps from a random state, which follow the learning.
    pub frozen_steps: usize,
    /// The states, and last the target.
    pub columns: Vec<Vec<f32>>,
    /// E for each state but the first.
    pub errors: Vec<f64>,
}

impl Observer for Figure {
    fn steps_to_frame(&self, _step: usize) -> usize {
        1
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        if snapshot.moment() == Moment::Start || !snapshot.errors().is_empty() {
            self.columns.push(snapshot.rule().state()?.values().to_vec());
        }
        self.errors.extend(snapshot.errors());
        Ok(())
    }
}

impl Figure {
    pub fn new(job: &Job, frozen_steps: usize, session: &Session) -> Result<Self> {
        let mut figure = Self { learning_steps: job.steps, frozen_steps, ..Self::default() };
        let mut automaton = Automaton::learning(job.rule()?, session)?;
        automaton.learn_observed(&mut figure)?;
        if frozen_steps > 0 {
            automaton.replay(&Field::Noise, 0, &mut ())?;
            figure.errors.extend(automaton.misses()?.map(|misses| misses.error));
            automaton.run_frozen(Duration::Exactly(frozen_steps), &mut figure)?;
        }
        session.cancel.check()?;
        figure.columns.push(automaton.rule().copy_of(Plane::Target)?.values().to_vec());
        Ok(figure)
    }
}
