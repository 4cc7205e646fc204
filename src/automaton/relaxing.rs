//! Stepping with the weights frozen.

use caw_base::{
    data::{Levels, Stream},
    error::{Reason, Result, Warning, failed, setting, warning, warnings_in},
};
use serde::Serialize;

use super::{
    handle::{Automaton, STEPS_TO_SETTLE},
    observer::{Moment, Observer, Progress, Snapshot},
};
use crate::{
    engine::{Engine, Placement, Stats, Stop},
    model::{Description, Plane, SMALL_JOB, States},
    rule::{Field, Notes, RuleKind},
};

/// The most steps of the replay that follows learning, unless the user says otherwise.
pub const REPLAY_STEPS: usize = 100;

/// Where a frozen rule ended up.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Relaxed {
    /// Steps taken.
    pub steps: usize,
    /// Whether the last step left the state as it was.
    pub settled: bool,
    /// The largest distance of a cell from the target, if there is one.
    pub max_error: Option<f64>,
}

/// How long to go on.
#[derive(Clone, Copy)]
pub enum Duration {
    Exactly(usize),
    UntilSettled(usize),
}

impl Duration {
    pub fn expected_steps(self) -> usize {
        match self {
            Self::Exactly(steps) => steps,
            Self::UntilSettled(most) => most.min(STEPS_TO_SETTLE),
        }
    }
}

/// Why the stepping of a frozen rule ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// The last step left the state as it was.
    Settled,
    /// The state was still changing.
    StepLimit,
    /// It was cancelled.
    Interrupted,
}

/// How the stepping of a frozen rule went.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stepped {
    /// Where it ran.
    #[serde(flatten)]
    pub placement: Placement,
    /// What was stepped.
    #[serde(flatten)]
    pub automaton: Description,
    /// Steps taken.
    pub steps: usize,
    /// Why it ended.
    pub status: Ending,
    /// The largest distance of a cell from the target, if there is one.
    pub max_error: Option<f64>,
    /// The root mean square of those distances.
    pub rms: Option<f64>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Stepped: warnings);

/// Passes on progress alone, as that of a replay.
struct Replay<'a>(&'a mut dyn Observer);

impl Observer for Replay<'_> {
    fn progress(&mut self, progress: Progress) {
        self.0.progress(Progress { phase: "replaying", ..progress });
    }
}

impl Automaton {
    /// Replaces the state with `init`, then steps with frozen weights until it settles, at most `steps` times.
    pub fn relax(&mut self, init: &Field, steps: usize) -> Result<Relaxed> {
        self.keep_learned_state()?;
        self.replay(init, steps, &mut ())
    }

    /// Lets the rule outlast a replay.
    pub(crate) fn keep_learned_state(&mut self) -> Result<()> {
        if self.learned_state.is_none() {
            self.learned_state = Some(self.rule().copy_of(Plane::State)?);
        }
        Ok(())
    }

    pub(crate) fn replay(
        &mut self,
        init: &Field,
        steps: usize,
        observer: &mut dyn Observer,
    ) -> Result<Relaxed> {
        // A replay's fields are states, whatever units the target came in.
        let notes = Notes {
            levels: self.notes.levels.map(|levels| Levels { data: None, ..levels }),
            kind: if let Some(States::Ages(_)) = self.notes.kind.states() {
                self.notes.kind.clone()
            } else {
                RuleKind::Plain
            },
            missing: self.notes.missing.clone(),
            ..Notes::default()
        };
        let state = init.state(&self.model, &notes, self.notes.seed, Stream::Replay)?;
        self.resident.change(|engine| engine.load(Plane::State, &state))?;
        let relaxed = self.step_frozen(Duration::UntilSettled(steps), &mut Replay(observer))?;
        Ok(Relaxed { max_error: self.misses()?.map(|misses| misses.largest), ..relaxed })
    }

    /// Steps from the state that the engine holds, and reports.
    pub(crate) fn run_frozen(&mut self, duration: Duration, observer: &mut dyn Observer) -> Result<Stepped> {
        let relaxed = self.step_frozen(duration, observer)?;
        let misses = self.misses()?;
        let status = match relaxed.settled {
            _ if self.is_cancelled() => Ending::Interrupted,
            true => Ending::Settled,
            false => Ending::StepLimit,
        };
        if let (Duration::UntilSettled(limit), Ending::StepLimit) = (duration, status) {
            warning!(
                NOT_SETTLED,
                [
                    "the state had not settled after {limit} steps; give ",
                    setting("steps"),
                    " to choose how long to go on"
                ]
            );
        }
        Ok(Stepped {
            placement: self.placement(),
            automaton: Description::of(&self.model),
            steps: relaxed.steps,
            status,
            max_error: misses.map(|misses| misses.largest),
            rms: misses.map(|misses| self.rms(misses.error)),
            warnings: Vec::new(),
        })
    }

    fn step_frozen(&mut self, duration: Duration, observer: &mut dyn Observer) -> Result<Relaxed> {
        let (Duration::Exactly(limit) | Duration::UntilSettled(limit)) = duration;
        let stops = matches!(duration, Duration::UntilSettled(_));
        let has_target = self.resident.read(|engine| engine.spec().target);
        let mut relaxed = Relaxed::default();
        observer.observe(&Snapshot {
            automaton: self,
            moment: Moment::Start,
            step: 0,
            errors: &[],
            is_frozen: true,
        })?;
        loop {
            let steps = observer.steps_to_frame(relaxed.steps).max(1).min(limit - relaxed.steps);
            let taken = self.relax_for(&mut relaxed, steps, stops)?;
            let errors: Vec<f64> = taken.iter().map(Stats::known_error).filter(|_| has_target).collect();
            // Where a batch happens to end must not decide where the run does.
            let is_tested = stops && relaxed.steps.is_multiple_of(self.steps_between_tests());
            let is_over = relaxed.steps == limit || is_tested && relaxed.settled || self.is_cancelled();
            let moment = if is_over { Moment::End } else { Moment::Midway };
            observer.progress(Progress::new(
                "stepping",
                relaxed.steps,
                if is_over { relaxed.steps } else { limit },
            ));
            observer.observe(&Snapshot {
                automaton: self,
                moment,
                step: relaxed.steps,
                errors: &errors,
                is_frozen: true,
            })?;
            if is_over {
                return Ok(relaxed);
            }
        }
    }

    /// Testing every few steps lets a large lattice keep its time tiling.
    fn steps_between_tests(&self) -> usize {
        if self.model.work() <= SMALL_JOB || self.notes.kind.memory().is_some() { 1 } else { 8 }
    }

    /// Adds one batch of at most `steps` steps to `so_far`, fewer if it `stops` once settled.
    ///
    /// After a blow-up, `so_far` counts the steps before it, and the engine may hold any state.
    pub(crate) fn relax_for(
        &mut self,
        so_far: &mut Relaxed,
        steps: usize,
        stops: bool,
    ) -> Result<Vec<Stats>> {
        let stop = Stop {
            threshold: self.notes.kind.settled(),
            every: if stops { self.steps_between_tests() } else { 0 },
            done: so_far.steps,
            cancel: self.resident.session.cancel.clone(),
        };
        let mode = self.upset.mode(self.model.cells(), so_far.steps);
        let advance =
            |engine: &mut dyn Engine| engine.advance(mode, steps.min(engine.profile().stride), &stop);
        let taken = match steps {
            1 => self.resident.change_by_a_step(advance),
            _ => self.resident.change(advance),
        }?;
        if let Some(step) = taken.iter().position(|stats| stats.blew_up(mode)) {
            so_far.steps += step;
            let error = failed!(
                "the frozen rule blew up at step {}: a state is beyond 1e30, or not a number; take fewer steps, or \
                 use a rule with smaller weights or a bounded function",
                so_far.steps + 1
            );
            return Err(error.because(Reason::BlowUp));
        }
        so_far.steps += taken.len();
        so_far.settled = taken.last().is_some_and(|last| last.greatest <= stop.threshold);
        Ok(taken)
    }
}
