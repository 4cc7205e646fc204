//! Long work, on a thread of its own, so that the page shows its progress and can cancel it.

use std::{
    sync::{Arc, Mutex, PoisonError},
    thread::{self, JoinHandle},
};

use caw_base::{
    cancel::Cancel,
    error::{Result, Warnings, bad_input, failed},
};
use caw_files::io::TableOptions;
use serde_json::{Value, json};

use super::{input::Input, scene::Scene};
use crate::{
    automaton::{Observer, Progress},
    engine::Session,
};

const STACK_BYTES: usize = 8 << 20;

pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    // The page reads files as the command that opened it was told to.
    let (warnings, tables) = (Warnings::current().afresh(), TableOptions::current());
    let work = move || warnings.during(|| tables.during(work));
    let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    thread.map_err(|error| failed!("cannot start a thread ({error}); close other programs"))
}

pub enum Done {
    /// With its description. It `is_new` if its input is.
    Scene { scene: Box<Scene>, description: Value, is_new: bool },
    /// A message for one tab.
    Download(u64, Vec<u8>),
}

impl Done {
    pub fn scene(scene: Result<Scene>, input: &Input, is_new: bool) -> Result<Self> {
        let scene = scene.map_err(|error| bad_input!([input.in_own_words(&error.to_string())]))?;
        Ok(Self::Scene { description: scene.description()?, scene: Box::new(scene), is_new })
    }
}

#[derive(Clone, Default)]
struct Gauge(Arc<Mutex<Option<Progress>>>);

impl Observer for Gauge {
    fn progress(&mut self, progress: Progress) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
    }
}

pub struct Job {
    label: String,
    gauge: Gauge,
    cancel: Cancel,
    thread: JoinHandle<Result<Done>>,
}

impl Job {
    pub fn start(
        label: String,
        session: &Session,
        work: impl FnOnce(&Session, &mut dyn Observer) -> Result<Done> + Send + 'static,
    ) -> Result<Self> {
        let (gauge, cancel) = (Gauge::default(), Cancel::default());
        let (mut observer, session) = (gauge.clone(), session.alone().cancelled_by(&cancel));
        let thread = spawn(move || work(&session, &mut observer))?;
        Ok(Self { label, gauge, cancel, thread })
    }

    /// It then ends unwatched.
    pub fn cancel(self) {
        self.cancel.cancel();
    }

    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    pub fn outcome(self) -> Result<Done> {
        self.thread.join().unwrap_or_else(|_| Err(failed!("caw-gpu failed inside; please report this fault")))
    }

    pub fn report(&self) -> Value {
        let progress = *self.gauge.0.lock().unwrap_or_else(PoisonError::into_inner);
        json!({ "label": self.label, "share": progress.map(|progress| progress.done as f64 / progress.total.max(1) as f64) })
    }
}
