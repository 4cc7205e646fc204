//! What a job owns besides its arrays: threads, a GPU, and a way to be stopped.

use std::{
    fmt,
    panic::{self, AssertUnwindSafe},
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use caw_base::{
    cancel::Cancel,
    error::{Reported, Result, Warnings, reported},
};
use wgpu::Adapter;

use super::{
    compute::{Backend, Compute},
    gpu::{Connection, Setup, Wishes, adapter::Adapters},
    threads::Lease,
};

/// Where tasks run, and the token that cancels them.
///
/// Each task has threads to itself, which then wait for a later one. The GPU is opened when a task first needs it, and
/// later ones use it too. Several sessions can work side by side.
///
/// ```
/// use caw_gpu::{Cancel, Compute, Job, Reason, Session, learn};
///
/// let cancel = Cancel::default();
/// let session = Session::new(&Compute::default())?.cancelled_by(&cancel);
/// cancel.cancel();
/// let refusal = learn::run(learn::Request::new(Job::new(&[100])), &session, &mut ()).unwrap_err();
/// assert_eq!(refusal.reason(), Reason::Cancelled);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone)]
pub struct Session {
    pub(crate) compute: Compute,
    pub(crate) cancel: Cancel,
    /// Whether engines span the ranks of an MPI job.
    pub(crate) spans_ranks: bool,
    /// `None` takes one for each processor.
    threads: Option<usize>,
    /// The threads of the task that this copy was made for.
    pool: Option<Arc<Lease>>,
    /// They were taken by [`Self::spawn`], ahead of any task.
    is_spawned: bool,
    gpus: Arc<Gpus>,
}

#[derive(Default)]
struct Gpus {
    adapters: OnceLock<Adapters>,
    open: Mutex<Option<Connection>>,
    has_opened: AtomicBool,
}

impl fmt::Debug for Session {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Session").field("compute", &self.compute).finish_non_exhaustive()
    }
}

impl Session {
    /// Checks the settings.
    pub fn new(compute: &Compute) -> Result<Self> {
        Self::with_default_threads(compute, None)
    }

    /// `threads` applies where `compute` gives none.
    pub(super) fn with_default_threads(compute: &Compute, threads: Option<usize>) -> Result<Self> {
        compute.check()?;
        let callers = rayon::current_thread_index().map(|_| rayon::current_num_threads());
        Ok(Self {
            compute: compute.clone(),
            cancel: Cancel::default(),
            spans_ranks: false,
            threads: compute.threads.or(threads).or(callers),
            pool: None,
            is_spawned: false,
            gpus: Arc::default(),
        })
    }

    /// Lets this token stop the session's tasks.
    pub fn cancelled_by(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Whether a task has opened a GPU. A process that is forked from then on cannot use one.
    pub fn has_opened_gpu(&self) -> bool {
        self.gpus.has_opened.load(Ordering::SeqCst)
    }

    /// Does a task on threads of its own. `work` gets a copy of the session that holds them.
    pub(crate) fn task<T: Send>(&self, work: impl FnOnce(&Self) -> Result<T> + Send) -> Result<T> {
        let session = match self.pool.as_ref().filter(|_| self.is_spawned && self.is_on_its_threads()) {
            Some(pool) => {
                pool.warn_here();
                Self { is_spawned: false, ..self.clone() }
            }
            None => self.with_threads()?,
        };
        session.run(|| work(&session))
    }

    /// Starts work on the threads that its tasks will have, for a client whose own thread must stay free. `then` hears
    /// the outcome or the panic.
    #[doc(hidden)]
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> T + Send + 'static,
        then: impl FnOnce(thread::Result<T>) + Send + 'static,
    ) -> Result<()> {
        let pool = Arc::new(Lease::new(self.threads)?);
        let session = Self { pool: Some(pool.clone()), is_spawned: true, ..self.clone() };
        pool.threads().spawn(move || {
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(&session)));
            // The client's next call should find these threads free.
            drop(session);
            then(outcome);
        });
        Ok(())
    }

    fn is_on_its_threads(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.threads().current_thread_index().is_some())
    }

    /// As [`task`](Self::task), with the warnings in the report.
    pub(crate) fn reported<R: Reported + Send>(
        &self,
        work: impl FnOnce(&Self) -> Result<R> + Send,
    ) -> Result<R> {
        reported(|| self.task(work))
    }

    pub(crate) fn with_threads(&self) -> Result<Self> {
        Ok(Self { pool: Some(Arc::new(Lease::new(self.threads)?)), is_spawned: false, ..self.clone() })
    }

    /// Works on the task's threads. Everything parallel must be inside this, or it would start rayon's global pool.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        // A live lattice keeps its threads, and each call hears its own warnings.
        let warnings = Warnings::current();
        let work = || warnings.during(work);
        let Some(mut pool) = self.pool.clone().filter(|_| !self.is_on_its_threads()) else { return work() };
        if pool.is_orphaned() {
            let Ok(renewed) = Lease::new(self.threads) else { return work() };
            pool = Arc::new(renewed);
        }
        if rayon::current_thread_index().is_none() {
            return pool.threads().install(work);
        }
        // A thread of another pool would take on other work while it waits, perhaps holding a lock that it needs.
        let waiting = || pool.threads().install(work);
        thread::scope(|scope| scope.spawn(waiting).join().unwrap_or_else(|panic| panic::resume_unwind(panic)))
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, |pool| pool.threads().current_num_threads())
    }

    /// The same session in this process alone.
    pub(crate) fn alone(&self) -> Self {
        Self { spans_ranks: false, ..self.clone() }
    }

    /// The same session in this process alone, on one back end.
    pub(crate) fn on(&self, backend: Backend) -> Self {
        self.alone().keeping_to(backend)
    }

    /// The same session on the back end that it has chosen.
    pub(crate) fn keeping_to(&self, backend: Backend) -> Self {
        Self { compute: Compute { backend, ..self.compute.clone() }, ..self.clone() }
    }

    /// The same session, whose tasks take so many threads.
    pub(crate) fn with_thread_count(&self, threads: usize) -> Self {
        Self { threads: Some(threads), pool: None, ..self.clone() }
    }

    pub(crate) fn adapters(&self) -> &Adapters {
        self.gpus.adapters.get_or_init(Adapters::find)
    }

    /// The adapter that `--device` names, or else the best for this rank of a machine.
    pub(crate) fn adapter(&self, local_rank: usize) -> Result<Adapter> {
        self.adapters().choose(self.compute.device.as_deref(), local_rank)
    }

    /// Opens the adapter, unless it is open and sound.
    pub(crate) fn gpu(&self, adapter: Adapter) -> Result<Setup> {
        self.gpus.has_opened.store(true, Ordering::SeqCst);
        self.adapters().keep();
        let mut open = self.gpus.open.lock().unwrap_or_else(PoisonError::into_inner);
        let sound = open.take().filter(|open| open.adapter == adapter && open.check().is_ok());
        let connection = sound.map_or_else(|| Connection::open(adapter), Ok)?;
        let setup = Setup::new(open.insert(connection).clone(), &self.compute);
        Ok(Setup { wishes: Wishes::from_variable()?, ..setup })
    }
}
