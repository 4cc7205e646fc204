//! A way to ask long work to stop.

use std::sync::{
    Arc,
    atomic::{AtomicU8, Ordering::Relaxed},
};

use crate::error::{Reason, Result, failed};

/// Asks long work to stop, from any thread. Clones share one request, which is never withdrawn.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicU8>);

impl Cancel {
    /// Asks the work to stop. Stepping ends after its batch with the status `interrupted`, and a rule that can be
    /// saved and resumed. Anything else ends with an error whose reason is [`Reason::Cancelled`].
    pub fn cancel(&self) {
        self.cancel_with(1);
    }

    pub fn check(&self) -> Result<()> {
        match self.is_cancelled() {
            true => Err(failed!("interrupted before there was a result; nothing was written")
                .because(Reason::Cancelled)),
            false => Ok(()),
        }
    }

    /// Cancels, with a code from 1 to 255 that says why, such as a signal's number. The first code stays.
    pub fn cancel_with(&self, code: u8) {
        let _ = self.0.compare_exchange(0, code.max(1), Relaxed, Relaxed);
    }

    /// Whether the work has been asked to stop.
    pub fn is_cancelled(&self) -> bool {
        self.code().is_some()
    }

    /// Why the work was cancelled, if it was.
    pub fn code(&self) -> Option<u8> {
        Some(self.0.load(Relaxed)).filter(|&code| code != 0)
    }
}
