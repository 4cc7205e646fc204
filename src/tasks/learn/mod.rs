//! Learns a rule for a target, or goes on learning a saved one, and then replays it.

mod advice;
mod report;
mod resume;
mod seconds;

use std::time::Instant;

#[cfg(feature = "view")]
pub(crate) use advice::MISS;
use caw_base::{
    error::{Reason, Result, warning},
    settings::declare,
};
pub use report::Report;
pub use resume::Resume;
pub use seconds::Seconds;
use seconds::Timed;

use crate::{
    automaton::{Automaton, Observer, REPLAY_STEPS, Relaxed},
    engine::Session,
    rule::{Field, Job, Outcome, Rule},
};

declare! {
    /// What to learn.
    #[derive(Clone, Debug)]
    pub struct Request {
        /// The most steps of the frozen replay from a fresh random state. 0 skips it.
        pub relax_steps: usize = REPLAY_STEPS,
    }
    others {
        start: Start = Start::New(Box::default()),
    }
}

#[derive(Clone, Debug)]
enum Start {
    New(Box<Job>),
    Saved(Box<(Rule, Resume)>),
    #[cfg(feature = "view")]
    Ended(Box<Rule>),
}

impl Request {
    /// Learns from the start.
    pub fn new(job: Job) -> Self {
        Self { start: Start::New(Box::new(job)), ..Self::default() }
    }

    /// Goes on from a rule. On `cpu` and `gpu`, that is bit for bit as if it had never stopped.
    ///
    /// ```
    /// use caw_gpu::{Compute, Job, Session, learn};
    ///
    /// let session = Session::new(&Compute::default())?;
    /// let mut job = Job::new(&[1000]);
    /// job.steps = 10;
    /// let begun = learn::run(learn::Request::new(job), &session, &mut ())?;
    ///
    /// let mut resume = learn::Resume::default();
    /// resume.settings.steps = Some(25);
    /// let resumed = learn::run(learn::Request::resume(begun.rule, resume), &session, &mut ())?;
    /// assert_eq!(resumed.rule.errors().len(), 25);
    /// # Ok::<(), caw_gpu::Error>(())
    /// ```
    pub fn resume(rule: Rule, resume: Resume) -> Self {
        Self { start: Start::Saved(Box::new((rule, resume))), ..Self::default() }
    }
}

/// Gives the warnings of a run that ends with this rule, which is at its step limit.
#[cfg(feature = "view")]
pub(crate) fn review(rule: Rule, session: &Session) -> Result<Vec<caw_base::error::Warning>> {
    let request = Request { start: Start::Ended(Box::new(rule)), ..Request::default() };
    report(request, session, &mut ()).map(|report| report.warnings)
}

/// Learns. The observer sees the learning, and only hears the progress of the replay.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, Status, learn};
///
/// let session = Session::new(&Compute::default())?;
/// let learned = learn::run(learn::Request::new(Job::new(&[64, 64])), &session, &mut ())?;
/// assert_eq!(learned.report.status, Status::Converged);
/// assert_eq!(learned.rule.weights()?.shape(), [64, 64, 9]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: Request, session: &Session, observer: &mut dyn Observer) -> Result<Outcome<Report>> {
    let start = Instant::now();
    let mut outcome = session.reported(|session| {
        let (automaton, report) = learn(request, true, session, observer)?;
        Ok(Outcome { rule: automaton.rule(), report })
    })?;
    outcome.report.seconds.end(start);
    Ok(outcome)
}

/// As [`run`], for an observer that takes all it needs. The learned state is then not copied aside for the replay.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, learn};
///
/// let session = Session::new(&Compute::default())?;
/// let report = learn::report(learn::Request::new(Job::new(&[1000])), &session, &mut ())?;
/// assert!(report.relaxed_max_error.is_some_and(|error| error < 0.02));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn report(request: Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    let start = Instant::now();
    let mut report =
        session.reported(|session| learn(request, false, session, observer).map(|(_, report)| report))?;
    report.seconds.end(start);
    Ok(report)
}

fn learn(
    request: Request,
    keeps_rule: bool,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<(Automaton, Report)> {
    let (mut automaton, start_weights) = start(request.start, session, observer)?;
    let first_step = automaton.errors().len();
    let was_factored = automaton.model.form().is_factored();
    let tuning = automaton.placement().tuning_seconds;
    let mut timed = Timed { observer, seconds: 0.0 };
    let learned = automaton.learn_observed(&mut timed)?;
    let mut seconds = Seconds { tuning, learn: learned.seconds, write: timed.seconds, ..Seconds::default() };
    let outcome = automaton.trend()?;
    let mut relaxed = None;
    if request.relax_steps > 0 && !learned.error.is_nan() && !automaton.is_cancelled() {
        let start = Instant::now();
        if keeps_rule {
            automaton.keep_learned_state()?;
        }
        relaxed = replay(&mut automaton, request.relax_steps, observer)?;
        seconds.replay = start.elapsed().as_secs_f64();
    }
    let report = Report {
        seconds,
        start_weights,
        ..Report::new(&automaton, learned, outcome, first_step, was_factored, relaxed)?
    };
    advice::give(&report, &automaton, request.relax_steps)?;
    Ok((automaton, report))
}

/// With the first weights of a new job.
fn start(
    start: Start,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<(Automaton, Option<String>)> {
    match start {
        Start::New(job) => {
            let rule = session.rule_of(&job)?;
            observer.prepare(&rule)?;
            let start_weights = job.start_weights(&rule.model);
            let slow_start = advice::suggest_factors(&job, &rule);
            let automaton = Automaton::learning(rule, session)?;
            slow_start.into_iter().for_each(|advice| warning!(SLOW_START, [advice]));
            Ok((automaton, Some(start_weights)))
        }
        Start::Saved(saved) => {
            let (rule, resume) = *saved;
            let rule = resume.apply(rule)?;
            observer.prepare(&rule)?;
            Ok((Automaton::learning(rule, session)?, None))
        }
        #[cfg(feature = "view")]
        Start::Ended(rule) => Ok((Automaton::learning(*rule, session)?, None)),
    }
}

/// `None` if it was cancelled or blew up. The rule is learned by now, so that is a finding about it.
fn replay(automaton: &mut Automaton, steps: usize, observer: &mut dyn Observer) -> Result<Option<Relaxed>> {
    match automaton.replay(&Field::Noise, steps, observer) {
        Err(error) if error.reason() == Reason::BlowUp => {
            warning!(NO_REPLAY, [error]);
            Ok(None)
        }
        outcome => Ok(Some(outcome?).filter(|_| !automaton.is_cancelled())),
    }
}
