//! What every command is given.

use std::{path::PathBuf, sync::LazyLock};

use caw_base::{
    data::Array,
    error::{Result, require, setting},
    settings::{Declared, FileUse, Given, Table, Value},
};
use caw_files::io::{self, TableOptions, guard::Files};

use super::caution::Caution;
use crate::{
    automaton::{Members, Moment, Observer, Progress, Snapshot},
    engine::{Compute, Session},
    output::{Outputs, Recorder},
    rule::Rule,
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
    Caution::table().and(TableOptions::table()).and(Compute::table())
}

pub fn caution(given: &mut Given) -> Result<Caution> {
    Caution::read(given)
}

pub fn compute(given: &mut Given) -> Result<Compute> {
    Compute::read(given)
}

/// Refuses one that would decide nothing.
pub fn table_options(settings: &Table, given: &mut Given) -> Result<TableOptions> {
    static OPTIONS: LazyLock<Table> = LazyLock::new(TableOptions::table);
    for name in OPTIONS.iter().map(|setting| setting.name).filter(|name| given.has(name)) {
        let inputs = paths(settings, given).filter(|(_, usage)| matches!(usage, FileUse::Reads(_)));
        let mut files = inputs.flat_map(|(path, _)| io::series::files_of(&path));
        require!(
            files.any(|file| if name == "encoding" { io::is_text(&file) } else { io::is_table(&file) }),
            [setting(name), " is not used, since no input is a table; drop it"]
        );
    }
    TableOptions::read(given)
}

fn paths(settings: &Table, given: &Given) -> impl Iterator<Item = (PathBuf, FileUse)> {
    settings.iter().flat_map(|setting| {
        let values = match given.get(setting.name) {
            Some(Value::List(items)) if setting.syntax.repeats => items.iter().collect(),
            Some(Value::Mapping(entries)) => entries.iter().map(|(_, value)| value).collect(),
            value => Vec::from_iter(value),
        };
        values.into_iter().filter_map(|value| (setting.file)(value).zip(setting.file_use))
    })
}

/// All that the given values read and write. None of it has been opened.
pub fn files(settings: &Table, given: &Given) -> Files {
    paths(settings, given).fold(Files::default(), |files, (path, usage)| match usage {
        FileUse::Reads(role) => files.reading(Some(path), role),
        FileUse::Writes(role) => files.writing(Some(path), role),
    })
}

/// Writes a run's outputs, and keeps the client informed.
pub(super) struct Watcher<'a> {
    pub recorder: Recorder,
    /// The last states of any members.
    pub ends: Option<Array>,
    has_outputs: bool,
    client: &'a mut dyn Client,
}

impl<'a> Watcher<'a> {
    pub fn new(client: &'a mut dyn Client, outputs: Outputs) -> Self {
        let has_outputs = outputs.beside(Files::default()).has_outputs();
        Self { recorder: Recorder::new(outputs), ends: None, has_outputs, client }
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

    fn prepare_members(&mut self, rule: &Rule, count: usize) -> Result<()> {
        self.recorder.prepare_members(rule, count)
    }

    fn observe_members(&mut self, members: &mut Members<'_>) -> Result<()> {
        self.ends = Some(members.ends().clone());
        self.client.stepping(self.has_outputs);
        self.recorder.observe_members(members)?;
        self.client.stepped();
        Ok(())
    }
}
