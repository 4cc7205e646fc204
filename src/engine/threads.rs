//! Pools of threads, which are kept between tasks. Starting one takes longer than a small task.

use std::{mem, process, sync::Mutex};

use caw_base::error::{Result, WarningRelay, Warnings, bad_input, setting};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// As much as a main thread has, which shader compilers count on.
const STACK_BYTES: usize = 8 << 20;
/// Enough for a few callers side by side. The pool that has waited longest goes first.
const MOST_IDLE: usize = 4;

/// Nobody waits for this lock, since a forked child may inherit it taken.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    threads: ThreadPool,
    /// As it was asked for. `None` took one for each processor.
    count: Option<usize>,
    relay: WarningRelay,
    /// The process that started the threads. A forked child has none of them.
    process: u32,
}

/// A pool that one task has to itself, until this is dropped.
pub struct Lease(Option<Pool>);

impl Pool {
    fn start(count: Option<usize>) -> Result<Self> {
        let relay = WarningRelay::default();
        let threads_relay = relay.clone();
        let threads = ThreadPoolBuilder::new()
            .start_handler(move |_| threads_relay.take_this_thread())
            .num_threads(count.unwrap_or(0))
            .thread_name(|index| format!("caw-gpu/{index}"))
            .stack_size(STACK_BYTES)
            .build();
        let threads = threads.map_err(|error| {
            bad_input!(["cannot start the threads ({error}); lower ", setting("threads")]).at("threads")
        })?;
        Ok(Self { threads, count, relay, process: process::id() })
    }

    fn idle(count: Option<usize>) -> Option<Self> {
        let (mut idle, process) = (IDLE.try_lock().ok()?, process::id());
        // Ending a parent's pool would take locks that its threads may have held.
        idle.extract_if(.., |pool| pool.process != process).for_each(mem::forget);
        let place = idle.iter().rposition(|pool| pool.count == count)?;
        Some(idle.remove(place))
    }
}

impl Lease {
    pub fn new(count: Option<usize>) -> Result<Self> {
        let lease = Self(Some(Pool::idle(count).map_or_else(|| Pool::start(count), Ok)?));
        lease.warn_here();
        Ok(lease)
    }

    fn pool(&self) -> &Pool {
        self.0.as_ref().expect("it is there until the lease ends")
    }

    pub fn threads(&self) -> &ThreadPool {
        &self.pool().threads
    }

    /// From now on, its threads' warnings go where those of the calling thread do.
    pub fn warn_here(&self) {
        self.pool().relay.point_to(Warnings::current());
    }

    /// Whether its threads were left behind by a fork.
    pub fn is_orphaned(&self) -> bool {
        self.pool().process != process::id()
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.is_orphaned() {
            return mem::forget(self.0.take());
        }
        let Ok(mut idle) = IDLE.try_lock() else { return };
        idle.extend(self.0.take());
        if idle.len() > MOST_IDLE {
            idle.remove(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use caw_base::error::warning;

    use super::*;

    #[test]
    fn a_kept_pool_warns_the_task_that_has_it_now() {
        let [first, second] = ["first", "second"].map(|name| {
            let warnings = Warnings::default();
            let lease = warnings.during(|| Lease::new(Some(3))).unwrap();
            lease.threads().broadcast(|_| warning!(NOT_SETTLED, "{name}"));
            warnings
        });
        let texts = |warnings: Warnings| warnings.all().iter().map(ToString::to_string).collect::<Vec<_>>();
        assert_eq!([first, second].map(texts), [["first"], ["second"]]);
    }
}
