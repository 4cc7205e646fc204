//! What a page shows: files, an example, or a rule that a notebook holds.

use std::path::{Path, PathBuf};

use caw_base::error::{Reason, Result, bad_input, failed, require, warning};
use caw_files::io::{self, Format, collection, pattern, series};
use tempfile::TempDir;

use super::examples;
use crate::rule::{self, Rule};

#[derive(Debug)]
pub struct File {
    pub path: PathBuf,
    /// As the user knows it. That of a dropped file is never used as a path.
    pub name: String,
}

#[derive(Debug)]
pub enum Kind {
    /// From the one file, if there is one.
    Rule(Option<Box<Rule>>),
    Target,
    Patterns {
        is_cycle: bool,
    },
    /// From the one file, or else from noise.
    Life,
}

#[derive(Debug, Default)]
pub struct Input {
    pub(super) files: Vec<File>,
    /// `None` leaves it to the files.
    pub(super) kind: Option<Kind>,
    pub(super) example: Option<String>,
    /// Holds files that were dropped or drawn, for as long as they are shown.
    pub(super) _folder: Option<TempDir>,
}

pub fn folder_in(parent: &Path) -> Result<TempDir> {
    tempfile::Builder::new().prefix("caw-gpu-").tempdir_in(parent).map_err(|error| {
        failed!("cannot make a folder in {} ({error}); set TMPDIR to another", parent.display())
            .because(Reason::File)
    })
}

impl Input {
    pub fn of_files(paths: Vec<PathBuf>) -> Result<Self> {
        for path in &paths {
            require!(path.exists(), "{} does not exist; check the path", path.display());
        }
        let files = paths.into_iter().map(|path| File { name: path.display().to_string(), path }).collect();
        Ok(Self { files, ..Self::default() })
    }

    pub fn of_rule(rule: Rule) -> Self {
        Self { kind: Some(Kind::Rule(Some(Box::new(rule)))), ..Self::default() }
    }

    pub(super) fn of_example(name: &str, parent: &Path) -> Result<Self> {
        let folder = folder_in(parent)?;
        let (kind, paths) = match name {
            "learn" => (Kind::Target, examples::picture(folder.path())?),
            "memory" => (Kind::Patterns { is_cycle: false }, examples::pictures(folder.path())?),
            "cycle" => (Kind::Patterns { is_cycle: true }, examples::frames(folder.path())?),
            "life" => (Kind::Life, Vec::new()),
            _ => return Err(bad_input!("{name:?} is no example; give learn, memory, cycle or life")),
        };
        let file = |path: PathBuf| File { name: io::name_of(&path), path };
        let files = paths.into_iter().map(file).collect();
        Ok(Self { files, kind: Some(kind), example: Some(name.to_owned()), _folder: Some(folder) })
    }

    /// Leaves out what came along with dropped files: what a system hides, and beside known kinds any other.
    pub(super) fn without_strays(mut self) -> Self {
        // Each lies in a folder of its own.
        let is_visible = |file: &File| {
            file.path.parent().is_some_and(|own| series::visible(own).is_ok_and(|all| !all.is_empty()))
        };
        let is_known = |file: &File| file.path.is_dir() || Format::of_input(&file.path).is_ok();
        if self._folder.is_none() || !self.files.iter().any(is_visible) {
            return self;
        }
        self.files.retain(is_visible);
        if self.files.iter().any(is_known) {
            let others: Vec<PathBuf> =
                self.files.extract_if(.., |file| !is_known(file)).map(|file| file.path).collect();
            if !others.is_empty() {
                let others = series::one_of_each_kind(&others);
                warning!(LEFT_OUT, "leaving out {others}; if they are pictures, save them as PNG or JPEG");
            }
        }
        self
    }

    /// What its files are for, if that is left to them.
    pub(super) fn guessed_kind(&self) -> Result<Kind> {
        let [File { path, .. }] = &self.files[..] else { return Ok(Kind::Patterns { is_cycle: false }) };
        Ok(match () {
            () if path.is_dir() => Kind::Patterns { is_cycle: false },
            () if pattern::is_pattern(path) => Kind::Life,
            () if rule::file::looks_like_one(path) => Kind::Rule(None),
            () if collection::is_animation(path)? => Kind::Patterns { is_cycle: true },
            () => Kind::Target,
        })
    }

    pub(super) fn title(&self) -> String {
        match (&self.files[..], &self.kind) {
            ([], Some(Kind::Life)) => "Life".to_owned(),
            ([], _) => "This rule".to_owned(),
            ([only], _) => only.name.clone(),
            ([first, others @ ..], _) => format!("{} and {} more", first.name, others.len()),
        }
    }

    /// Puts the user's names back for those under which dropped files are kept.
    pub(super) fn in_own_words(&self, text: &str) -> String {
        let kept = self.files.iter().filter(|file| file.path != Path::new(&file.name));
        kept.fold(text.to_owned(), |text, File { path, name }| {
            let own = io::name_of(path);
            text.replace(&path.display().to_string(), &own).replace(&own, name)
        })
    }
}
