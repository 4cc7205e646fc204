//! The library's description of a learning job.

use super::learning::DEFAULT_STEPS;
use crate::learn::{Automaton, Learning, Method, Rule, Wishes};
use crate::{
    backend::{Compute, Plane},
    error::Result,
    model::{Boundary, Field, Model, Neighborhood, Source, Stencil, Stream, count_cells},
};

/// An automaton and the pattern that it should learn. The defaults are those of `caw-gpu run`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The extent of each axis, first axis slowest.
    pub shape: Vec<usize>,
    /// One radius, or one an axis.
    pub radius: Vec<usize>,
    /// Which offsets within the radius are neighbours.
    pub neighborhood: Neighborhood,
    /// One boundary, or one an axis.
    pub boundary: Vec<Boundary>,
    /// The fixed boundary's value during the first update only.
    pub initial_boundary: Option<f64>,
    /// A function's name, or an expression in the weighted sum `s`.
    pub function: String,
    /// The first state.
    pub init: Field,
    /// The first weights. `None` draws them from ±1/K.
    pub weights: Option<Field>,
    /// Gives each cell a learned bias, from 0.
    pub bias: bool,
    /// The pattern to learn.
    pub target: Field,
    /// How weights are corrected.
    pub method: Method,
    /// The learning factor. `None` takes a stable one: 24/K for the delta rule with the sigmoid.
    pub eta: Option<f64>,
    /// The most updates. With 0 the weights stay as given, and any function can be relaxed.
    pub steps: usize,
    /// Learning stops once E is at most this. `None` stops at an RMS error of 1e-4, and 0 never stops early.
    pub epsilon: Option<f64>,
    /// Updates between tests for the stop. `None` is 1 up to 2^20 weights, else 16.
    pub check_every: Option<usize>,
    /// Decides every random field.
    pub seed: u64,
}

impl Job {
    pub(crate) const DEFAULT_TARGET: Field = Field::Random(0.3, 0.9);

    /// A lattice of this shape with a Moore radius of 1, the sigmoid, and a random target.
    pub fn new(shape: &[usize]) -> Self {
        Self {
            shape: shape.to_vec(),
            radius: vec![1],
            neighborhood: Neighborhood::Moore,
            boundary: vec![Boundary::Fixed(0.0)],
            initial_boundary: None,
            function: "sigmoid".to_owned(),
            init: Field::Random(0.0, 1.0),
            weights: None,
            bias: false,
            target: Self::DEFAULT_TARGET,
            method: Method::Delta,
            eta: None,
            steps: DEFAULT_STEPS,
            epsilon: None,
            check_every: None,
            seed: 0,
        }
    }

    /// Checks the job and puts it on a back end, ready to [learn](Automaton::learn).
    pub fn start(&self, compute: &Compute) -> Result<Automaton> {
        let (rule, learning) = self.prepare(false)?;
        Automaton::learning(rule, learning, compute)
    }

    pub(crate) fn prepare(&self, diagnostics: bool) -> Result<(Rule, Learning)> {
        count_cells(&self.shape)?;
        let stencil = Stencil::new(&self.neighborhood, &self.radius, self.shape.len())?;
        let model = Model::new(&self.shape, stencil, &self.boundary, std::slice::from_ref(&self.function))?;
        let model = Model { bias: self.bias, ..model };
        let source = |name, field, shape: &[usize], stream| {
            Source::new(field, shape, self.seed, stream).map_err(|error| error.about(name))
        };
        let mut rule = Rule::new(model, self.seed)
            .with(Plane::State, source("init", &self.init, &self.shape, Stream::State)?)
            .with(Plane::Target, source("target", &self.target, &self.shape, Stream::Target)?);
        if let Some(weights) = &self.weights {
            let shape = Source::weights_shape(
                &rule.model,
                if let Field::Array(array) = weights { array.shape() } else { &[] },
            );
            rule = rule.with(Plane::Weights, source("weights", weights, &shape, Stream::Weights)?);
        }
        let Self { eta, epsilon, check_every, initial_boundary, .. } = *self;
        let wishes = Wishes {
            method: Some(self.method),
            steps: Some(self.steps),
            eta,
            epsilon,
            check_every,
            initial_boundary,
            diagnostics,
        };
        Learning::new(&rule.model, wishes, None).map(|learning| (rule, learning))
    }
}
