//! Collects the warnings of a piece of work, from every thread that does it.

use std::{
    cell::RefCell,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{Result, Warning, WarningKind};

thread_local! {
    /// A reader deep in a task can warn without being handed anything, and work side by side stays apart.
    static CURRENT: RefCell<Option<Warnings>> = const { RefCell::new(None) };
    /// Applies to a thread of a pool, where it has no warnings of its own.
    static RELAY: RefCell<Option<WarningRelay>> = const { RefCell::new(None) };
}

/// The warnings of some work, and the doubts that it may pass over. Clones share one list.
///
/// A task needs none, since its report lists its warnings. Within [`during`](Self::during), a report lists all that
/// were given there so far, such as those of reading its frames.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, WarningKind, Warnings, learn};
///
/// let mut job = Job::new(&[200]);
/// job.steps = 2;
/// let warnings = Warnings::accepting(&[WarningKind::FILL_VALUE]);
/// let report = warnings.during(|| learn::report(learn::Request::new(job), &Session::new(&Compute::default())?, &mut ()))?;
/// assert_eq!(report.warnings[0].kind, WarningKind::STEP_LIMIT);
/// assert_eq!(report.warnings, warnings.all());
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Warnings {
    given: Arc<Mutex<Vec<Warning>>>,
    accepted: Arc<[WarningKind]>,
}

/// Puts back what a thread had before, also after a panic.
struct Outer(Option<Warnings>);

impl Drop for Outer {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

impl Warnings {
    /// An empty list. Doubts of these kinds are not refused: the work goes on with its best guess, and a warning.
    pub fn accepting(kinds: &[WarningKind]) -> Self {
        Self { accepted: kinds.into(), ..Self::default() }
    }

    /// Does the work, and collects its warnings.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        let _outer = Outer(CURRENT.replace(Some(self.clone())));
        work()
    }

    /// Those so far, in order, and each once.
    pub fn all(&self) -> Vec<Warning> {
        self.given().clone()
    }

    /// Those of the work that this thread is doing, or else a new list.
    pub fn current() -> Self {
        let relayed = || RELAY.with_borrow(|relay| Some(relay.as_ref()?.target().clone()));
        CURRENT.with_borrow(Clone::clone).or_else(relayed).unwrap_or_default()
    }

    /// An empty list that accepts the same doubts.
    pub fn afresh(&self) -> Self {
        Self::accepting(&self.accepted)
    }

    /// Says whether it is new.
    pub fn add(&self, warning: &Warning) -> bool {
        let mut given = self.given();
        let is_new = !given.contains(warning);
        given.extend(is_new.then(|| warning.clone()));
        is_new
    }

    pub fn accepts(&self, kind: WarningKind) -> bool {
        self.accepted.contains(&kind)
    }

    fn given(&self) -> MutexGuard<'_, Vec<Warning>> {
        self.given.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Passes the warnings of a pool's threads to the task that has the pool now.
#[derive(Clone, Default)]
pub struct WarningRelay(Arc<Mutex<Warnings>>);

impl WarningRelay {
    /// For a thread that does nothing but that pool's work.
    pub fn take_this_thread(&self) {
        RELAY.set(Some(self.clone()));
    }

    pub fn point_to(&self, warnings: Warnings) {
        *self.target() = warnings;
    }

    fn target(&self) -> MutexGuard<'_, Warnings> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a task gives.
pub trait Reported {
    fn warnings(&mut self) -> &mut Vec<Warning>;
}

/// Does a task's work, and lists its warnings in its report.
pub fn reported<R: Reported>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let warnings = Warnings::current();
    let mut report = warnings.during(work)?;
    *report.warnings() = warnings.all();
    Ok(report)
}

/// Says where a report keeps its warnings.
#[macro_export]
macro_rules! warnings_in {
    ($report:ty: $($field:ident).+) => {
        impl $crate::error::Reported for $report {
            fn warnings(&mut self) -> &mut Vec<$crate::error::Warning> {
                &mut self.$($field).+
            }
        }
    };
}

pub use warnings_in;
