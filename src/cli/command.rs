//! What every command is given, and what it gives.

use crate::{Files, Outputs, Session};

use super::{failure::Result, flags::Common, signals::Signals, summary::Summary, watcher::Watcher};

pub struct Context<'a> {
    pub common: &'a Common,
    pub session: Session,
    pub signals: &'a Signals,
}

impl Context<'_> {
    pub fn watcher(&self, outputs: Outputs) -> Watcher<'_> {
        Watcher::new(outputs, self.common.quiet, self.signals)
    }

    pub fn seed(&self) -> u64 {
        self.common.seed.unwrap_or(0)
    }
}

pub trait Command {
    /// Everything that it reads and writes.
    fn files(&self) -> Files {
        Files::default()
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary>;
}
