//! The library's warnings as Python's, each raised by the call that caused it.

use std::{
    collections::HashSet,
    sync::{
        Mutex, MutexGuard,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use pyo3::prelude::*;

use crate::errors::keyword;

const THREAD_PREFIX: &str = "caw-call-";

struct Warning {
    /// `None` if it came from another thread than a call's, such as a driver's.
    call: Option<usize>,
    text: String,
}

static PENDING: Mutex<Vec<Warning>> = Mutex::new(Vec::new());

/// A forked child may inherit the lock as taken, so this gives up in the end.
fn pending() -> Option<MutexGuard<'static, Vec<Warning>>> {
    (0..1000).find_map(|_| PENDING.try_lock().inspect_err(|_| thread::yield_now()).ok())
}

/// The library names a task's threads after the one that started it.
fn current_call() -> Option<usize> {
    thread::current().name()?.strip_prefix(THREAD_PREFIX)?.split('/').next()?.parse().ok()
}

struct Collector;

impl log::Log for Collector {
    fn enabled(&self, about: &log::Metadata<'_>) -> bool {
        about.level() <= log::Level::Warn && about.target().starts_with("caw_gpu")
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata())
            && let Some(mut pending) = pending()
        {
            let text = match caw_gpu::Warning::of(record) {
                Some(warning) => warning.worded(keyword),
                None => record.args().to_string(),
            };
            pending.push(Warning { call: current_call(), text });
        }
    }

    fn flush(&self) {}
}

/// Those of one call.
pub struct Warnings {
    call: usize,
    /// A file that is read several times gives its warnings once.
    issued: HashSet<String>,
}

impl Warnings {
    pub fn collect() -> Self {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        let call = CALLS.fetch_add(1, Relaxed);
        // Not done on import, since the program has a logger of its own.
        if call == 0 && log::set_logger(&Collector).is_ok() {
            log::set_max_level(log::LevelFilter::Warn);
        }
        Self { call, issued: HashSet::new() }
    }

    /// The name that the call's thread must have.
    pub fn thread_name(&self) -> String {
        format!("{THREAD_PREFIX}{}", self.call)
    }

    pub fn issue(&mut self, py: Python<'_>) -> PyResult<()> {
        let is_own = |warning: &mut Warning| warning.call.is_none_or(|call| call == self.call);
        let own: Vec<Warning> =
            pending().map(|mut pending| pending.extract_if(.., is_own).collect()).unwrap_or_default();
        for warning in own.into_iter().filter(|warning| self.issued.insert(warning.text.clone())) {
            py.import("caw_gpu._errors")?.call_method1("warn", (warning.text,))?;
        }
        Ok(())
    }
}
