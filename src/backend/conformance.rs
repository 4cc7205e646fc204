//! Holds a back end to the reference on small lattices.

use super::{
    Engine, Learner, Mode, Plane, Spec, Stats,
    gpu::{Gpu, Setup, adapter},
    reference::Reference,
};
use crate::{
    error::{Result, failed},
    model::{Array, Boundary, Model, Neighborhood, Source, Stencil, Stream, join, show_shape},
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
        }
    }

    pub fn with(self, boundary: &[Boundary], functions: &[&str]) -> Self {
        Self {
            boundary: boundary.to_vec(),
            functions: functions.iter().map(|&text| text.to_owned()).collect(),
            ..self
        }
    }

    pub fn model(&self) -> Result<Model> {
        let stencil = Stencil::new(&self.neighborhood, &self.radius, self.shape.len())?;
        let model = Model::new(&self.shape, stencil, &self.boundary, &self.functions)?;
        Ok(Model { bias: self.bias, shared: self.learner.is_none(), ..model })
    }

    pub fn spec(&self) -> Result<Spec> {
        Ok(Spec { model: self.model()?, target: self.learner.is_some(), learner: self.learner })
    }

    pub fn name(&self) -> String {
        let (shape, radius, boundary) =
            (show_shape(&self.shape), join(&self.radius, ","), join(&self.boundary, ","));
        format!("{shape}, radius {radius}, {boundary}, {}", self.functions.join(" | "))
    }
}

/// Between them, these reach every path of every kernel.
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
    let spec = engine.spec().clone();
    let (model, spread) = (&spec.model, 1.0 / spec.model.neighbors() as f64);
    let functions = model.transition.texts.len();
    for plane in spec.planes() {
        let source = match plane {
            Plane::State => Source::random(0.0, 1.0, 1, Stream::State),
            Plane::Weights => Source::random(-spread, spread, 1, Stream::Weights),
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
        outcome.arrays =
            spec.changing_planes(mode).map(|plane| engine.read_all(plane)).collect::<Result<_>>()?;
    }
    engine.load(Plane::State, &Source::random(0.0, 1.0, 1, Stream::Replay))?;
    outcome.stats.extend(engine.step(Mode::Frozen, steps.min(3))?);
    outcome.arrays.push(engine.read_all(Plane::State)?);
    Ok(outcome)
}

pub fn truth(spec: &Spec, steps: usize) -> Result<Outcome> {
    exercise(&mut Reference::new(spec)?, steps)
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

/// A job of the same kind that the reference finishes at once.
pub fn miniature(spec: &Spec) -> Spec {
    let mut small = spec.clone();
    small.model.shape.iter_mut().for_each(|extent| *extent = (*extent).min(301));
    while small.model.work() > 1 << 17 && small.model.cells() > 1 {
        small.model.shape.iter_mut().max().into_iter().for_each(|extent| *extent = *extent * 2 / 3);
    }
    small
}

pub fn exercise_gpu(spec: &Spec, setup: &Setup, steps: usize) -> Result<Outcome> {
    let mut gpu = Gpu::new(spec, setup)?
        .ok_or_else(|| failed!("the GPU's memory is full; free some, or use --backend cpu"))?;
    exercise(&mut gpu, steps)
}

/// Drivers do miscompile, so a job's kernel is tried on a miniature before it is trusted.
pub fn check_driver(spec: &Spec, setup: &Setup) -> Result<()> {
    let small = miniature(spec);
    let truth = truth(&small, 3)?;
    // A function that is undefined on the test's values cannot be compared.
    if truth.stats.iter().any(Stats::blew_up) {
        return Ok(());
    }
    match exercise_gpu(&small, &Setup { max_buffer: None, max_memory: None, ..setup.clone() }, 3)?
        .distance(&truth)
    {
        distance if distance <= 10.0 * TOLERANCE => Ok(()),
        distance => Err(failed!(
            "{} is off by {distance:.1e} from the reference on a test lattice; update its driver, or use --backend cpu",
            adapter::describe(&setup.adapter)
        )),
    }
}
