//! A lattice that stays on its back end between steps, so that a loop can look at it and change it.

use caw_base::{
    data::{Array, Source, Stream, show_shape},
    error::{Reason, Result, bad_input, require, setting, warning},
    room::ensure_room,
    settings::Declared,
};

use crate::{
    automaton::{Automaton, Relaxed},
    engine::{Backend, Session, no_weights},
    model::{Plane, WeightForm},
    rule::{Disturbances, Field, Rule, Upset},
    tasks::{recall, relax, simulate},
};

/// What a back end is chosen for, unless the request names its steps.
const EXPECTED_STEPS: usize = 1000;
/// A checkpoint is renewed once it is this many steps old, so that it costs a loop of single steps next to nothing.
const CHECKPOINT_STEPS: usize = 256;

/// A rule or a known system with its weights frozen. Steps in several calls give the bits of one long call.
///
/// ```
/// use caw_gpu::{Array, Compute, Field, Session, live::Live, simulate};
///
/// let mut request = simulate::Request::new(simulate::System::named("eca:90")?);
/// request.shape = Some(vec![5]);
/// let mut live = Live::of_system(request, &Session::new(&Compute::default())?)?;
/// live.step(1)?;
/// assert_eq!(live.state()?.values(), [0.0, 1.0, 0.0, 1.0, 0.0]);
///
/// live.set_state(&Field::Array(Array::new(&[5], vec![1.0, 0.0, 0.0, 0.0, 0.0])?))?;
/// live.step(1)?;
/// assert_eq!((live.state()?.values(), live.steps()), (&[0.0, 1.0, 0.0, 0.0, 1.0][..], 2));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Debug)]
pub struct Live {
    pub(crate) automaton: Automaton,
    taken: Relaxed,
    seed: u64,
    /// The rule with all its weights, while some are dropped.
    intact: Option<Rule>,
    /// The steps for which the lattice stands for an unbounded plane, until a warning has said that they are over.
    room: Option<usize>,
    checkpoint: Option<Checkpoint>,
}

/// An earlier state. A back end steps on past a blow-up, so the state before one is found by stepping again from here.
#[derive(Debug)]
struct Checkpoint {
    state: Array,
    steps: usize,
    /// The engine's changes after the last step. Any more came from an edit, which steps would not repeat.
    changes: u64,
}

fn refuse_members(members: Option<usize>) -> Result<()> {
    require!(members.is_none(), ["a live lattice is a single one; drop ", setting("members")]);
    Ok(())
}

impl Live {
    /// Starts as [`relax::run`] does. The request's `steps` only tell how long it is expected to run.
    pub fn of_rule(rule: Rule, request: relax::Request, session: &Session) -> Result<Self> {
        refuse_members(request.members)?;
        let (seed, steps) = (request.seed, request.steps.unwrap_or(EXPECTED_STEPS));
        let intact = (request.disturbances.drop_weights > 0.0).then(|| rule.clone());
        let automaton = session.alone().task(|session| {
            let (rule, request) = relax::grounded(rule, relax::Request { steps: None, ..request }, session)?;
            relax::start(rule, request, steps, session)
        })?;
        Ok(Self { automaton, taken: Relaxed::default(), seed, intact, room: None, checkpoint: None })
    }

    /// Starts as [`recall::run`] does.
    pub fn of_memory(memory: Rule, request: recall::Request, session: &Session) -> Result<Self> {
        let request = request.for_relaxing(&memory)?;
        Self::of_rule(memory, request, session)
    }

    /// Starts as [`simulate::run`] does. A pattern without a shape gets the room that it needs for the request's `steps`.
    pub fn of_system(request: simulate::Request, session: &Session) -> Result<Self> {
        refuse_members(request.members)?;
        require!(
            !request.asynchronous,
            ["a live lattice steps all its cells together; drop ", setting("asynchronous")]
        );
        session.alone().task(|session| {
            let (rule, steps) = request.first_rule(session)?;
            let room = rule.notes.is_unbounded.then_some(steps);
            let automaton = Automaton::frozen(rule, request.steps.unwrap_or(EXPECTED_STEPS), session)?;
            Ok(Self {
                automaton,
                taken: Relaxed::default(),
                seed: request.seed,
                intact: None,
                room,
                checkpoint: None,
            })
        })
    }

    /// The extent of each axis of the [state](Self::state).
    pub fn shape(&self) -> &[usize] {
        self.automaton.notes.kind.output_shape(&self.automaton.model)
    }

    /// The back end in use; never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.automaton.backend()
    }

    /// The steps taken since the start.
    pub fn steps(&self) -> usize {
        self.taken.steps
    }

    /// Takes so many steps. If the session is cancelled it takes fewer, and ends with an error.
    ///
    /// A blow-up is an error too. The lattice then stands at the step before it.
    pub fn step(&mut self, steps: usize) -> Result<()> {
        let end = self.taken.steps.saturating_add(steps);
        while self.taken.steps < end {
            self.automaton.resident.session.cancel.check()?;
            self.step_a_batch(end - self.taken.steps)?;
        }
        if let Some(room) = self.room.take_if(|room| end > *room) {
            warning!(
                REACHES_EDGE,
                [
                    "the pattern was given room for {room} steps, and may now meet the lattice's edge; start it with more ",
                    setting("steps"),
                    ", or with a ",
                    setting("shape")
                ]
            );
        }
        Ok(())
    }

    fn step_a_batch(&mut self, most: usize) -> Result<()> {
        let checkpoint = self.recent_checkpoint()?;
        let outcome = self.automaton.relax_for(&mut self.taken, most, false);
        if outcome.as_ref().is_err_and(|error| error.reason() == Reason::BlowUp) {
            let last_sound = std::mem::replace(&mut self.taken.steps, checkpoint.steps);
            let state = Source::Array(checkpoint.state.clone());
            self.automaton.resident.change(|engine| engine.load(Plane::State, &state))?;
            while self.taken.steps < last_sound {
                self.automaton.resident.session.cancel.check()?;
                let left = last_sound - self.taken.steps;
                self.automaton.relax_for(&mut self.taken, left, false)?;
            }
        }
        self.checkpoint = Some(Checkpoint { changes: self.automaton.resident.changes(), ..checkpoint });
        outcome.map(drop)
    }

    fn recent_checkpoint(&mut self) -> Result<Checkpoint> {
        let Automaton { resident, model, .. } = &self.automaton;
        let (steps, changes) = (self.taken.steps, resident.changes());
        let is_recent = |last: &Checkpoint| last.changes == changes && steps - last.steps < CHECKPOINT_STEPS;
        if let Some(recent) = self.checkpoint.take().filter(is_recent) {
            return Ok(recent);
        }
        ensure_room(
            4 * model.cells() as u128,
            "a live lattice's copy of its state",
            "use a smaller lattice",
        )?;
        Ok(Checkpoint { state: Array::new(&model.shape, resident.states()?)?, steps, changes })
    }

    /// Disturbs the steps from now on, in place of any earlier disturbances. Weights that were dropped come back.
    pub fn disturb(&mut self, disturbances: Disturbances) -> Result<()> {
        disturbances.check_values()?;
        let upset = Upset { disturbances, seed: self.seed };
        let is_in_stages = self.automaton.model.course.is_some();
        if is_in_stages || disturbances.drop_weights != self.automaton.upset.disturbances.drop_weights {
            let rule = self.intact.clone().unwrap_or_else(|| self.automaton.rule());
            self.reopen(rule, upset)?;
        }
        self.automaton.upset = upset;
        self.checkpoint = None;
        Ok(())
    }

    /// Goes on from the present state with another rule's weights.
    fn reopen(&mut self, rule: Rule, upset: Upset) -> Result<()> {
        let resident = &self.automaton.resident;
        let rule = rule.with(Plane::State, resident.source(Plane::State));
        let intact = (upset.disturbances.drop_weights > 0.0).then(|| rule.clone());
        let session = resident.session.on(self.backend());
        self.automaton = session.run(|| Automaton::disturbed(rule, upset, EXPECTED_STEPS, &session))?;
        self.intact = intact;
        self.checkpoint = None;
        Ok(())
    }

    /// A copy of the states, in the units of [`Rule::output`].
    pub fn state(&self) -> Result<Array> {
        let states = self.automaton.resident.states()?;
        self.automaton.notes.output(Array::new(self.automaton.shape(), states)?)
    }

    /// Replaces the states, which are read as a first state is. After an error they are as they were.
    ///
    /// Where a memory already shows the new value, its planes keep the strength that they have.
    pub fn set_state(&mut self, state: &Field) -> Result<()> {
        let Automaton { resident, model, notes, .. } = &self.automaton;
        let read = || state.state(model, notes, self.seed, Stream::Replay)?.to_array(&model.shape);
        let mut new = resident.session.run(read).map_err(|error| error.about("the new state"))?.into_values();
        if let Some(memory) = notes.kind.memory() {
            let old = resident.states()?;
            memory.facts.coding.keep_unchanged(&old, &mut new);
        }
        resident.change(|engine| engine.load(Plane::State, &Source::Array(Array::new(&model.shape, new)?)))
    }

    /// A copy of the weights, shaped `[*shape, K]`, or `[K]` when all cells share them.
    pub fn weights(&self) -> Result<Array> {
        self.automaton.rule().weights()
    }

    /// Replaces the weights by an array of either shape. The rule that it started from is not changed.
    pub fn set_weights(&mut self, weights: Array) -> Result<()> {
        let Automaton { resident, model, notes, .. } = &self.automaton;
        if model.course.is_some() {
            return Err(no_weights());
        }
        let shared = [model.neighbors()];
        let dense = [&model.shape[..], &shared].concat();
        let form = match weights.shape() {
            shape if shape == shared => WeightForm::Shared,
            shape if shape == dense => WeightForm::Dense,
            shape => {
                let [shape, dense, shared] = [shape, &dense, &shared].map(show_shape);
                return Err(bad_input!(
                    "the new weights have the shape {shape}; give {dense}, or {shared} for all cells"
                ));
            }
        };
        weights.check_finite().map_err(|error| error.about("the new weights"))?;
        let weights = Source::Array(weights);
        if form == WeightForm::Dense
            && model.weights == form
            && notes.missing.is_none()
            && self.intact.is_none()
        {
            return resident.change(|engine| engine.load(Plane::Weights, &weights));
        }
        // Another form needs another kernel, and so may other shared weights.
        let mut rule = self.automaton.rule().folded().with(Plane::Weights, weights);
        rule.model.weights = form;
        self.reopen(rule, self.automaton.upset)
    }
}
