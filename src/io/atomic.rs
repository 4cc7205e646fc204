//! Writes that either replace a file whole or leave it as it was.

use std::{
    fs::{self, File},
    io::{BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use tempfile::TempPath;

use crate::error::{Error, Result, bad_input, failed, require};

const SUFFIX: &str = ".caw-partial";

/// A file in the making. Dropping it without [`Self::commit`] leaves no trace.
pub struct Output {
    pub writer: BufWriter<File>,
    partial: TempPath,
    path: PathBuf,
}

/// Where a write really lands: links are followed, so that they survive.
pub fn resolve(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(link) = fs::read_link(&path) else { break };
        path = folder_of(&path).join(link);
    }
    fs::canonicalize(folder_of(&path))
        .map_or(path.clone(), |folder| folder.join(path.file_name().unwrap_or_default()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Finds out before the work starts whether `path` can be written.
pub fn check(path: &Path) -> Result<()> {
    Output::create(path).map(drop).map_err(|error| bad_input!("{error}"))
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut out = Output::create(path)?;
    out.put(bytes)?;
    out.commit()
}

/// A killed process leaves its partial file behind, unlocked.
fn remove_abandoned(folder: &Path, prefix: &str) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_partial =
            entry.file_name().to_str().is_some_and(|name| name.starts_with(prefix) && name.ends_with(SUFFIX));
        if is_partial && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

impl Output {
    pub fn create(given: &Path) -> Result<Self> {
        let (path, shown) = (resolve(given), given.display());
        let unwritable = |error: std::io::Error| {
            failed!(
                "cannot write {shown} ({}); choose a path in a folder that exists and is writable",
                error.kind()
            )
        };
        let old = match fs::metadata(&path) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => return Err(unwritable(error)),
            found => found.ok(),
        };
        let names_folder =
            given.to_string_lossy().ends_with(std::path::is_separator) || given.file_name().is_none();
        require!(
            !names_folder && old.as_ref().is_none_or(fs::Metadata::is_file),
            "{shown} is not a regular file; give a file's name"
        );
        require!(
            old.as_ref().is_none_or(|old| !old.permissions().readonly()),
            "{shown} is read-only; choose another name"
        );
        let name: String = path.file_name().unwrap_or_default().to_string_lossy().chars().take(50).collect();
        let prefix = format!(".{name}.");
        remove_abandoned(folder_of(&path), &prefix);
        // Opening the file here gives it the usual permissions, not a temporary file's private ones.
        let made = tempfile::Builder::new()
            .prefix(&prefix)
            .suffix(SUFFIX)
            .make_in(folder_of(&path), |path| File::create_new(path));
        let (file, partial) = made.map_err(unwritable)?.into_parts();
        // Some file systems have neither locks nor permissions.
        let _ = file.try_lock();
        let _ = old.map(|old| file.set_permissions(old.permissions()));
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, file), partial, path })
    }

    pub fn failure(&self, cause: impl std::fmt::Display) -> Error {
        failure(&self.path, cause)
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).map_err(|error| self.failure(error))
    }

    /// Overwrites bytes that were not known when their place was written.
    pub fn patch(&mut self, at: usize, bytes: &[u8]) -> Result<()> {
        self.writer.seek(SeekFrom::Start(at as u64)).map_err(|error| self.failure(error))?;
        self.put(bytes)
    }

    pub fn commit(mut self) -> Result<()> {
        self.writer
            .flush()
            .and_then(|()| self.writer.get_ref().sync_all())
            .map_err(|error| self.failure(error))?;
        self.partial.persist(&self.path).map_err(|error| failure(&self.path, error.error))?;
        // Makes the rename itself survive a power cut, where folders can be opened.
        let _ = File::open(folder_of(&self.path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

fn failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    failed!(
        "cannot write {} ({cause}), so any old file is unchanged; free some space or choose another path",
        path.display()
    )
}
