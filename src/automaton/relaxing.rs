//! Stepping with the weights frozen.

use caw_base::{
    data::{Array, Levels, Stream},
    error::{Reason, Result, Warning, failed, message, setting, warning, warnings_in},
};
use serde::Serialize;

use super::{
    ending::{Ending, Member},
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

/// How the stepping of a frozen rule went. With members it tells of them all: the most steps, the largest error, and
/// `settled` only if each has.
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
    /// How many members were asked for, if any.
    pub members: Option<usize>,
    /// How each of them went.
    pub each_member: Option<Vec<Member>>,
    /// Their last states as `[N, *shape]`, in the units of [`Rule::output`](crate::Rule::output).
    #[serde(skip)]
    pub ends: Option<Array>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

impl Stepped {
    pub(crate) fn new(placement: Placement, automaton: Description, stepping: Member) -> Self {
        let Member { steps, status, max_error, rms, .. } = stepping;
        let (members, each_member, ends, warnings) = Default::default();
        Self { placement, automaton, steps, status, max_error, rms, members, each_member, ends, warnings }
    }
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
            kind: if matches!(self.notes.kind.states(), Some(States::Ages(_)))
                || self.notes.kind.found().is_some()
            {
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
        let stepping = self.run_member(self.upset.seed, duration, observer)?;
        if let (Duration::UntilSettled(limit), Ending::StepLimit) = (duration, stepping.status) {
            warning!(
                NOT_SETTLED,
                [
                    "the state had not settled after {limit} steps; give ",
                    setting("steps"),
                    " to choose how long to go on"
                ]
            );
        }
        Ok(Stepped::new(self.placement(), Description::of(&self.model), stepping))
    }

    /// The same without a warning, for a lattice that this seed has started.
    pub(crate) fn run_member(
        &mut self,
        seed: u64,
        duration: Duration,
        observer: &mut dyn Observer,
    ) -> Result<Member> {
        let relaxed = self.step_frozen(duration, observer)?;
        let misses = self.misses()?;
        let status = match relaxed.settled {
            _ if self.is_cancelled() => Ending::Interrupted,
            true => Ending::Settled,
            false => Ending::StepLimit,
        };
        Ok(Member {
            seed,
            steps: relaxed.steps,
            status,
            max_error: misses.map(|misses| misses.largest),
            rms: misses.map(|misses| self.rms(misses.error)),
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
        let mode = self.upset.mode(&self.model, so_far.steps);
        let advance =
            |engine: &mut dyn Engine| engine.advance(mode, steps.min(engine.profile().stride), &stop);
        let taken = match steps {
            1 => self.resident.change_by_a_step(advance),
            _ => self.resident.change(advance),
        }?;
        if let Some(step) = taken.iter().position(|stats| stats.blew_up(mode)) {
            so_far.steps += step;
            let fix = match self.notes.kind.found() {
                Some(_) => message!([
                    "start nearer to the frames that it was found for, or give more ",
                    setting("substeps")
                ]),
                None => message!("use a rule with smaller weights or a bounded function"),
            };
            let cause = format!(
                "the frozen rule blew up at step {}: a state is beyond 1e30, or not a number",
                so_far.steps + 1
            );
            let error = failed!([cause, "; take fewer steps, or ", fix]);
            return Err(error.because(Reason::BlowUp));
        }
        so_far.steps += taken.len();
        so_far.settled = taken.last().is_some_and(|last| last.greatest <= stop.threshold);
        Ok(taken)
    }
}
