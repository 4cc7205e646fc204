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

use super::{
    input::Input,
    scene::Scene,
    wishes::{Controls, Subject},
    wording,
};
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
        let scene = scene.map_err(|error| bad_input!([input.in_own_words(&wording::error(&error))]))?;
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

/// What a job is for.
pub struct Purpose {
    pub subject: Option<Subject>,
    /// As they will be if it succeeds.
    pub controls: Controls,
}

pub struct Job {
    pub purpose: Purpose,
    number: u64,
    label: String,
    gauge: Gauge,
    cancel: Cancel,
    thread: JoinHandle<Result<Done>>,
}

/// One at a time.
#[derive(Default)]
pub struct Jobs {
    pub current: Option<Job>,
    /// The next job waits for it to end, so that hasty requests do not pile up in the memory.
    cancelled: Option<JoinHandle<Result<Done>>>,
    count: u64,
}

impl Jobs {
    pub fn start(
        &mut self,
        label: String,
        purpose: Purpose,
        session: &Session,
        work: impl FnOnce(&Session, &mut dyn Observer) -> Result<Done> + Send + 'static,
    ) -> Result<()> {
        let (gauge, cancel, cancelled) = (Gauge::default(), Cancel::default(), self.cancelled.take());
        let (mut observer, session) = (gauge.clone(), session.alone().cancelled_by(&cancel));
        let thread = spawn(move || {
            drop(cancelled.map(JoinHandle::join));
            session.cancel.check()?;
            work(&session, &mut observer)
        })?;
        self.count += 1;
        self.current = Some(Job { purpose, number: self.count, label, gauge, cancel, thread });
        Ok(())
    }

    /// Without a number, whichever there is.
    pub fn cancel(&mut self, number: Option<u64>) {
        if let Some(job) = self.current.take_if(|job| number.is_none_or(|number| number == job.number)) {
            job.cancel.cancel();
            self.cancelled = Some(job.thread);
        }
    }

    /// That of a job that has just ended.
    pub fn outcome(&mut self) -> Option<Result<Done>> {
        self.cancelled.take_if(|thread| thread.is_finished());
        let job = self.current.take_if(|job| job.thread.is_finished())?;
        Some(
            job.thread
                .join()
                .unwrap_or_else(|_| Err(failed!("caw-gpu failed inside; please report this fault"))),
        )
    }
}

impl Job {
    pub fn report(&self) -> Value {
        let progress = *self.gauge.0.lock().unwrap_or_else(PoisonError::into_inner);
        let share = progress.map(|progress| progress.done as f64 / progress.total.max(1) as f64);
        json!({ "number": self.number, "label": self.label, "share": share.filter(|&share| share < 1.0) })
    }
}
