//! An automaton at rest, as plain data.

use std::{collections::BTreeMap, sync::Arc};

use caw_base::{
    data::{Array, Source, Stream},
    error::{Reported, Result, Warning},
    ranges::chunks,
    room::ensure_room,
};
use caw_files::meaning::Meaning;
use serde::Serialize;

use super::Notes;
use crate::model::{Expansion, Form, Model, Plane, WeightForm};

/// An automaton with its weights and state, and how it was learned. Tasks take and give rules.
///
/// A rule reads its arrays when they are needed, from wherever they are. One from a file keeps the file open, and
/// one from a task keeps that task's memory, on the CPU or the GPU. Clones share it.
///
/// ```
/// use caw_gpu::{Compute, Job, Rule};
///
/// let mut automaton = Job::new(&[30, 40]).start(&Compute::default())?;
/// automaton.learn()?;
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("rule.safetensors");
/// automaton.into_rule()?.save(&path)?;
///
/// let rule = Rule::open(&path)?;
/// assert_eq!(rule.weights()?.shape(), [30, 40, 9]);
/// assert_eq!(rule.offsets()[0], [-1, -1]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rule {
    pub(crate) model: Model,
    pub(crate) sources: BTreeMap<Plane, Source>,
    pub(crate) notes: Notes,
}

impl Rule {
    /// The default starting point: a random state and small random weights, with no target.
    pub(crate) fn new(model: Model, seed: u64) -> Self {
        let spread = 1.0 / model.neighbors() as f64;
        let mut sources = BTreeMap::from([
            (Plane::State, Source::random(0.0, 1.0, seed, Stream::State)),
            (Plane::Weights, Source::random(-spread, spread, seed, Stream::Weights)),
        ]);
        sources.extend(model.bias.then_some((Plane::Bias, Source::Constant(0.0))));
        Self { model, sources, notes: Notes { seed, ..Notes::default() } }
    }

    /// A random state, and these weights for all cells.
    pub(crate) fn shared(model: Model, weights: Array, seed: u64) -> Self {
        Self::new(Model { weights: WeightForm::Shared, ..model }, seed)
            .with(Plane::Weights, Source::Array(weights))
    }

    pub(crate) fn with(mut self, plane: Plane, source: Source) -> Self {
        self.sources.insert(plane, source);
        self
    }

    /// The extent of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.model.shape
    }

    /// Where each neighbour lies, in the order of a cell's weights.
    pub fn offsets(&self) -> Vec<&[i32]> {
        self.model.stencil.offsets().collect()
    }

    /// What the data that it was learned from stand for.
    pub fn meaning(&self) -> &Meaning {
        &self.notes.meaning
    }

    /// E after each update of learning.
    pub fn errors(&self) -> &[f64] {
        self.notes.errors()
    }

    /// A copy of the weights, shaped `[*shape, K]`, or `[K]` when all cells share them.
    pub fn weights(&self) -> Result<Array> {
        self.copy_of(Plane::Weights)
    }

    /// A copy of what each cell adds to its weighted sum, if the rule has a bias.
    pub fn bias(&self) -> Result<Option<Array>> {
        self.model.bias.then(|| self.copy_of(Plane::Bias)).transpose()
    }

    /// The transition functions as they were written. Of several, each cell has one.
    pub fn functions(&self) -> &[String] {
        &self.model.transition.texts
    }

    /// A copy of the states. A cell that was never observed is NaN.
    pub fn state(&self) -> Result<Array> {
        let mut states = self.copy_of(Plane::State)?.into_values();
        self.notes.show_states(0, &mut states);
        Array::new(self.shape(), states)
    }

    /// The states as the user's own data would show them, in its units.
    ///
    /// This is what [`Self::write_state`] writes to an array.
    pub fn output(&self) -> Result<Array> {
        self.notes.output(self.copy_of(Plane::State)?)
    }

    /// Passes on what the system shows, in order, piece by piece.
    pub(crate) fn scan_output(&self, mut visit: impl FnMut(&[f32]) -> Result<()>) -> Result<()> {
        let mut first = 0;
        self.scan(Plane::State, |states| {
            self.notes.show_output(first, states);
            first += states.len();
            visit(states)
        })
    }

    /// A copy of the target, if there is one.
    pub fn target(&self) -> Result<Option<Array>> {
        self.has(Plane::Target).then(|| self.copy_of(Plane::Target)).transpose()
    }

    /// Lets a rule that has the planes of factored weights give single weights too.
    pub(crate) fn expanded(self) -> Self {
        if !self.model.form().is_factored() {
            return self;
        }
        let weights = Source::Stored(Arc::new(Expansion::new(&self.model, &self.sources)));
        self.with(Plane::Weights, weights)
    }

    /// The same weights in the dense form, if they are factored.
    pub(crate) fn folded(mut self) -> Self {
        if self.model.form().is_factored() {
            self.model.weights = WeightForm::Dense;
            self.sources.retain(|plane, _| !plane.is_factor());
        }
        self
    }

    /// `[*shape, K]`, also if they are shared.
    pub(super) fn weights_of_each_cell(&self) -> Result<Source> {
        match self.model.form() {
            Form::Shared => self.weights().map(Source::Array),
            _ => Ok(self.sources[&Plane::Weights].clone()),
        }
    }

    pub(crate) fn has(&self, plane: Plane) -> bool {
        self.sources.contains_key(&plane)
    }

    pub(crate) fn copy_of(&self, plane: Plane) -> Result<Array> {
        let shape = self.model.shape_of(plane);
        ensure_room(
            4 * shape.iter().product::<usize>() as u128,
            "a copy of this array",
            "write it to a file instead",
        )?;
        self.sources[&plane].to_array(&shape)
    }

    /// Passes a plane's values to `visit` in order, piece by piece.
    pub(crate) fn scan(&self, plane: Plane, mut visit: impl FnMut(&mut [f32]) -> Result<()>) -> Result<()> {
        let width = if plane == Plane::Weights { self.model.neighbors() } else { 1 };
        let cells = self.model.shape_of(plane).iter().product::<usize>() / width;
        let mut values = Vec::new();
        for chunk in chunks(0..cells, width) {
            values.resize(chunk.len() * width, 0.0);
            self.sources[&plane].fill(chunk.start * width, &mut values)?;
            visit(&mut values)?;
        }
        Ok(())
    }
}

/// What a task that makes or steps a rule gives. It serialises as its report.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Outcome<Report> {
    /// The rule that the task ended with.
    #[serde(skip)]
    pub rule: Rule,
    /// The facts that the command of the same name prints.
    pub report: Report,
}

impl<Report: Reported> Reported for Outcome<Report> {
    fn warnings(&mut self) -> &mut Vec<Warning> {
        self.report.warnings()
    }
}
