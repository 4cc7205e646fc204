//! Runs a task on other threads, while the caller's thread answers Ctrl-C and passes on progress and warnings.

use std::{
    any::Any,
    panic::{self, AssertUnwindSafe},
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
    /// Or the panic that ended it.
    Done(thread::Result<Result<T>>),
}

/// Passes progress to the caller's thread, if anything there listens.
struct Messenger<T>(Option<Sender<Event<T>>>);

impl<T: Send> Client for Messenger<T> {
    fn progress(&mut self, progress: Progress) {
        self.0.iter().for_each(|sender| drop(sender.send(Event::Progress(progress))));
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
    let (sender, events) = mpsc::channel();
    let (warnings, mut messenger) =
        (heard.warnings.clone(), Messenger(listener.is_some().then(|| sender.clone())));
    let work = move |session: &Session| {
        warnings.during(|| tables.during(|| work(Call { given, session, client: &mut messenger })))
    };
    session.spawn(work, move |outcome| drop(sender.send(Event::Done(outcome)))).map_err(exception)?;
    let result = Waiting { py, listener, cancel, files, session: Some(session) }.on(&mut heard, events)?;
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
    let mut heard = Heard::default();
    let (warnings, (sender, events)) = (heard.warnings.clone(), mpsc::channel());
    thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        drop(sender.send(Event::Done(panic::catch_unwind(AssertUnwindSafe(|| warnings.during(work))))));
    })?;
    Waiting { py, listener: None, cancel: Cancel::default(), files: Files::default(), session: None }
        .on(&mut heard, events)
}

fn fault(panic: &(dyn Any + Send)) -> PyErr {
    let cause = panic.downcast_ref::<String>().map_or("a panic", String::as_str);
    RunError::new_err(format!("caw-gpu failed inside ({cause}); please report this fault"))
}

struct Waiting<'py> {
    py: Python<'py>,
    listener: Option<Bound<'py, PyAny>>,
    cancel: Cancel,
    files: Files,
    session: Option<Session>,
}

impl Waiting<'_> {
    fn on<T: Send>(self, heard: &mut Heard, mut events: Receiver<Event<T>>) -> PyResult<T> {
        loop {
            let passed_on = match self.next(&mut events) {
                Ok(Event::Done(Ok(outcome))) => {
                    heard.issue(self.py)?;
                    return outcome.map_err(exception);
                }
                Ok(Event::Done(Err(panic))) => return Err(fault(&*panic)),
                Err(RecvTimeoutError::Disconnected) => return Err(fault(&())),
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
