//! Runs a task on a thread of its own, while the caller's thread answers Ctrl-C and passes on progress and warnings.

use std::{
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

use caw_gpu::{
    Backend, Cancel, Files, Progress, Result, Session,
    commands::{self, Call, Client, Given, Table},
};
use pyo3::prelude::*;

use crate::{
    errors::{RunError, exception},
    fork,
    warnings::Heard,
};

const POLL: Duration = Duration::from_millis(25);
/// How many polls cancelled work has to end by itself. After that it ends unwatched.
const POLLS_OF_GRACE: usize = 16;
const STACK_BYTES: usize = 8 << 20;

enum Event<T> {
    Progress(Progress),
    Done(Result<T>),
}

/// Passes progress to the caller's thread.
struct Messenger<T>(Sender<Event<T>>);

impl<T: Send> Client for Messenger<T> {
    fn progress(&mut self, progress: Progress) {
        let _ = self.0.send(Event::Progress(progress));
    }
}

/// Checks a command's files, and does its work. The `listener` hears the progress.
pub fn command<'py, T: Send + 'static>(
    py: Python<'py>,
    settings: &Table,
    mut given: Given,
    listener: Option<Bound<'py, PyAny>>,
    work: fn(Call<'_>) -> Result<T>,
) -> PyResult<(T, Heard)> {
    let caution = commands::caution(&mut given).map_err(exception)?;
    let mut heard = Heard::new(caution.warnings());
    let mut compute = commands::compute(&mut given).map_err(exception)?;
    if compute.backend == Backend::Gpu {
        fork::check_gpu()?;
        fork::note_gpu();
    }
    if compute.backend == Backend::Auto && fork::has_lost_gpu() {
        compute.backend = Backend::Cpu;
    }
    let files = commands::files(settings, &given);
    files.check().map_err(exception)?;
    let tables = commands::table_options(settings, &mut given).map_err(exception)?;
    let cancel = Cancel::default();
    let session = Session::new(&compute).map_err(exception)?.cancelled_by(&cancel);
    let waiting = Waiting { py, listener, cancel, files, session: Some(session.clone()) };
    let result = waiting
        .on(&mut heard, move |client| tables.during(|| work(Call { given, session: &session, client })))?;
    if caution.strict {
        heard.refuse_any(py)?;
    }
    Ok((result, heard))
}

/// For work that has no settings, such as reading or writing a file.
pub fn plain<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    Waiting { py, listener: None, cancel: Cancel::default(), files: Files::default(), session: None }
        .on(&mut Heard::default(), |_| work())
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
        heard: &mut Heard,
        work: impl FnOnce(&mut dyn Client) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let warnings = heard.warnings.clone();
        let (sender, mut events): (Sender<Event<T>>, _) = mpsc::channel();
        let mut messenger = Messenger(sender.clone());
        let worker = thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || drop(sender.send(Event::Done(warnings.during(|| work(&mut messenger))))))?;
        loop {
            let passed_on = match self.next(&mut events) {
                Ok(Event::Done(outcome)) => {
                    heard.issue(self.py)?;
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
                passed_on.and_then(|()| self.py.check_signals()).and_then(|()| heard.issue(self.py))
            {
                self.stop(events);
                let _ = heard.issue(self.py);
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
