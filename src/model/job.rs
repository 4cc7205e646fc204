//! The library's description of a learning job.

use super::{
    Boundary, Factors, Field, Form, Learning, Method, Model, Neighborhood, Plane, Rule, Settings, Structure,
    Usage,
    given::{choices_of, weights_of},
    learning::DEFAULT_STEPS,
};
use crate::{
    data::{Dataset, Levels, Source, Stream},
    error::{Error, Message, Result, bad_input, message, require, setting},
};

/// The range of a random target.
pub const TARGET_NOISE: (f64, f64) = (0.3, 0.9);

/// An automaton and the pattern that it should learn. The defaults are those of `caw-gpu run`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The extent of each axis, first axis slowest. If empty, that of the first field that has a shape.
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
    /// The pattern to learn. The default, a random one, is left out of a job that has `weights` and no `steps`.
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
    /// Further functions, numbered from 1, among which [`Self::function_map`] chooses.
    pub more_functions: Vec<String>,
    /// Which function each cell uses.
    pub function_map: Option<Field>,
    /// How the weights are held. `None` takes the cheapest form that the job allows.
    pub form: Option<Form>,
    /// The states that black and white stand for, by default 0.3 and 0.9. If given, an array is rescaled to them.
    pub levels: Option<Levels>,
    /// Tracks `a_min` and C, for the paper's convergence conditions.
    pub diagnostics: bool,
}

impl Job {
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
            target: Field::Random(TARGET_NOISE.0, TARGET_NOISE.1),
            method: Method::Delta,
            eta: None,
            steps: DEFAULT_STEPS,
            epsilon: None,
            check_every: None,
            seed: 0,
            more_functions: Vec::new(),
            function_map: None,
            form: None,
            levels: None,
            diagnostics: false,
        }
    }

    /// The defaults of [`Self::new`], with whatever these give in their place.
    pub fn described(structure: Structure, settings: Settings) -> Self {
        // Any other radius is seen again when the job starts.
        Structure::warn_of_unused_radius(structure.neighborhood.as_ref(), structure.radius == Some(vec![1]));
        let defaults = Self::new(&structure.shape.unwrap_or_default());
        let mut functions = structure.functions.into_iter();
        Self {
            radius: structure.radius.unwrap_or(defaults.radius),
            neighborhood: structure.neighborhood.unwrap_or(defaults.neighborhood),
            boundary: structure.boundary.unwrap_or(defaults.boundary),
            function: functions.next().unwrap_or(defaults.function),
            more_functions: functions.collect(),
            bias: structure.bias,
            form: structure.form,
            levels: structure.levels,
            method: settings.method.unwrap_or(defaults.method),
            eta: settings.eta,
            steps: settings.steps.unwrap_or(defaults.steps),
            epsilon: settings.epsilon,
            check_every: settings.check_every,
            initial_boundary: settings.initial_boundary,
            diagnostics: settings.diagnostics,
            ..defaults
        }
    }

    /// Checks the job, and gives the rule from which its learning starts.
    pub(crate) fn rule(&self) -> Result<Rule> {
        let mut rule = Rule::new(self.model()?, self.seed);
        let picture = self.init.dataset().filter(Dataset::is_picture);
        rule.notes.levels = match self.target.dataset().or(picture) {
            Some(data) => data.levels(self.levels)?,
            None => self.levels,
        };
        if let Some(data) = self.target.dataset().or(self.init.dataset()) {
            rule.notes.meaning = data.meaning.suiting(&rule.model.shape);
        }
        let model = &rule.model;
        let usage = Usage {
            shape: &model.shape,
            levels: rule.notes.levels(),
            noise: TARGET_NOISE,
            seed: self.seed,
            stream: Stream::Target,
        };
        let about = |name: &'static str| move |error: Error| error.about_setting(name);
        if !self.only_imports_weights() {
            rule.sources.insert(Plane::Target, self.target.source(usage).map_err(about("target"))?);
        }
        let state = self.init.state(model, &rule.notes, self.seed, Stream::State);
        rule.sources.insert(Plane::State, state.map_err(about("init"))?);
        if let Some(weights) = &self.weights {
            rule.sources.insert(Plane::Weights, weights_of(weights, model, usage).map_err(about("weights"))?);
        }
        require!(
            model.transition.varies_by_cell() == self.function_map.is_some(),
            at = "function_map",
            [
                "several functions and an index map go together; give ",
                setting("function"),
                " twice or more and ",
                setting("function_map"),
                ", or neither"
            ]
        );
        if let Some(map) = &self.function_map {
            rule.sources.insert(Plane::Choice, choices_of(map, model, usage).map_err(about("function_map"))?);
        }
        rule.notes.learning = Some(Learning::new(model, self.settings(), None)?);
        self.in_best_form(rule)
    }

    /// Such a job has no target: the default one would only give errors that mean nothing.
    fn only_imports_weights(&self) -> bool {
        let has_default_target =
            matches!(self.target, Field::Random(low, high) if (low, high) == TARGET_NOISE);
        self.steps == 0 && self.weights.is_some() && has_default_target
    }

    /// Factors the weights if that was asked for, or is left open and the cheaper.
    fn in_best_form(&self, mut rule: Rule) -> Result<Rule> {
        let start_weight = match rule.sources[&Plane::Weights] {
            Source::Constant(weight) => Some(weight as f32),
            _ => None,
        };
        let is_wanted = match self.form {
            Some(form) => form.is_factored(),
            None => start_weight.is_some() && rule.model.gain_from_factors(self.method) > 1.0,
        };
        if !is_wanted {
            return Ok(rule);
        }
        let refusal = |obstacle: Message| {
            bad_input!([
                setting("form").set_to("factored"),
                " does not suit this job: ",
                obstacle,
                ", or use ",
                setting("form").set_to("dense")
            ])
        };
        if let Some(obstacle) = rule.model.obstacle_to_factors() {
            return Err(refusal(obstacle));
        }
        let start_weight = start_weight.ok_or_else(|| {
            refusal(message!([
                "the start weights are not all one number; give ",
                setting("weights").set_to(0)
            ]))
        })?;
        rule.model.form = Form::Factored;
        rule.model.factors = Factors { start_weight, ..Factors::default() };
        Ok(rule.expanded())
    }

    /// The first field that has the lattice's shape.
    fn shaped_field(&self) -> Option<Dataset> {
        [Some(&self.target), Some(&self.init), self.function_map.as_ref()]
            .into_iter()
            .flatten()
            .find_map(Field::dataset)
    }

    fn model(&self) -> Result<Model> {
        let shaped = self.shaped_field();
        let color =
            shaped.as_ref().filter(|data| data.is_picture() && data.shape().len() == 3).map(Dataset::shape);
        let weights = self.weights.as_ref().and_then(Field::dataset);
        let shapes = [
            // A colour picture's rows and columns stand for all of it.
            Some(&self.shape[..]).filter(|&given| color.is_none_or(|color| *given != color[..2])),
            shaped.as_ref().map(Dataset::shape),
            weights.as_ref().and_then(|weights| Some(weights.shape().split_last()?.1)),
        ];
        let shape = shapes.into_iter().flatten().find(|shape| !shape.is_empty());
        let shape = shape.ok_or_else(|| {
            bad_input!([
                "the lattice has no size; give ",
                setting("n"),
                ", ",
                setting("shape"),
                ", or a file as ",
                setting("target")
            ])
            .at("shape")
        })?;
        Structure::warn_of_unused_radius(Some(&self.neighborhood), self.radius != [1]);
        let structure = Structure {
            radius: Some(self.radius.clone()),
            neighborhood: Some(self.neighborhood.clone()),
            boundary: Some(self.boundary.clone()),
            functions: [std::slice::from_ref(&self.function), &self.more_functions].concat(),
            bias: self.bias,
            form: self.form,
            levels: self.levels,
            ..Structure::default()
        };
        structure.model(shape, color == Some(shape))
    }

    fn settings(&self) -> Settings {
        Settings {
            method: Some(self.method),
            eta: self.eta,
            steps: Some(self.steps),
            epsilon: self.epsilon,
            check_every: self.check_every,
            initial_boundary: self.initial_boundary,
            diagnostics: self.diagnostics,
        }
    }
}
