//! Runs a task on a thread of its own, while the caller's thread answers Ctrl-C and passes on progress and warnings.

use std::{
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

use caw_gpu::{
    Backend, Cancel, Files, Observer, Outputs, Progress, Recorder, Result, Rule, Session, Snapshot,
};
use pyo3::prelude::*;

use crate::{
    errors::{RunError, exception},
    fork,
    keywords::Keywords,
    requests,
    warnings::Warnings,
};

const POLL: Duration = Duration::from_millis(25);
/// How many polls cancelled work has to end by itself. After that it ends unwatched.
const POLLS_OF_GRACE: usize = 16;
const STACK_BYTES: usize = 8 << 20;

enum Event<T> {
    Progress(Progress),
    Done(Result<T>),
}

pub struct Watcher {
    pub recorder: Recorder,
    tell: Box<dyn Fn(Progress) + Send>,
}

impl Observer for Watcher {
    fn progress(&mut self, progress: Progress) {
        (self.tell)(progress);
    }

    fn prepare(&mut self, rule: &Rule) -> Result<()> {
        self.recorder.prepare(rule)
    }

    fn steps_to_frame(&self, step: usize) -> usize {
        self.recorder.steps_to_frame(step)
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        self.recorder.observe(snapshot)
    }
}

/// Ends the reading of the keywords, checks their files, and does the work.
pub fn task<T: Send + 'static>(
    mut keywords: Keywords<'_>,
    outputs: Outputs,
    work: impl FnOnce(&Session, &mut Watcher) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let mut compute = requests::compute(&mut keywords)?;
    if compute.backend == Backend::Gpu {
        fork::check_gpu()?;
        fork::note_gpu();
    }
    if compute.backend == Backend::Auto && fork::has_lost_gpu() {
        compute.backend = Backend::Cpu;
    }
    let listener = keywords.take("_listener");
    let py = keywords.py();
    let files = outputs.beside(keywords.finish()?);
    files.check().map_err(exception)?;
    let cancel = Cancel::default();
    let session = Session::new(&compute).map_err(exception)?.cancelled_by(&cancel);
    let waiting = Waiting { py, listener, cancel, files, session: Some(session.clone()) };
    waiting.on(move |tell| work(&session, &mut Watcher { recorder: Recorder::new(outputs), tell }))
}

/// For work that has no settings, such as reading or writing a file.
pub fn plain<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    Waiting { py, listener: None, cancel: Cancel::default(), files: Files::default(), session: None }
        .on(|_| work())
}

struct Waiting<'py> {
    py: Python<'py>,
    listener: Option<Bound<'py, PyAny>>,
    cancel: Cancel,
    files: Files,
    session: Option<Session>,
}

impl Waiting<'_> {
    fn on<T: Send + 'static>(
        self,
        work: impl FnOnce(Box<dyn Fn(Progress) + Send>) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let mut warnings = Warnings::collect();
        let (sender, mut events): (Sender<Event<T>>, _) = mpsc::channel();
        let teller = sender.clone();
        let tell = Box::new(move |progress| drop(teller.send(Event::Progress(progress))));
        let worker = thread::Builder::new()
            .name(warnings.thread_name())
            .stack_size(STACK_BYTES)
            .spawn(move || drop(sender.send(Event::Done(work(tell)))))?;
        loop {
            let heard = match self.next(&mut events) {
                Ok(Event::Done(outcome)) => {
                    warnings.issue(self.py)?;
                    return outcome.map_err(exception);
                }
                Err(RecvTimeoutError::Disconnected) => {
                    let panic = self.py.detach(|| worker.join().err());
                    let cause = panic.as_ref().and_then(|panic| panic.downcast_ref::<String>());
                    let cause = cause.map_or("a panic", String::as_str);
                    return Err(RunError::new_err(format!(
                        "caw-gpu failed inside ({cause}); please report this fault"
                    )));
                }
                Ok(Event::Progress(progress)) => self.pass_on(progress),
                Err(RecvTimeoutError::Timeout) => Ok(()),
            };
            if let Err(error) =
                heard.and_then(|()| self.py.check_signals()).and_then(|()| warnings.issue(self.py))
            {
                self.stop(events);
                let _ = warnings.issue(self.py);
                return Err(error);
            }
        }
    }

    fn next<T: Send>(
        &self,
        events: &mut Receiver<Event<T>>,
    ) -> std::result::Result<Event<T>, RecvTimeoutError> {
        let event = events.try_recv().or_else(|_| self.py.detach(move || events.recv_timeout(POLL)));
        if self.session.as_ref().is_some_and(Session::has_opened_gpu) {
            fork::note_gpu();
        }
        event
    }

    fn pass_on(&self, progress: Progress) -> PyResult<()> {
        let Progress { phase, done, total, error, .. } = progress;
        self.listener.iter().try_for_each(|listener| listener.call1((phase, done, total, error)).map(drop))
    }

    /// Work that saves what it has learned is waited for, until a second Ctrl-C.
    fn stop<T: Send>(&self, mut events: Receiver<Event<T>>) {
        self.cancel.cancel();
        let mut polls = 0;
        while (polls < POLLS_OF_GRACE || self.files.has_outputs()) && self.py.check_signals().is_ok() {
            match self.next(&mut events) {
                Ok(Event::Done(_)) | Err(RecvTimeoutError::Disconnected) => return,
                Ok(Event::Progress(_)) => {}
                Err(RecvTimeoutError::Timeout) => polls += 1,
            }
        }
    }
}
