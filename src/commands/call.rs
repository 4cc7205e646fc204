//! What every command is given.

use super::caution::Caution;
use crate::{
    automaton::{Moment, Observer, Progress, Snapshot},
    backend::{Compute, Session},
    error::Result,
    export::{Outputs, Recorder},
    io::guard::Files,
    model::Rule,
    settings::{Declared, FileUse, Given, Table, Value},
};

/// Hears how a command gets on.
pub trait Client: Send {
    fn progress(&mut self, progress: Progress);

    /// See [`Observer::note`].
    fn note(&mut self, _line: &str) {}

    /// A page is being served at this address.
    fn listening(&mut self, _url: &str) {}

    /// A lattice is being stepped. If it `has_outputs`, a cancelled run still writes them, and should be waited for.
    fn stepping(&mut self, _has_outputs: bool) {}

    /// The stepping has ended, and its outputs are written.
    fn stepped(&mut self) {}
}

pub struct Call<'a> {
    pub given: Given,
    pub session: &'a Session,
    pub client: &'a mut dyn Client,
}

/// Every command has these too.
pub fn compute_settings() -> Table {
    Caution::table().and(Compute::table())
}

pub fn caution(given: &mut Given) -> Result<Caution> {
    Caution::read(given)
}

pub fn compute(given: &mut Given) -> Result<Compute> {
    Compute::read(given)
}

/// All that the given values read and write. None of it has been opened.
pub fn files(settings: &Table, given: &Given) -> Files {
    let mut files = Files::default();
    for setting in settings.iter() {
        let values = match given.get(setting.name) {
            Some(Value::List(items)) if setting.syntax.repeats => &items[..],
            value => value.map_or(&[][..], std::slice::from_ref),
        };
        for path in values.iter().map(setting.file) {
            files = match setting.file_use {
                Some(FileUse::Reads(role)) => files.reading(path, role),
                Some(FileUse::Writes(role)) => files.writing(path, role),
                None => files,
            };
        }
    }
    files
}

/// Writes a run's outputs, and keeps the client informed.
pub(super) struct Watcher<'a> {
    pub recorder: Recorder,
    has_outputs: bool,
    client: &'a mut dyn Client,
}

impl<'a> Watcher<'a> {
    pub fn new(client: &'a mut dyn Client, outputs: Outputs) -> Self {
        let has_outputs = outputs.beside(Files::default()).has_outputs();
        Self { recorder: Recorder::new(outputs), has_outputs, client }
    }

    pub fn without_outputs(client: &'a mut dyn Client) -> Self {
        Self::new(client, Outputs::default())
    }
}

impl Observer for Watcher<'_> {
    fn progress(&mut self, progress: Progress) {
        self.client.progress(progress);
    }

    fn note(&mut self, line: &str) {
        self.client.note(line);
    }

    fn prepare(&mut self, rule: &Rule) -> Result<()> {
        self.recorder.prepare(rule)
    }

    fn steps_to_frame(&self, step: usize) -> usize {
        self.recorder.steps_to_frame(step)
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        self.client.stepping(self.has_outputs);
        self.recorder.observe(snapshot)?;
        if snapshot.moment() == Moment::End {
            self.client.stepped();
        }
        Ok(())
    }
}
