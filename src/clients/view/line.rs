//! The command lines that a page shows.

use caw_base::{error::as_flag, settings::Declared};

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

    /// So that it is taken for no flag, and for no word such as `random`.
    pub fn file(self, name: &str) -> Self {
        let is_clear = !name.starts_with('-') && name.contains(['.', '/']);
        self.word(&if is_clear { name.to_owned() } else { format!("./{name}") })
    }
}
