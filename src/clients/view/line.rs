//! The command lines that a page shows.

use caw_base::{
    error::{WarningKind, Warnings, as_flag},
    settings::Declared,
};
use caw_files::io::{self, TableOptions};

use super::input::File;

/// A command line, for a POSIX shell.
#[derive(Clone)]
pub struct Line(pub String);

impl Line {
    pub fn new(command: &str) -> Self {
        Self(format!("caw-gpu {command}"))
    }

    fn word(self, word: &str) -> Self {
        let is_plain = word.chars().all(|sign| sign.is_alphanumeric() || "+,-./:_".contains(sign));
        let word = if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) };
        Self(format!("{} {word}", self.0))
    }

    pub fn flag(self, name: &str) -> Self {
        self.word(&as_flag(name, None))
    }

    pub fn with(self, name: &str, value: impl ToString) -> Self {
        self.flag(name).word(&value.to_string())
    }

    /// With the flags that make this request out of the defaults.
    pub fn asking(self, request: &impl Declared) -> Self {
        let add = |line: Self, (name, value): (&str, String)| {
            if value.is_empty() { line.flag(name) } else { line.with(name, value) }
        };
        request.changes().into_iter().fold(self, add)
    }

    /// With the flags by which the page was told to read files. A command refuses those that decide nothing.
    pub fn reading(self, files: &[File]) -> Self {
        let paths: Vec<_> = files.iter().flat_map(|file| io::series::files_of(&file.path)).collect();
        let decides = |name: &str| {
            paths.iter().any(|path| if name == "encoding" { io::is_text(path) } else { io::is_table(path) })
        };
        let options = TableOptions::current().changes().into_iter().filter(|(name, _)| decides(name));
        let accepted = WarningKind::all().filter(|&kind| Warnings::current().accepts(kind));
        let line = options.fold(self, |line, (name, value)| line.with(name, value));
        accepted.fold(line, |line, kind| line.with("accept", kind))
    }

    /// So that it is taken for no flag, and for no word such as `random`.
    pub fn file(self, name: &str) -> Self {
        let is_clear = !name.starts_with('-') && name.contains(['.', '/']);
        self.word(&if is_clear { name.to_owned() } else { format!("./{name}") })
    }
}
