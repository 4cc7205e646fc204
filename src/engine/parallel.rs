//! Parallel work that may also be called from outside a task.

use rayon::prelude::*;

/// Uses the task's threads, if there are any. Outside a pool, parallel work would start the global one.
pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync + Send) -> Vec<R> {
    match rayon::current_thread_index() {
        Some(_) if items.len() > 1 => items.par_iter().map(work).collect(),
        _ => items.iter().map(work).collect(),
    }
}
