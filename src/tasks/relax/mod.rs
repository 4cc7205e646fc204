//! Steps a rule with its weights frozen.

mod damage;
mod found;
mod resizing;

pub use damage::Damage;
use damage::Part;
pub(crate) use found::grounded;

use caw_base::{
    data::{Array, Stream},
    error::{Result, require},
    settings::{Declared, Role, Shape, declare},
};

use crate::{
    automaton::{Automaton, Duration, Observer, Stepped},
    engine::Session,
    model::{Description, Plane, found::Pace},
    rule::{Disturbances, Field, Init, Inputs, Outcome, Rule, Upset},
    tasks::members::{Ensemble, Judge, Launch, Stack, Starts},
};

const MOST_STEPS: usize = 1000;
/// Noise never lets a state settle.
const NOISY_STEPS: usize = 100;
/// A cycle runs whole laps, of at least so many steps in all.
const CYCLE_STEPS: usize = 32;

declare! {
    /// Where to start, and how long to go on.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// The first state: a field, "target", or "stored" for the rule's own. By default it is noise, or the target if
        /// there is `damage`, or the stored state if the rule has no target.
        #[setting(reads(Role::State))]
        pub init: Option<Init>,
        /// Fill a region of the first state with noise. Give START:END for each axis, a share of the cells, or a mask
        /// that is white or 1 there.
        #[setting(reads(Role::Data))]
        pub damage: Option<Damage>,
        /// Steps to take. By default until the state settles, at most 1000; or 100 if there is `noise` or
        /// chance; or one for each entry of a series in `inputs`.
        pub steps: Option<usize>,
        /// Step so many lattices under the one rule, each with its own random start and disturbances. `init` may hold a
        /// start for each, as `[N, *shape]`. Arrays that are written gain a first axis, and pictures show the first member.
        #[setting(placeholder("N"))]
        #[check(members > 0, "give 1 or more, or drop it")]
        pub members: Option<usize>,
        /// The extent of each axis, for a found rule or one with shared weights. By default that of `init`.
        pub shape: Option<Vec<usize>> as Option<Shape>,
        /// The Runge-Kutta steps in each step of found equations. By default the rule's own, or more if the first state
        /// or the inputs need them.
        #[check((1..=Pace::MOST_SUBSTEPS).contains(&substeps), "give from 1 to 10000")]
        pub substeps: Option<usize>,
        /// Decides the noise.
        pub seed: u64,
    }
    others {
        /// What goes wrong on the way.
        pub disturbances: Disturbances,
        /// What drives a found rule.
        pub inputs: Inputs,
    }
}

/// Relaxes, and gives the rule in its last state. With members that is the first one's, and the report has all their
/// [`ends`](Stepped::ends).
///
/// ```
/// use caw_gpu::{Compute, Job, Session, learn, relax};
///
/// let session = Session::new(&Compute::default())?;
/// let rule = learn::run(learn::Request::new(Job::new(&[64, 64])), &session, &mut ())?.rule;
///
/// let mut request = relax::Request::default();
/// request.damage = Some(relax::Damage::Share(0.25));
/// let healed = relax::run(rule, request, &session, &mut ())?;
/// assert!(healed.report.max_error.is_some_and(|error| error < 0.02));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    rule: Rule,
    request: Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Stepped>> {
    session.reported(|session| {
        let (rule, request) = grounded(rule, request, session)?;
        if let Some(count) = request.members {
            return Ok(run_members(&rule, request, count, &|_, _| Ok(()), session, observer)?.0);
        }
        observer.prepare(&rule)?;
        let duration = duration(&rule, &request);
        let loses_weights = request.disturbances.drop_weights > 0.0;
        // With missing cells or lost weights, a rule is spelled out for each cell to be stepped.
        let description =
            (loses_weights || rule.notes.missing.is_some()).then(|| Description::of(&rule.model));
        let intact = loses_weights.then(|| rule.clone());
        let mut automaton = start(rule, request, duration.expected_steps(), session)?;
        let mut report = automaton.run_frozen(duration, observer)?;
        report.automaton = description.unwrap_or(report.automaton);
        let rule = match intact {
            Some(rule) => rule.with(Plane::State, automaton.resident.source(Plane::State)),
            None => automaton.rule(),
        };
        Ok(Outcome { rule, report })
    })
}

/// For a found rule of classes: the chance of each class in each cell, one step after the request's first state and
/// under its inputs. They are `[*shape, states]`, in ascending order of the classes, and NaN outside the domain.
pub fn probabilities(rule: Rule, request: Request, session: &Session) -> Result<Array> {
    session.alone().task(|session| {
        let (rule, request) = grounded(rule, Request { steps: Some(1), members: None, ..request }, session)?;
        let state = first_state(&rule, &request).source(&rule, request.seed, Stream::Replay)?;
        rule.with(Plane::State, state).chances(session)
    })
}

/// Within a task. Also gives a verdict on each member.
pub(crate) fn run_members<V: Send>(
    rule: &Rule,
    request: Request,
    count: usize,
    judge: Judge<'_, V>,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<(Outcome<Stepped>, Vec<V>)> {
    observer.prepare(rule)?;
    let launch = &Mishaps::of(&request, rule)?;
    let (init, seed, duration) = (first_state(rule, &request), request.seed, duration(rule, &request));
    let stack = stack_of(&init, request.members, rule)?;
    // With this the file of the first state closes, so that an output can replace it.
    let starts = Starts::new(init, stack, rule, Stream::Replay)?;
    drop(request);
    Ensemble { rule, launch, starts, count, seed, duration }.run(judge, session, observer)
}

/// Refuses several first states, unless there are as many members.
pub(crate) fn stack_of(init: &Init, members: Option<usize>, rule: &Rule) -> Result<Option<Stack>> {
    Stack::of(init, members, rule.output_shape().len(), Some(rule.output_shape()))
}

fn duration(rule: &Rule, request: &Request) -> Duration {
    let course = rule.model.course.as_deref();
    let series = course.and_then(|course| course.shortest_series()).map(|series| series.entries());
    let is_by_chance =
        request.disturbances.noise > 0.0 || course.is_some_and(|course| course.stages.draws() > 0);
    match (request.steps.or(series), rule.notes.kind.memory()) {
        (Some(steps), _) => Duration::Exactly(steps),
        (None, Some(memory)) if memory.facts.is_cycle => {
            Duration::Exactly(CYCLE_STEPS.next_multiple_of(memory.count()))
        }
        (None, _) if is_by_chance => Duration::Exactly(NOISY_STEPS),
        (None, _) => Duration::UntilSettled(MOST_STEPS),
    }
}

/// The rule on a back end, in its first state, for about so many steps.
pub(crate) fn start(rule: Rule, request: Request, steps: usize, session: &Session) -> Result<Automaton> {
    let (mishaps, init, seed) = (Mishaps::of(&request, &rule)?, first_state(&rule, &request), request.seed);
    stack_of(&init, None, &rule)?;
    let state = init.source(&rule, seed, Stream::Replay)?;
    // This closes the file of the first state, so that an output can replace it.
    drop((request, init));
    let mut automaton = mishaps.open(rule.with(Plane::State, state), seed, steps, session)?;
    mishaps.begin(&mut automaton, seed).map(|()| automaton)
}

/// What goes wrong at the start and on the way. A seed decides the details.
struct Mishaps {
    damaged: Option<Part>,
    disturbances: Disturbances,
}

impl Mishaps {
    fn of(request: &Request, rule: &Rule) -> Result<Self> {
        request.check_values()?;
        request.disturbances.check_values()?;
        let damaged = request.damage.as_ref().map(|damage| damage.within(rule)).transpose()?;
        Ok(Self { damaged, disturbances: request.disturbances })
    }
}

impl Launch for Mishaps {
    fn open(&self, rule: Rule, seed: u64, steps: usize, session: &Session) -> Result<Automaton> {
        Automaton::disturbed(rule, Upset { disturbances: self.disturbances, seed }, steps, session)
    }

    fn is_for_one_member(&self) -> bool {
        self.disturbances.drop_weights > 0.0
    }

    fn begin(&self, automaton: &mut Automaton, seed: u64) -> Result<()> {
        automaton.upset.seed = seed;
        let Automaton { resident, model, notes, .. } = &*automaton;
        let is_memory = notes.kind.memory().is_some();
        if let Some(part) = &self.damaged {
            // What is damaged in a memory is unknown.
            let spoiled = if is_memory { Field::Constant(f64::NAN) } else { Field::Noise };
            let noise = spoiled.state(model, notes, seed, Stream::Replay)?;
            resident.change(|engine| part.fill(engine, &noise))?;
        }
        require!(
            !is_memory || resident.states()?.iter().any(|&state| state != 0.0),
            "every cell of the start is unknown, so nothing can be recalled; give a part of a pattern"
        );
        Ok(())
    }
}

fn first_state(rule: &Rule, request: &Request) -> Init {
    match &request.init {
        Some(init) => init.clone(),
        None if !rule.has(Plane::Target) => Init::Stored,
        None if request.damage.is_some() => Init::Target,
        None => Init::Field(Field::Noise),
    }
}
