//! An engine whose arrays a [`Rule`](crate::Rule) can read in place.

use std::{
    fmt,
    panic::AssertUnwindSafe,
    process,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, TryLockError,
        atomic::{AtomicU32, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use caw_base::{
    data::{Source, Stored, in_whole_cells},
    error::{Result, failed, require},
};

use crate::{
    engine::{Engine, READ_ALONE, Session},
    model::Plane,
};

pub struct Resident {
    pub session: Session,
    held: Mutex<Held>,
    /// The process that took the lock last.
    locker: AtomicU32,
}

struct Held {
    engine: Box<dyn Engine>,
    /// How often the engine has been given the chance to change.
    changes: u64,
}

impl Resident {
    pub fn new(engine: Box<dyn Engine>, session: &Session) -> Arc<Self> {
        let held = Mutex::new(Held { engine, changes: 0 });
        Arc::new(Self { session: session.clone(), held, locker: process::id().into() })
    }

    fn lock(&self) -> MutexGuard<'_, Held> {
        let held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        self.locker.store(process::id(), SeqCst);
        held
    }

    /// A forked child inherits a lock that was taken, but not the thread that would give it back.
    fn lock_unless_orphaned(&self) -> Result<MutexGuard<'_, Held>> {
        // A thread of this process may have the lock, and be about to say so.
        for _ in 0..100 {
            let is_taken = matches!(self.held.try_lock(), Err(TryLockError::WouldBlock));
            if !is_taken || self.locker.load(SeqCst) == process::id() {
                return Ok(self.lock());
            }
            thread::sleep(Duration::from_millis(5));
        }
        Err(failed!(
            "this process was forked while another thread was reading the rule; save the rule and load it again, or \
             fork while it is not in use"
        ))
    }

    /// Work that `is_small` stays on the caller's thread, since waking the pool would take longer.
    fn run<T: Send>(
        &self,
        is_small: impl FnOnce(&mut dyn Engine) -> bool,
        work: impl FnOnce(&mut dyn Engine) -> T + Send,
    ) -> T {
        let engine = &mut self.lock().engine;
        if is_small(engine.as_mut()) {
            return work(engine.as_mut());
        }
        self.session.run(|| work(engine.as_mut()))
    }

    /// For work that leaves every value as it is.
    pub fn read<T: Send>(&self, work: impl FnOnce(&mut dyn Engine) -> T + Send) -> T {
        self.run(|_| false, work)
    }

    /// A copy of the states.
    pub fn states(&self) -> Result<Vec<f32>> {
        self.run(|engine| engine.profile().reads_alone, |engine| engine.read_all(Plane::State))
    }

    /// Sources made before this no longer read.
    pub fn change<T: Send>(&self, work: impl FnOnce(&mut dyn Engine) -> T + Send) -> T {
        self.lock().changes += 1;
        self.read(work)
    }

    /// As [`Self::change`], for work that takes one frozen step.
    pub fn change_by_a_step<T: Send>(&self, work: impl FnOnce(&mut dyn Engine) -> T + Send) -> T {
        self.lock().changes += 1;
        // Without the optimiser, a kernel needs megabytes of stack, which only the pool's threads are sure to have.
        self.run(|engine| cfg!(optimised) && engine.profile().steps_alone, work)
    }

    /// Grows whenever the engine may have changed.
    pub fn changes(&self) -> u64 {
        self.lock().changes
    }

    /// A plane as it is now.
    pub fn source(self: &Arc<Self>, plane: Plane) -> Source {
        let held = self.lock();
        let shape = held.engine.spec().model.shape_of(plane);
        Source::Stored(Arc::new(View {
            resident: AssertUnwindSafe(self.clone()),
            plane,
            shape,
            changes: held.changes,
        }))
    }
}

struct View {
    /// A panic leaves an engine's numbers in doubt, and nothing else.
    resident: AssertUnwindSafe<Arc<Resident>>,
    plane: Plane,
    shape: Vec<usize>,
    changes: u64,
}

impl fmt::Debug for View {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} on a back end", self.plane)
    }
}

impl Stored for View {
    fn name(&self) -> String {
        format!("the rule's {:?}", self.plane).to_lowercase()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let Held { engine, changes } = &mut *self.resident.lock_unless_orphaned()?;
        require!(
            *changes == self.changes,
            "this rule is from a snapshot, and the run has gone on since; read or save it while it is observed"
        );
        let width = engine.spec().width(self.plane);
        in_whole_cells(width, first, out, |cell, out| {
            match out.len() <= READ_ALONE && engine.profile().reads_alone {
                true => engine.read(self.plane, cell, out),
                false => self.resident.session.run(|| engine.read(self.plane, cell, out)),
            }
        })
    }
}
