//! A rule on a back end.

use std::{fmt, path::Path, sync::Arc};

use caw_base::{
    data::{Array, Source},
    error::{Result, warning},
    ranges::chunks,
};

use super::resident::Resident;
use crate::{
    engine::{Backend, Compute, Engine, Learner, Misses, Opened, Placement, Session},
    model::{Model, Plane},
    rule::{Notes, Rule, Upset},
};

/// The steps in which a learned rule usually settles.
pub const STEPS_TO_SETTLE: usize = 64;

/// A lattice with its weights, resident on a back end.
pub struct Automaton {
    pub(crate) resident: Arc<Resident>,
    pub(crate) model: Model,
    pub(crate) notes: Notes,
    /// What disturbs its frozen steps.
    pub(crate) upset: Upset,
    /// The state that learning left, kept while the engine holds a replay's.
    pub(super) learned_state: Option<Array>,
    /// Time spent learning.
    pub(super) seconds: f64,
    /// False once dense weights have been found not to fit.
    pub(super) can_fold: bool,
    backend_reason: String,
    /// The target, if it is made sooner than it is read back from the engine.
    pub(super) formula_of_target: Option<Source>,
}

impl fmt::Debug for Automaton {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Automaton")
            .field("shape", &self.shape())
            .field("device", &self.device())
            .finish_non_exhaustive()
    }
}

impl Automaton {
    /// The rule goes, so that its files are closed before any output replaces them.
    pub(super) fn new(rule: Rule, learner: Option<Learner>, steps: usize, session: &Session) -> Result<Self> {
        let opened = rule.load(learner, steps, session)?;
        Self::holding(rule, opened, session)
    }

    /// Takes over an engine that has been filled from the rule.
    pub(crate) fn holding(rule: Rule, opened: Opened, session: &Session) -> Result<Self> {
        if let Some(slabs) = opened.engine.placement().streamed_slabs {
            warning!(
                STREAMED,
                "the lattice exceeds the GPU's memory, so it stays on the host and is streamed through in \
                 {slabs} slabs"
            );
        }
        session.cancel.check()?;
        let is_formula = |target: &&Source| matches!(target, Source::Constant(_) | Source::Random { .. });
        Ok(Self {
            model: opened.engine.spec().model.clone(),
            resident: Resident::new(opened.engine, session),
            formula_of_target: rule.sources.get(&Plane::Target).filter(is_formula).cloned(),
            notes: rule.notes,
            upset: Upset::default(),
            learned_state: None,
            seconds: 0.0,
            can_fold: true,
            backend_reason: opened.reason,
        })
    }

    /// For about so many steps.
    pub(crate) fn frozen(rule: Rule, steps: usize, session: &Session) -> Result<Self> {
        Self::new(rule.around_missing_cells()?, None, steps, session)
    }

    /// Opens a rule file with its weights frozen, ready to [relax](Self::relax).
    pub fn open(path: impl AsRef<Path>, compute: &Compute) -> Result<Self> {
        let rule = Rule::open(path)?;
        Session::new(compute)?.task(|session| Self::frozen(rule, STEPS_TO_SETTLE, session))
    }

    /// Writes a rule file, which replaces any old one whole or not at all. It holds the learned state, whatever
    /// has been replayed since.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.rule().save(path)
    }

    /// The rule as it was learned, for other tasks to take. Nothing is copied.
    pub fn into_rule(self) -> Result<Rule> {
        self.resident.read(|engine| engine.finish())?;
        Ok(self.rule())
    }

    /// Reads from the engine until that changes.
    pub(crate) fn rule(&self) -> Rule {
        let planes =
            self.resident.read(|engine| engine.spec().planes()).filter(|&plane| plane != Plane::Goal);
        let mut rule = Rule {
            model: self.model.clone(),
            sources: planes.map(|plane| (plane, self.resident.source(plane))).collect(),
            notes: self.notes.clone(),
        };
        rule.sources.extend(self.learned_state.clone().map(|state| (Plane::State, Source::Array(state))));
        rule.expanded()
    }

    /// The extent of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.model.shape
    }

    /// The back end in use; never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.placement().backend
    }

    /// The processor or adapter in use.
    pub fn device(&self) -> String {
        self.placement().device
    }

    pub(crate) fn placement(&self) -> Placement {
        Placement {
            backend_reason: self.backend_reason.clone(),
            ..self.resident.read(|engine| engine.placement())
        }
    }

    /// E after each update of learning.
    pub fn errors(&self) -> &[f64] {
        self.notes.errors()
    }

    /// A copy of the states as they are now, after any replay.
    pub fn state(&mut self) -> Result<Array> {
        let mut states = self.resident.states()?;
        self.notes.show_states(0, &mut states);
        Array::new(self.shape(), states)
    }

    /// A copy of the weights, shaped `[*shape, K]`, or `[K]` when all cells share them.
    pub fn weights(&mut self) -> Result<Array> {
        self.rule().weights()
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.resident.session.cancel.is_cancelled()
    }

    /// `None` without a target.
    pub(crate) fn misses(&self) -> Result<Option<Misses>> {
        self.resident.read(|engine| {
            engine.spec().target.then(|| measure(engine, self.formula_of_target.as_ref())).transpose()
        })
    }

    /// The root mean square error of a cell, for this E.
    pub(crate) fn rms(&self, error: f64) -> f64 {
        (2.0 * error / self.model.cells() as f64).sqrt()
    }
}

pub(super) fn measure(engine: &mut dyn Engine, formula_of_target: Option<&Source>) -> Result<Misses> {
    if let Some(misses) = engine.misses()()? {
        return Ok(misses);
    }
    let mut largest = 0.0f64;
    let mut squares = 0.0;
    let mut states = Vec::new();
    let mut targets = Vec::new();
    for cells in chunks(0..engine.spec().model.cells(), 4) {
        states.resize(cells.len(), 0.0);
        targets.resize(cells.len(), 0.0);
        engine.read(Plane::State, cells.start, &mut states)?;
        match formula_of_target {
            Some(target) => target.fill(cells.start, &mut targets)?,
            None => engine.read(Plane::Target, cells.start, &mut targets)?,
        }
        for (&state, &target) in states.iter().zip(&targets) {
            let miss = f64::from(state) - f64::from(target);
            largest = largest.max(miss.abs());
            squares += miss * miss;
        }
    }
    Ok(Misses { largest, error: squares / 2.0 })
}
