//! Shares out members among *crews*: threads with an engine of their own. A small lattice cannot keep many busy.

use std::{
    panic,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use caw_base::{
    error::{Result, Warnings, bad_input, setting},
    room::ensure_room,
};

use crate::{
    automaton::Automaton,
    engine::{Backend, Session},
};

/// A larger lattice keeps all threads busy by itself, and its copies would crowd the caches.
const MOST_BYTES: u128 = 16 << 20;
/// Between two reports of progress.
pub const PAUSE: Duration = Duration::from_millis(50);

/// How many should share so many members, which are like this one.
pub fn count(first: &Automaton, members: usize, session: &Session) -> usize {
    let bytes = first.resident.read(|engine| engine.profile().held_bytes);
    let crews = session.threads().min(members);
    let is_small = bytes <= MOST_BYTES && ensure_room(bytes * crews as u128, "", "").is_ok();
    if is_small && first.backend() != Backend::Gpu && !session.spans_ranks { crews } else { 1 }
}

/// Gives the results of `work` in the order of the `jobs`, or the first one's error. Each crew passes its automaton
/// from job to job. `report` hears how many are done.
pub fn share_out<J: Send, R: Send>(
    crews: usize,
    session: &Session,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J, &mut Option<Automaton>, &Session) -> Result<R> + Sync,
    mut report: impl FnMut(usize),
) -> Result<Vec<R>> {
    let (jobs, done, has_failed) =
        (Mutex::new(jobs.enumerate()), AtomicUsize::new(0), AtomicBool::new(false));
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let take_jobs = |session: &Session| {
        let (mut held, mut results) = (None, Vec::new());
        // Jobs leave in order, so all before one that fails are finished.
        while !has_failed.load(Relaxed)
            && let Some((index, job)) = next()
        {
            let result = work(job, &mut held, session);
            has_failed.fetch_or(result.is_err(), Relaxed);
            results.push((index, result));
            done.fetch_add(1, Relaxed);
        }
        Ok(results)
    };
    let (session, warnings) = (session.with_thread_count(session.threads() / crews), Warnings::current());
    let mut results = Vec::new();
    thread::scope(|scope| -> Result<()> {
        // Nothing is sent. The channel closes with the last crew.
        let (is_working, all_working) = mpsc::channel::<()>();
        let start = |is_working| {
            let crew = || {
                let _is_working: mpsc::Sender<()> = is_working;
                warnings.during(|| session.task(take_jobs))
            };
            thread::Builder::new().spawn_scoped(scope, crew).map_err(|error| {
                has_failed.store(true, Relaxed);
                bad_input!(["cannot start the threads ({error}); lower ", setting("threads")]).at("threads")
            })
        };
        let started = vec![is_working; crews].into_iter().map(start).collect::<Result<Vec<_>>>()?;
        while all_working.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
            report(done.load(Relaxed));
        }
        for crew in started {
            results.extend(crew.join().unwrap_or_else(|panic| panic::resume_unwind(panic))?);
        }
        Ok(())
    })?;
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
