//! What a job owns besides its arrays: threads, a GPU, and a way to be stopped.

use std::{
    fmt, panic, process,
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use caw_base::{
    cancel::Cancel,
    error::{Reported, Result, Warnings, bad_input, reported, setting},
};
use rayon::{ThreadPool, ThreadPoolBuilder};
use wgpu::Adapter;

use super::{
    compute::{Backend, Compute},
    gpu::{Connection, Setup, Wishes, adapter::Adapters},
};

/// As much as a main thread has, which shader compilers count on.
const STACK_BYTES: usize = 8 << 20;

/// Where tasks run, and the token that cancels them.
///
/// Each task starts threads of its own, named `CALLER/INDEX` after the calling thread. The GPU is opened when a task first needs it, and later ones use it too. Sessions share only the
/// list of adapters, so several can work side by side.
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
    pool: Option<Arc<ThreadPool>>,
    /// The process that started them. A forked child has none of them.
    process: u32,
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
            process: process::id(),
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
        let session = self.with_threads()?;
        session.run(|| work(&session))
    }

    /// As [`task`](Self::task), with the warnings in the report.
    pub(crate) fn reported<R: Reported + Send>(
        &self,
        work: impl FnOnce(&Self) -> Result<R> + Send,
    ) -> Result<R> {
        reported(|| self.task(work))
    }

    pub(crate) fn with_threads(&self) -> Result<Self> {
        let caller = thread::current().name().unwrap_or("caw-gpu").to_owned();
        let warnings = Warnings::current();
        let pool = ThreadPoolBuilder::new()
            .start_handler(move |_| warnings.take_this_thread())
            .num_threads(self.threads.unwrap_or(0))
            .thread_name(move |index| format!("{caller}/{index}"))
            .stack_size(STACK_BYTES)
            .build();
        let pool = pool.map_err(|error| {
            bad_input!(["cannot start the threads ({error}); lower ", setting("threads")]).at("threads")
        })?;
        Ok(Self { pool: Some(Arc::new(pool)), process: process::id(), ..self.clone() })
    }

    /// Works on the task's threads. Everything parallel must be inside this, or it would start rayon's global pool.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        // A live lattice keeps its threads, and each call hears its own warnings.
        let warnings = Warnings::current();
        let work = || warnings.during(work);
        match &self.pool {
            Some(pool) if pool.current_thread_index().is_some() => work(),
            Some(_) if self.process != process::id() => match self.with_threads() {
                Ok(Self { pool: Some(renewed), .. }) => renewed.install(work),
                _ => work(),
            },
            // A thread of another pool would take on other work while it waits, perhaps holding a lock that it needs.
            Some(pool) if rayon::current_thread_index().is_some() => thread::scope(|scope| {
                scope.spawn(|| pool.install(work)).join().unwrap_or_else(|panic| panic::resume_unwind(panic))
            }),
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.as_ref().map_or(1, |pool| pool.current_num_threads())
    }

    /// The same session in this process alone.
    pub(crate) fn alone(&self) -> Self {
        Self { spans_ranks: false, ..self.clone() }
    }

    /// The same session in this process alone, on one back end.
    pub(crate) fn on(&self, backend: Backend) -> Self {
        Self { compute: Compute { backend, ..self.compute.clone() }, ..self.alone() }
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
