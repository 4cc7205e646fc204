//! An automaton at rest: everything needed to put it on a back end.

use std::collections::BTreeMap;

use super::learning::Learning;
use crate::{
    backend::{self, Compute, Engine, Learner, Plane, Spec},
    error::{Result, bad_input},
    model::{Levels, Model, Source, Stream},
};

/// What is known about an automaton besides its model and its arrays.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    pub seed: u64,
    /// How states turn back into the user's picture or values.
    pub levels: Option<Levels>,
    pub learning: Option<Learning>,
    /// The known system that this is, such as `eca:30`.
    pub system: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub model: Model,
    pub sources: BTreeMap<Plane, Source>,
    pub notes: Notes,
}

impl Rule {
    /// The default starting point: a random state and small random weights, with no target.
    pub fn new(model: Model, seed: u64) -> Self {
        let spread = 1.0 / model.neighbors() as f64;
        let mut sources = BTreeMap::from([
            (Plane::State, Source::random(0.0, 1.0, seed, Stream::State)),
            (Plane::Weights, Source::random(-spread, spread, seed, Stream::Weights)),
        ]);
        sources.extend(model.bias.then_some((Plane::Bias, Source::Constant(0.0))));
        Self { model, sources, notes: Notes { seed, ..Notes::default() } }
    }

    pub fn with(mut self, plane: Plane, source: Source) -> Self {
        self.sources.insert(plane, source);
        self
    }

    pub fn target(&self) -> Option<&Source> {
        self.sources.get(&Plane::Target)
    }

    pub fn spec(&self, learner: Option<Learner>) -> Spec {
        Spec { model: self.model.clone(), target: self.target().is_some(), learner }
    }

    /// Opens a back end and fills it.
    pub fn load(&self, learner: Option<Learner>, compute: &Compute) -> Result<Box<dyn Engine>> {
        let mut engine = backend::open(&self.spec(learner), compute)?;
        self.fill(engine.as_mut()).map(|()| engine)
    }

    pub fn fill(&self, engine: &mut dyn Engine) -> Result<()> {
        let goal = self.target().cloned().zip(self.model.transition.inverse());
        let goal = goal.map(|(target, inverse)| Source::Mapped(Box::new(target), inverse));
        engine.spec().planes().try_for_each(|plane| {
            let source = if plane == Plane::Goal { goal.as_ref() } else { self.sources.get(&plane) };
            engine.load(
                plane,
                source.ok_or_else(|| bad_input!("the rule has no {plane:?} array; give it one"))?,
            )
        })
    }
}
