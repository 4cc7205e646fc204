//! Steps a rule with its weights frozen.

mod damage;

pub use damage::Damage;

use caw_base::{
    data::Stream,
    error::{Result, require},
    settings::{Declared, Role, declare},
};

use crate::{
    automaton::{Automaton, Duration, Observer, Stepped},
    engine::Session,
    model::{Description, Plane},
    rule::{Disturbances, Field, Init, Outcome, Rule, Upset},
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
        /// Steps to take. By default until the state settles, at most 1000; or 100 if there is `noise`.
        pub steps: Option<usize>,
        /// Decides the noise.
        pub seed: u64,
    }
    others {
        /// What goes wrong on the way.
        pub disturbances: Disturbances,
    }
}

/// Relaxes, and gives the rule in its last state.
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
    observer.prepare(&rule)?;
    let duration = duration(&rule, &request);
    let loses_weights = request.disturbances.drop_weights > 0.0;
    // With missing cells or lost weights, a rule is spelled out for each cell to be stepped.
    let description = (loses_weights || rule.notes.missing.is_some()).then(|| Description::of(&rule.model));
    let intact = loses_weights.then(|| rule.clone());
    session.reported(|session| {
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

fn duration(rule: &Rule, request: &Request) -> Duration {
    match (request.steps, rule.notes.kind.memory()) {
        (Some(steps), _) => Duration::Exactly(steps),
        (None, Some(memory)) if memory.facts.is_cycle => {
            Duration::Exactly(CYCLE_STEPS.next_multiple_of(memory.count()))
        }
        (None, _) if request.disturbances.noise > 0.0 => Duration::Exactly(NOISY_STEPS),
        (None, _) => Duration::UntilSettled(MOST_STEPS),
    }
}

/// The rule on a back end, in its first state, for about so many steps.
pub(crate) fn start(rule: Rule, request: Request, steps: usize, session: &Session) -> Result<Automaton> {
    request.check_values()?;
    request.disturbances.check_values()?;
    let upset = Upset { disturbances: request.disturbances, seed: request.seed };
    let damaged = request.damage.as_ref().map(|damage| damage.within(&rule)).transpose()?;
    // What is damaged in a memory is unknown.
    let spoiled = if rule.notes.kind.memory().is_some() { Field::Constant(f64::NAN) } else { Field::Noise };
    let noise = Init::Field(spoiled).source(&rule, request.seed, Stream::Replay)?;
    let state = first_state(&rule, &request).source(&rule, request.seed, Stream::Replay)?;
    // This closes the file of the first state, so that an output can replace it.
    drop(request);
    let automaton = Automaton::disturbed(rule.with(Plane::State, state), upset, steps, session)?;
    if let Some(part) = damaged {
        automaton.resident.change(|engine| part.fill(engine, &noise))?;
    }
    if automaton.notes.kind.memory().is_some() {
        let states = automaton.resident.states()?;
        require!(
            states.iter().any(|&state| state != 0.0),
            "every cell of the start is unknown, so nothing can be recalled; give a part of a pattern"
        );
    }
    Ok(automaton)
}

fn first_state(rule: &Rule, request: &Request) -> Init {
    match &request.init {
        Some(init) => init.clone(),
        None if !rule.has(Plane::Target) => Init::Stored,
        None if request.damage.is_some() => Init::Target,
        None => Init::Field(Field::Noise),
    }
}
