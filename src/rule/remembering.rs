//! A memory as a rule.

use std::{fmt, sync::Arc};

use caw_base::{
    data::{Array, Source, Stored},
    error::Result,
};

use super::{Notes, Rule, RuleKind};
use crate::model::{
    Boundary, Model, Neighborhood, Plane, Stencil,
    memory::{Memory, SignedTerms},
};

/// One term's gains or inputs.
struct Term {
    terms: Arc<SignedTerms>,
    plane: Plane,
    shape: Vec<usize>,
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} of a memory", self.plane)
    }
}

impl Stored for Term {
    fn name(&self) -> String {
        "the memory's weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        self.terms.read(self.plane, first, out);
        Ok(())
    }
}

impl Rule {
    /// Its state is the first pattern.
    pub(crate) fn of_memory(memory: Memory) -> Result<Self> {
        let model = memory.facts.coding.window(memory.facts.radius).model(memory.count())?;
        let source = |plane: Plane| {
            Source::Stored(Arc::new(Term { terms: memory.terms.clone(), plane, shape: model.shape.clone() }))
        };
        let terms = model.factors().planes().map(|plane| (plane, source(plane)));
        let sources = terms.chain([(Plane::State, source(Plane::Inputs(0)))]).collect();
        let notes = Notes { kind: RuleKind::Memory(Arc::new(memory)), ..Notes::default() };
        Ok(Self { model, sources, notes }.expanded())
    }

    /// The names of the patterns, if this rule is a [memory](crate::memorize).
    pub fn pattern_names(&self) -> Option<&[String]> {
        self.notes.kind.memory().map(|memory| &memory.facts.names[..])
    }

    /// The patterns as `[P, *shape]`, if this rule is a [memory](crate::memorize).
    pub fn patterns(&self) -> Result<Option<Array>> {
        let Some(memory) = self.notes.kind.memory() else { return Ok(None) };
        let coding = &memory.facts.coding;
        let values = memory.codes.iter().map(|&code| coding.value(code)).collect();
        Array::new(&[&[memory.count()], &coding.shape[..]].concat(), values).map(Some)
    }

    /// The shape of [`Self::output`]. It is that of the lattice, except that a memory gives its patterns'.
    pub fn output_shape(&self) -> &[usize] {
        self.notes.kind.output_shape(&self.model)
    }

    /// A rule whose state can be written and drawn as it is. For a memory, it holds the pattern that the planes show.
    pub(crate) fn shown(self) -> Result<Self> {
        let Some(memory) = self.notes.kind.memory() else { return Ok(self) };
        let values = self.output()?;
        let stencil = Stencil::new(&Neighborhood::Moore, &[0], values.shape().len())?;
        let model = Model::new(values.shape(), stencil, &[Boundary::Periodic], &["linear".to_owned()])?;
        let mut shown = Self::new(model, self.notes.seed);
        shown.notes.levels = Some(memory.facts.coding.levels());
        shown.notes.missing = Some(values.clone().map(|value| value.is_nan().into()));
        Ok(shown.with(Plane::State, Source::Array(values)))
    }
}
