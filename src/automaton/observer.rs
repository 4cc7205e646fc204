//! Watching long work.

use std::fmt;

use caw_base::{
    data::Array,
    error::{Result, require},
};

use super::{ending::Member, handle::Automaton};
use crate::rule::Rule;

/// Watches a task. `()` watches nothing, and a [`Recorder`](crate::Recorder) writes files.
///
/// ```
/// use caw_gpu::{Compute, Job, Observer, Session, Snapshot, learn};
///
/// /// Keeps every fifth state.
/// struct Album(Vec<caw_gpu::Array>);
///
/// impl Observer for Album {
///     fn steps_to_frame(&self, step: usize) -> usize {
///         5 - step % 5
///     }
///
///     fn observe(&mut self, snapshot: &Snapshot<'_>) -> caw_gpu::Result<()> {
///         self.0.push(snapshot.rule().state()?);
///         Ok(())
///     }
/// }
///
/// let mut job = Job::new(&[100]);
/// job.steps = 20;
/// let mut album = Album(Vec::new());
/// learn::run(learn::Request::new(job), &Session::new(&Compute::default())?, &mut album)?;
/// assert_eq!(album.0.len(), 5);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub trait Observer: Send {
    /// Hears how far the task has come.
    fn progress(&mut self, _progress: Progress) {}

    /// Hears of a finished part of a long task, such as one check, in a line for people to read.
    fn note(&mut self, _line: &str) {}

    /// Sees the rule that the task starts from, before a back end is opened. An error ends the task.
    fn prepare(&mut self, _rule: &Rule) -> Result<()> {
        Ok(())
    }

    /// The most steps that may pass after `step` before the next call of [`Self::observe`].
    fn steps_to_frame(&self, _step: usize) -> usize {
        usize::MAX
    }

    /// Sees a run at its start, between its batches of steps, and at its end, to take frames and checkpoints.
    /// An error ends the task.
    fn observe(&mut self, _snapshot: &Snapshot<'_>) -> Result<()> {
        Ok(())
    }

    /// Hears, after [`Self::prepare`], that the run has so many members. It then gives no snapshots. An error ends the task.
    fn prepare_members(&mut self, _rule: &Rule, _count: usize) -> Result<()> {
        Ok(())
    }

    /// Sees them once all have ended. An error ends the task.
    fn observe_members(&mut self, _members: &mut Members<'_>) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// How far a task has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing, in a word such as `learning`.
    pub phase: &'static str,
    /// Steps, runs or cases done in this phase.
    pub done: usize,
    /// The most that there can be. It may shrink as the phase ends.
    pub total: usize,
    /// The last E, while learning.
    pub error: Option<f64>,
}

impl Progress {
    pub(crate) fn new(phase: &'static str, done: usize, total: usize) -> Self {
        Self { phase, done, total, error: None }
    }
}

/// When in a run a [`Snapshot`] is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moment {
    /// Before its first step.
    Start,
    /// Between two batches of steps.
    Midway,
    /// After its last step, also if it was cancelled.
    End,
}

/// A run, paused.
#[derive(Debug)]
pub struct Snapshot<'a> {
    pub(super) automaton: &'a Automaton,
    pub(super) moment: Moment,
    pub(super) step: usize,
    pub(super) errors: &'a [f64],
    pub(crate) is_frozen: bool,
}

impl Snapshot<'_> {
    /// When it is taken.
    pub fn moment(&self) -> Moment {
        self.moment
    }

    /// The steps taken. Learning counts from its very start, also when it is resumed.
    pub fn step(&self) -> usize {
        self.step
    }

    /// E after each step since the last snapshot; at the start, after each earlier one. Empty without a target.
    pub fn errors(&self) -> &[f64] {
        self.errors
    }

    /// The rule at this step, to read or to [save](Rule::save) as a checkpoint. Nothing is copied, so its arrays
    /// cannot be read once the run has gone on.
    pub fn rule(&self) -> Rule {
        self.automaton.rule()
    }
}

/// Steps a member again, under an observer.
pub(crate) type Replay<'a> = &'a mut dyn FnMut(usize, &mut dyn Observer) -> Result<()>;

/// The members of a run, once all have ended. They run side by side and unwatched, but each can be replayed.
pub struct Members<'a> {
    pub(crate) ends: &'a Array,
    pub(crate) each: &'a [Member],
    pub(crate) replay: Replay<'a>,
}

impl fmt::Debug for Members<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Members").field("each", &self.each).finish_non_exhaustive()
    }
}

impl<'a> Members<'a> {
    /// Their last states as `[N, *shape]`, in the units of [`Rule::output`](crate::Rule::output).
    pub fn ends(&self) -> &'a Array {
        self.ends
    }

    /// How each one went.
    pub fn each(&self) -> &'a [Member] {
        self.each
    }

    /// Takes one of them through the same steps again, as a run of its own.
    pub fn replay(&mut self, member: usize, observer: &mut dyn Observer) -> Result<()> {
        let count = self.each.len();
        require!(member < count, "there is no member {member}; give one below {count}");
        (self.replay)(member, observer)
    }
}
