//! The library's description of a learning job.

use caw_base::{
    data::{Levels, Source, Stream},
    error::{Error, Message, Result, bad_input, message, require, setting},
    settings::{Role, declare},
};
use caw_files::datasets::{Dataset, Sides};

use super::{
    Field, Rule, Structure, Usage,
    given::{choices_of, weights_of},
};
use crate::model::{
    Boundary, DEFAULT_STEPS, Factors, Form, Learning, Method, Model, Neighborhood, Plane, Settings,
    WeightForm,
};

/// The range of a random target.
pub const TARGET_NOISE: (f64, f64) = (0.3, 0.9);

declare! {
    /// An automaton and the pattern that it should learn. The defaults are those of `caw-gpu run`.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Job {
        /// The pattern to learn. The default is left out of a job that is given `weights` and takes no step.
        #[setting(reads(Role::Data))]
        pub target: Field = Field::Random(TARGET_NOISE.0, TARGET_NOISE.1),
        /// The first state.
        #[setting(reads(Role::State))]
        pub init: Field = Field::Random(0.0, 1.0),
        /// The first weights. An array is shaped `[*shape, K]`, `[K]`, or like the neighbourhood. By default they are
        /// random within ±1/K, or 0 for a job so wide that factored weights are the cheaper, if it can learn from there.
        #[setting(reads(Role::Weights))]
        pub weights: Option<Field>,
        /// Which `function` each cell uses, counted from 0. A picture's greys count from black to white.
        #[setting(reads(Role::Data))]
        pub function_map: Option<Field>,
        /// Scale the pictures among these fields to so many rows and columns.
        pub size: Option<[usize; 2]> as Option<Sides>,
        /// Decides every random value.
        pub seed: u64,
    }
    others {
        /// The extent of each axis, first axis slowest. If empty, that of the first field that has a shape.
        pub shape: Vec<usize>,
        /// One radius, or one an axis.
        pub radius: Vec<usize> = vec![1],
        /// Which offsets within the radius are neighbours.
        pub neighborhood: Neighborhood,
        /// One boundary, or one an axis.
        pub boundary: Vec<Boundary> = vec![Boundary::Fixed(0.0)],
        /// A function's name, or an expression in the weighted sum `s`.
        pub function: String = "sigmoid".to_owned(),
        /// Further functions, numbered from 1, among which [`Self::function_map`] chooses.
        pub more_functions: Vec<String>,
        /// See [`Structure::bias`].
        pub bias: bool,
        /// See [`Structure::form`].
        pub form: Option<Form>,
        /// See [`Structure::levels`].
        pub levels: Option<Levels>,
        /// See [`Settings::method`].
        pub method: Method,
        /// See [`Settings::eta`].
        pub eta: Option<f64>,
        /// The most updates. With 0 the weights stay as given, and any function can be relaxed.
        pub steps: usize = DEFAULT_STEPS,
        /// See [`Settings::epsilon`].
        pub epsilon: Option<f64>,
        /// See [`Settings::check_every`].
        pub check_every: Option<usize>,
        /// See [`Settings::initial_boundary`].
        pub initial_boundary: Option<f64>,
        /// See [`Settings::diagnostics`].
        pub diagnostics: bool,
    }
}

impl Job {
    /// A lattice of this shape with a Moore radius of 1, the sigmoid, and a random target.
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), ..Self::default() }
    }

    /// The defaults of [`Self::new`], with whatever these give in their place.
    pub fn described(structure: Structure, settings: Settings) -> Self {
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
        if self.size.is_some() {
            return self.clone().fitted()?.rule();
        }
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
        } else if self.starts_from_zero(model) {
            rule.sources.insert(Plane::Weights, Source::Constant(0.0));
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

    /// The same job with its `size` applied.
    pub(crate) fn fitted(mut self) -> Result<Self> {
        let Some(size) = self.size.take() else { return Ok(self) };
        require!(
            self.shaped_field().is_some(),
            [
                setting("size"),
                " has no picture to scale; give one as ",
                setting("target"),
                ", or use ",
                setting("shape")
            ]
        );
        for field in [&mut self.target, &mut self.init] {
            if let Some(data) = field.dataset() {
                *field = Field::Data(data.fitted(size)?);
            }
        }
        if let Some(map) = self.function_map.as_ref().and_then(Field::dataset) {
            self.function_map = Some(Field::Data(map.fitted_unblended(size)?));
        }
        Ok(self)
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
        rule.model.weights = WeightForm::Factored(Factors { start_weight, ..Factors::default() });
        Ok(rule.expanded())
    }

    /// Whether weights that are left open start from 0. Neither the machine nor the step limit has a say, so that one
    /// command gives one result, and a resumed run equals a straight one.
    fn starts_from_zero(&self, model: &Model) -> bool {
        self.form != Some(Form::Dense)
            && model.gain_from_factors(self.method) > 1.0
            && model.learns_from_zero(self.method)
    }

    /// The first weights of the job's own model, as the setting would be written.
    pub(crate) fn start_weights(&self, model: &Model) -> String {
        match self.weights {
            None if self.starts_from_zero(model) => "0".to_owned(),
            None | Some(Field::Noise) => "random".to_owned(),
            Some(Field::Random(low, high)) => format!("random:{low}:{high}"),
            Some(Field::Constant(weight)) => weight.to_string(),
            Some(_) => "given".to_owned(),
        }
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
        Structure::check_radius_is_used(Some(&self.neighborhood), self.radius != [1])?;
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
