//! The learning loop: steps 1 to 5 of the paper's section 3.1.

use std::{sync::Arc, time::Instant};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Reason, Result, bad_input, failed, message, setting},
};
use serde::Serialize;

use super::{
    handle::Automaton,
    observer::{Moment, Observer, Progress, Snapshot},
};
use crate::{
    engine::{Engine, Misses, Mode, Stats, Stop},
    model::{Learning, Method, Plane},
};

/// Why learning ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// E fell to epsilon.
    Converged,
    /// The steps ran out first.
    StepLimit,
    /// It was cancelled.
    Interrupted,
    /// Factored weights have filled the memory, and dense ones would not fit either.
    MemoryLimit,
}

/// How learning went. Without a target its errors are NaN.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// Why it ended.
    pub status: Status,
    /// Updates since the start of learning.
    pub steps: usize,
    /// E, half the sum of squared errors.
    pub error: f64,
    /// The root mean square error of a cell.
    pub rms: f64,
    /// The largest error of a cell.
    pub max_error: f64,
    /// Time spent stepping.
    pub seconds: f64,
}

impl Automaton {
    /// Corrects the weights until E falls to epsilon or the steps run out. It goes on from the learned state,
    /// whatever has been replayed since.
    pub fn learn(&mut self) -> Result<Learned> {
        self.learn_observed(&mut ())
    }

    pub(crate) fn learn_observed(&mut self, observer: &mut dyn Observer) -> Result<Learned> {
        let step_limit = self.settings()?.step_limit;
        if let Some(state) = self.learned_state.take() {
            self.resident.change(|engine| engine.load(Plane::State, &Source::Array(state)))?;
        }
        // A device may still be loading, which is no part of the time of learning.
        self.resident.read(|engine| engine.finish())?;
        self.show_learning(observer, Moment::Start, 0)?;
        loop {
            let before = self.errors().len();
            let status = self.learn_for(observer.steps_to_frame(before).max(1))?;
            let progress = Progress::new("learning", self.errors().len(), step_limit);
            observer.progress(Progress { error: self.errors().last().copied(), ..progress });
            if let Some(status) = status.or(self.is_cancelled().then_some(Status::Interrupted)) {
                let learned = self.conclude(status)?;
                return self.show_learning(observer, Moment::End, before).map(|()| learned);
            }
            self.show_learning(observer, Moment::Midway, before)?;
        }
    }

    /// `seen` steps have been shown already.
    fn show_learning(&self, observer: &mut dyn Observer, moment: Moment, seen: usize) -> Result<()> {
        let errors = self.errors();
        observer.observe(&Snapshot {
            automaton: self,
            moment,
            step: errors.len(),
            errors: &errors[seen..],
            is_frozen: false,
        })
    }

    /// Refuses an automaton that was not started to learn.
    pub(crate) fn settings(&self) -> Result<&Learning> {
        let has_learner = self.resident.read(|engine| engine.spec().learner.is_some());
        let learning =
            self.notes.learning.as_ref().filter(|learning| has_learner || learning.step_limit == 0);
        learning.ok_or_else(|| bad_input!("this automaton is frozen; start one from a Job to learn"))
    }

    /// Takes one batch of at most `steps` updates, and says why if learning has ended.
    pub(crate) fn learn_for(&mut self, steps: usize) -> Result<Option<Status>> {
        if let Some(status) = status(self.settings()?) {
            return Ok(Some(status));
        }
        let steps = steps.min(self.fold_if_due()?);
        let steps = self.resident.read(|engine| engine.make_room(steps.min(engine.profile().stride)))?;
        let Some(learning) = self.notes.learning.as_mut().filter(|_| steps > 0) else {
            return Ok(Some(Status::MemoryLimit));
        };
        let cancel = &self.resident.session.cancel;
        let start = Instant::now();
        let taken = self.resident.change(|engine| take_batch(engine, learning, steps, cancel))?;
        self.seconds += start.elapsed().as_secs_f64();
        self.model.weights = self.resident.read(|engine| engine.spec().model.weights);
        taken.into_iter().try_for_each(|stats| record(learning, stats))?;
        Ok(match learning.method {
            Method::Direct if learning.is_within_epsilon() => Some(Status::Converged),
            Method::Direct => Some(Status::StepLimit),
            _ => status(learning),
        })
    }

    fn conclude(&mut self, status: Status) -> Result<Learned> {
        let start = Instant::now();
        self.resident.read(|engine| engine.finish())?;
        self.seconds += start.elapsed().as_secs_f64();
        let misses = self.misses()?.unwrap_or(Misses { largest: f64::NAN, error: f64::NAN });
        // A back end squares each miss in `f32`, where the smallest vanish.
        let recorded =
            self.errors().last().copied().filter(|_| misses.largest == 0.0 || misses.largest > 1e-15);
        let error = recorded.unwrap_or(misses.error);
        Ok(Learned {
            status,
            steps: self.errors().len(),
            error,
            rms: self.rms(error),
            max_error: misses.largest,
            seconds: self.seconds,
        })
    }
}

fn take_batch(
    engine: &mut dyn Engine,
    learning: &Learning,
    steps: usize,
    cancel: &Cancel,
) -> Result<Vec<Stats>> {
    if learning.method == Method::Direct {
        return solve_directly(engine).map(|stats| vec![stats]);
    }
    let mode = Mode::Learn { eta: learning.eta };
    if learning.steps() == 0 && learning.initial_boundary.is_some() {
        engine.override_boundary(learning.initial_boundary)?;
        let first = engine.step(mode, 1)?;
        return engine.override_boundary(None).map(|()| first);
    }
    let stop = Stop {
        threshold: learning.epsilon,
        every: if learning.epsilon > 0.0 { learning.check_every } else { 0 },
        done: learning.steps(),
        cancel: cancel.clone(),
    };
    let steps = steps.min(learning.step_limit - learning.steps());
    engine.advance(mode, steps, &stop)
}

fn record(learning: &mut Learning, stats: Stats) -> Result<()> {
    if stats.blew_up(Mode::Learn { eta: learning.eta }) {
        let fix = match learning.method {
            Method::Direct => {
                message!(["use smaller ", setting("weights"), ", or a smaller ", setting("target")])
            }
            _ => message!(["lower ", setting("eta"), format!(" (it was {})", learning.eta)]),
        };
        let step = learning.steps() + 1;
        let error =
            failed!(["learning blew up at step {step}: a sum is not finite, or E is beyond 1e29; ", fix]);
        return Err(error.because(Reason::BlowUp).at("eta"));
    }
    Arc::make_mut(&mut learning.errors).push(stats.error);
    if learning.diagnostics {
        learning.a_min = Some(learning.a_min.map_or(stats.least, |least| least.min(stats.least)));
        learning.c_max = Some(learning.c_max.map_or(stats.greatest, |most| most.max(stats.greatest)));
    }
    Ok(())
}

fn status(learning: &Learning) -> Option<Status> {
    let is_last = learning.steps() >= learning.step_limit;
    if learning.is_within_epsilon() && (is_last || learning.steps().is_multiple_of(learning.check_every)) {
        return Some(Status::Converged);
    }
    is_last.then_some(Status::StepLimit)
}

/// One normalised step from the target with a factor of 1 is the direct solution. A frozen step then gives E.
fn solve_directly(engine: &mut dyn Engine) -> Result<Stats> {
    let mut from_target = |mode| {
        engine.copy(Plane::Target, Plane::State)?;
        engine.step(mode, 1).map(|taken| taken[0])
    };
    let mode = Mode::Learn { eta: 1.0 };
    let learned = from_target(mode)?;
    Ok(if learned.blew_up(mode) {
        learned
    } else {
        Stats { error: from_target(Mode::Frozen)?.error, ..learned }
    })
}
