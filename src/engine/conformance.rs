//! Holds a back end to the reference on small lattices.

use std::{collections::BTreeMap, sync::Arc};

use caw_base::{
    data::{Array, Source, Stream, join, show_shape},
    error::{Result, failed, setting},
};

use super::{
    Engine, Learner, Mode, Spec, Stats,
    check::signed_term,
    gpu::{Gpu, Setup},
    reference::Reference,
};
use crate::model::{
    Boundary, Expansion, Factors, Model, Neighborhood, Plane, Stencil, WeightForm, memory::Window,
};

pub const TOLERANCE: f64 = 1e-4;
pub const STEPS: usize = 20;

/// A small job.
#[derive(Clone, Debug)]
pub struct Case {
    pub shape: Vec<usize>,
    pub radius: Vec<usize>,
    pub neighborhood: Neighborhood,
    pub boundary: Vec<Boundary>,
    pub functions: Vec<String>,
    pub bias: bool,
    /// `None` only relaxes, with shared weights.
    pub learner: Option<Learner>,
    /// Factors the weights, which start at this over K.
    pub factored_from: Option<f32>,
    /// Makes it a memory of so many patterns, whose last axis holds the planes.
    pub patterns: Option<usize>,
}

impl Case {
    pub fn new(shape: &[usize], radius: &[usize]) -> Self {
        Self {
            shape: shape.to_vec(),
            radius: radius.to_vec(),
            neighborhood: Neighborhood::Moore,
            boundary: vec![Boundary::Fixed(0.25)],
            functions: vec!["sigmoid".to_owned()],
            bias: false,
            learner: Some(Learner::default()),
            factored_from: None,
            patterns: None,
        }
    }

    pub fn memory(shape: &[usize], radius: usize, patterns: usize) -> Self {
        let case = Self::new(shape, &[radius]).with(&[Boundary::Periodic], &["tanh"]);
        Self { learner: None, patterns: Some(patterns), ..case }
    }

    pub fn with(self, boundary: &[Boundary], functions: &[&str]) -> Self {
        Self {
            boundary: boundary.to_vec(),
            functions: functions.iter().map(|&text| text.to_owned()).collect(),
            ..self
        }
    }

    pub fn model(&self) -> Result<Model> {
        if let Some((patterns, (&planes, extents))) = self.patterns.zip(self.shape.split_last()) {
            return Window::new(extents, planes, self.radius[0]).model(patterns);
        }
        let stencil = Stencil::new(&self.neighborhood, &self.radius, self.shape.len())?;
        let model = Model::new(&self.shape, stencil, &self.boundary, &self.functions)?;
        let weights = match (self.factored_from, self.learner) {
            (Some(sum), _) => WeightForm::Factored(Factors {
                start_weight: sum / model.neighbors() as f32,
                ..Factors::default()
            }),
            (None, Some(_)) => WeightForm::Dense,
            (None, None) => WeightForm::Shared,
        };
        Ok(Model { bias: self.bias, weights, ..model })
    }

    pub fn spec(&self) -> Result<Spec> {
        Ok(Spec {
            model: self.model()?,
            target: self.learner.is_some(),
            learner: self.learner,
            first_row: 0,
            own_weight: None,
        })
    }

    /// How far a whole run may drift from the reference. WGSL lets `sin`, `cos` and `atan` be off by 5e-4,
    /// which moves a run by about as much. Four times that is allowed.
    pub fn tolerance(&self) -> f64 {
        let is_loose = |text: &String| ["sin(", "cos(", "tan("].iter().any(|name| text.contains(name));
        if self.functions.iter().any(is_loose) { 20.0 * TOLERANCE } else { TOLERANCE }
    }

    pub fn name(&self) -> String {
        let (shape, radius, boundary) =
            (show_shape(&self.shape), join(&self.radius, ","), join(&self.boundary, ","));
        let form = match self.patterns {
            Some(patterns) => format!(", a memory of {patterns} patterns"),
            None => self.factored_from.map_or("", |_| ", factored").to_owned(),
        };
        format!("{shape}, radius {radius}, {boundary}, {}{form}", self.functions.join(" | "))
    }
}

/// About the smallest job that suits every width of thread, passes and late stores.
pub fn case_for_every_kernel() -> Case {
    Case::new(&[9, 21], &[1, 2])
}

/// Its patterns fill more than one group, and end inside a quad.
pub fn memory_case() -> Case {
    Case::memory(&[13, 11, 6], 2, 37)
}

/// Between them, these reach every path of the factored kernels.
pub fn factored_cases() -> Vec<Case> {
    use Boundary::{Edge, Fixed, Periodic, Reflect};
    let learner = Some(Learner { normalized: true, diagnostics: true });
    let cases = [
        (0.0, Case::new(&[1031], &[20])),
        (0.5, Case::new(&[45, 70], &[4, 9]).with(&[Periodic, Fixed(1.0)], &["sigmoid"])),
        (
            0.0,
            Case { learner, bias: true, ..Case::new(&[7, 5, 11], &[9, 1, 2]).with(&[Reflect], &["sigmoid"]) },
        ),
        (
            0.9,
            Case::new(&[13, 30, 3], &[2, 3, 0])
                .with(&[Edge], &["softplus", "x/4 + softsign(s + x[1,-2,0]/8)"]),
        ),
    ];
    cases.into_iter().map(|(start, case)| Case { factored_from: Some(start), ..case }).collect()
}

/// Between them, these reach every path of every dense kernel.
pub fn cases() -> Vec<Case> {
    use Boundary::{Edge, Fixed, Periodic, Reflect};
    let learner = |normalized, diagnostics| Some(Learner { normalized, diagnostics });
    vec![
        Case::new(&[1], &[1]),
        Case::new(&[1031], &[20]),
        Case::new(&[7], &[40]).with(&[Reflect], &["tanh"]),
        Case::new(&[37, 41], &[1]).with(&[Periodic], &["sigmoid"]),
        Case { bias: true, ..Case::new(&[13, 29], &[3]).with(&[Edge, Periodic], &["linear"]) },
        Case {
            learner: learner(false, true),
            ..Case::new(&[11, 17], &[5]).with(&[Reflect, Fixed(1.0)], &["sigmoid"])
        },
        Case {
            neighborhood: Neighborhood::VonNeumann,
            ..Case::new(&[9, 23], &[6]).with(&[Periodic], &["clamp"])
        },
        Case { learner: learner(true, false), bias: true, ..Case::new(&[5, 32, 3], &[1, 1, 0]) },
        Case::new(&[3, 5, 4, 7], &[1]).with(&[Periodic, Edge, Reflect, Fixed(0.5)], &["1/(1+exp(-s))"]),
        Case::new(&[131], &[2])
            .with(&[Edge], &["softplus", "x/4 + atan(s + x[-2]/8)", "sin(s)/sqrt(2 + cos(x))"]),
        Case {
            learner: None,
            ..Case::new(&[19, 21], &[1]).with(&[Periodic], &["max(s, w[0,1]) + (x[1,1] < 9)/2"])
        },
    ]
}

/// Everything that a short run leaves behind.
#[derive(Debug, PartialEq)]
pub struct Outcome {
    /// State, weights and any bias after learning; then the state after relaxing.
    pub arrays: Vec<Vec<f32>>,
    pub stats: Vec<Stats>,
}

/// Loads seeded values, learns for `steps` if the engine can, and relaxes briefly.
pub fn exercise(engine: &mut dyn Engine, steps: usize) -> Result<Outcome> {
    let spread = 1.0 / engine.spec().model.neighbors() as f64;
    exercise_from(engine, Source::random(-spread, spread, 1, Stream::Weights), steps)
}

/// The engine's weights, one by one.
fn weights_of(engine: &mut dyn Engine) -> Result<Vec<f32>> {
    let model = engine.spec().model.clone();
    if !model.form().is_factored() {
        return engine.read_all(Plane::Weights);
    }
    let mut terms = BTreeMap::new();
    for plane in model.factors().planes() {
        terms.insert(plane, Source::Array(Array::new(&model.shape, engine.read_all(plane)?)?));
    }
    expanded(&model, &terms).map(Array::into_values)
}

fn expanded(model: &Model, terms: &BTreeMap<Plane, Source>) -> Result<Array> {
    Source::Stored(Arc::new(Expansion::new(model, terms))).to_array(&model.weights_shape())
}

fn term_of_memory(model: &Model, plane: Plane) -> Option<Source> {
    let (Plane::Gains(term) | Plane::Inputs(term)) = plane else { return None };
    let [gains, inputs] = signed_term(term, model.factors().rank, model.neighbors());
    model.weights.is_memory().then_some(if plane == Plane::Gains(term) { gains } else { inputs })
}

fn exercise_from(engine: &mut dyn Engine, weights: Source, steps: usize) -> Result<Outcome> {
    let spec = engine.spec().clone();
    let model = &spec.model;
    let functions = model.transition.texts.len();
    for plane in spec.planes() {
        let source = match plane {
            Plane::State => Source::random(0.0, 1.0, 1, Stream::State),
            Plane::Weights | Plane::Gains(_) | Plane::Inputs(_) => {
                term_of_memory(model, plane).unwrap_or(weights.clone())
            }
            Plane::Bias => Source::random(-0.1, 0.1, 2, Stream::Weights),
            Plane::Target | Plane::Goal => Source::random(0.4, 0.8, 1, Stream::Target),
            Plane::Choice => {
                Source::Array(Array::new(&[functions], (0..functions).map(|index| index as f32).collect())?)
            }
        };
        engine.load(plane, &source)?;
    }
    let mut outcome = Outcome { arrays: Vec::new(), stats: Vec::new() };
    if let Some(learner) = spec.learner {
        // Gentle factors keep the run from amplifying rounding errors.
        let eta =
            if learner.normalized { 0.3 } else { model.transition.default_eta(model.neighbors() + 1) / 2.0 };
        let mode = Mode::Learn { eta };
        engine.override_boundary(Some(0.1))?;
        outcome.stats = engine.step(mode, 1)?;
        engine.override_boundary(None)?;
        outcome.stats.extend(engine.step(mode, steps - 1)?);
        if !learner.diagnostics {
            outcome.stats.iter_mut().for_each(|stats| *stats = Stats { error: stats.error, ..Stats::EMPTY });
        }
        outcome.arrays = vec![engine.read_all(Plane::State)?, weights_of(engine)?];
        outcome.arrays.extend(model.bias.then(|| engine.read_all(Plane::Bias)).transpose()?);
    }
    engine.load(Plane::State, &Source::random(0.0, 1.0, 1, Stream::Replay))?;
    outcome.stats.extend(engine.step(Mode::Frozen, steps.min(3))?);
    outcome.arrays.push(engine.read_all(Plane::State)?);
    Ok(outcome)
}

pub fn truth(spec: &Spec, steps: usize) -> Result<Outcome> {
    reference_of(spec, steps).map(|(_, outcome)| outcome)
}

/// The reference after its exercise. It is dense, whatever the job.
pub fn reference_of(spec: &Spec, steps: usize) -> Result<(Reference, Outcome)> {
    if !spec.model.form().is_factored() {
        let mut reference = Reference::new(spec);
        return exercise(&mut reference, steps).map(|outcome| (reference, outcome));
    }
    let model = Model { weights: WeightForm::Dense, ..spec.model.clone() };
    let mut reference = Reference::new(&Spec { model, ..spec.clone() });
    if !spec.model.weights.is_memory() {
        let weights = Source::Constant(spec.model.factors().start_weight.into());
        return exercise_from(&mut reference, weights, steps).map(|outcome| (reference, outcome));
    }
    let terms =
        spec.planes().filter_map(|plane| Some((plane, term_of_memory(&spec.model, plane)?))).collect();
    let mut outcome = exercise_from(&mut reference, Source::Array(expanded(&spec.model, &terms)?), steps)?;
    // A memory has no E.
    outcome.stats.iter_mut().for_each(|stats| stats.error = 0.0);
    Ok((reference, outcome))
}

impl Outcome {
    fn numbers(&self) -> impl Iterator<Item = f64> {
        // The root of E is on the scale of the states' errors.
        let stats = self.stats.iter().flat_map(|stats| [stats.error.sqrt(), stats.least, stats.greatest]);
        self.arrays.iter().flatten().map(|&value| value.into()).chain(stats)
    }

    /// The largest difference, relative for values above 1. Infinite if anything is missing or NaN.
    pub fn distance(&self, truth: &Self) -> f64 {
        if self.numbers().count() != truth.numbers().count() {
            return f64::INFINITY;
        }
        let gaps = self.numbers().zip(truth.numbers()).map(|(a, b)| (a - b).abs() / b.abs().max(1.0));
        gaps.fold(0.0, |worst, gap| if gap.is_nan() { f64::INFINITY } else { gap.max(worst) })
    }
}

pub fn exercise_gpu(spec: &Spec, setup: &Setup, steps: usize) -> Result<Outcome> {
    let mut gpu = Gpu::new(spec, setup)?.ok_or_else(|| {
        failed!(["the GPU's memory is full; free some, or use ", setting("backend").set_to("cpu")])
    })?;
    exercise(&mut gpu, steps)
}
