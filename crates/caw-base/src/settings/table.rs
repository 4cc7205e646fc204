//! What clients are told about settings.

use std::path::PathBuf;

use serde::Serialize;

use super::{
    kinds::{Accepts, Kind, Syntax},
    role::Role,
    value::Value,
};

#[derive(Clone, Copy)]
pub enum FileUse {
    Reads(Role),
    Writes(Role),
}

/// The methods that take `self` are the options of `#[setting(...)]` in a declaration.
#[derive(Clone, Serialize)]
pub struct Setting {
    pub name: &'static str,
    /// It names other settings in backticks.
    pub help: String,
    pub syntax: Syntax,
    pub default: Option<String>,
    /// The section of the help that it belongs to.
    pub heading: Option<&'static str>,
    /// Other names that a command line takes.
    pub aliases: Vec<&'static str>,
    /// It is what the command works on, and is given without its name.
    pub is_subject: bool,
    /// A command line gives it without its name, after the subject, or leaves it out.
    pub is_positional: bool,
    pub is_hidden: bool,
    #[serde(skip)]
    pub file_use: Option<FileUse>,
    #[serde(skip)]
    pub file: fn(&Value) -> Option<PathBuf>,
}

impl Setting {
    pub fn new<K: Kind>(name: &'static str, help: &str, default: &K::Held) -> Self {
        Self {
            name,
            help: help.trim().to_owned(),
            syntax: K::syntax(),
            default: K::show(default),
            heading: None,
            aliases: Vec::new(),
            is_subject: false,
            is_positional: false,
            is_hidden: false,
            file_use: None,
            file: K::file,
        }
    }

    pub fn reads(self, role: Role) -> Self {
        Self { file_use: Some(FileUse::Reads(role)), ..self }
    }

    pub fn writes(self, role: Role) -> Self {
        Self { file_use: Some(FileUse::Writes(role)), heading: Some("Outputs"), ..self }
    }

    pub fn under(self, heading: &'static str) -> Self {
        Self { heading: Some(heading), ..self }
    }

    pub fn placeholder(mut self, placeholder: &'static str) -> Self {
        self.syntax.placeholder = placeholder;
        self
    }

    pub fn alias(mut self, alias: &'static str) -> Self {
        self.aliases.push(alias);
        self
    }

    pub fn subject(self) -> Self {
        Self { is_subject: true, ..self }
    }

    pub fn positional(self) -> Self {
        Self { is_positional: true, ..self }
    }

    pub fn hidden(self) -> Self {
        Self { is_hidden: true, ..self }
    }

    /// For a command in which it means something more exact.
    pub fn help(self, help: &str) -> Self {
        Self { help: help.to_owned(), ..self }
    }

    pub fn also_accepts(mut self, accepts: Accepts) -> Self {
        self.syntax.accepts.push(accepts);
        self
    }

    /// Words that a text may be, and that a message may suggest.
    pub fn words(mut self, words: &[&'static str]) -> Self {
        self.syntax = self.syntax.with_words(words);
        self
    }
}

/// The settings of a request, or of a command that is made of several.
#[derive(Clone, Default, Serialize)]
pub struct Table(pub Vec<Setting>);

impl Table {
    pub fn iter(&self) -> impl Iterator<Item = &Setting> {
        self.0.iter()
    }

    pub fn find(&self, name: &str) -> Option<&Setting> {
        self.iter().find(|setting| setting.name == name)
    }

    /// Where both have a name, the earlier setting counts.
    pub fn and(mut self, later: Self) -> Self {
        for setting in later.0 {
            if self.find(setting.name).is_none() {
                self.0.push(setting);
            }
        }
        self
    }

    pub fn only(&self, names: &[&str]) -> Self {
        Self(names.iter().map(|name| self.0[self.place_of(name)].clone()).collect())
    }

    /// For the settings that have no heading of their own.
    pub fn under(mut self, heading: &'static str) -> Self {
        for setting in &mut self.0 {
            setting.heading.get_or_insert(heading);
        }
        self
    }

    pub fn changing(mut self, name: &str, change: impl FnOnce(Setting) -> Setting) -> Self {
        let place = self.place_of(name);
        self.0[place] = change(self.0[place].clone());
        self
    }

    fn place_of(&self, name: &str) -> usize {
        self.iter().position(|setting| setting.name == name).expect("a command names only declared settings")
    }
}
