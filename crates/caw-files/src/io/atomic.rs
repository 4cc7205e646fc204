//! Writes that either replace a file whole or leave it as it was.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use caw_base::error::{Error, Reason, Result, bad_input, failed, require};
use tempfile::TempPath;

const SUFFIX: &str = ".caw-partial";
/// How long to wait for another program to let go of a file.
const PATIENCE: Duration = Duration::from_secs(5);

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
    Output::create(path).map(drop).map_err(|error| bad_input!([error]).because(Reason::File))
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut out = Output::create(path)?;
    out.put(bytes)?;
    out.commit()
}

/// How the names of the partial files for `path` start. Each goes on with its process's number.
fn partial_prefix(path: &Path) -> String {
    let name: String = path.file_name().unwrap_or_default().to_string_lossy().chars().take(50).collect();
    format!(".{name}.")
}

fn own_prefix(path: &Path) -> String {
    format!("{}{}.", partial_prefix(path), std::process::id())
}

fn partial_files(path: &Path, prefix: String) -> impl Iterator<Item = PathBuf> {
    let is_partial = move |name: &str| name.starts_with(&prefix) && name.ends_with(SUFFIX);
    let entries = fs::read_dir(folder_of(path)).into_iter().flatten().flatten();
    entries.filter(move |entry| entry.file_name().to_str().is_some_and(&is_partial)).map(|entry| entry.path())
}

/// A killed process leaves its partial file behind, unlocked.
fn remove_abandoned(path: &Path) {
    for partial in partial_files(path, partial_prefix(path)) {
        if File::open(&partial).is_ok_and(|file| file.try_lock().is_ok()) {
            let _ = fs::remove_file(partial);
        }
    }
}

pub fn discard_unfinished(path: &Path) {
    let path = resolve(path);
    partial_files(&path, own_prefix(&path)).for_each(|partial| drop(fs::remove_file(partial)));
}

impl Output {
    pub fn create(given: &Path) -> Result<Self> {
        let (path, shown) = (resolve(given), given.display());
        let unwritable = |error: io::Error| {
            failed!(
                "cannot write {shown} ({}); choose a path in a folder that exists and is writable",
                error.kind()
            )
            .because(Reason::File)
        };
        let old = match fs::metadata(&path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(unwritable(error)),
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
        remove_abandoned(&path);
        // Opening the file here gives it the usual permissions, not a temporary file's private ones.
        let made = tempfile::Builder::new()
            .prefix(&own_prefix(&path))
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

    /// Puts the file in its place. If another program holds the old one, the new one is kept beside it.
    pub fn commit(self) -> Result<()> {
        self.commit_with(|from, to| fs::rename(from, to), PATIENCE)
    }

    fn commit_with(self, rename: impl Fn(&Path, &Path) -> io::Result<()>, patience: Duration) -> Result<()> {
        let Self { writer, partial, path } = self;
        let file = writer.into_inner().map_err(|error| failure(&path, error.error()))?;
        unless_unsupported(file.sync_all()).map_err(|error| failure(&path, error))?;
        // Windows may not move an open file. Elsewhere its lock shows that it is not abandoned.
        let _lock = (!cfg!(windows)).then_some(file);
        let start = Instant::now();
        while let Err(error) = rename(&partial, &path) {
            if !is_in_use(&error) {
                return Err(failure(&path, error));
            }
            if start.elapsed() >= patience {
                return Err(set_aside(&partial, &path, &error));
            }
            std::thread::sleep(patience / 50);
        }
        // Makes the rename itself survive a power cut, where folders can be opened.
        let _ = File::open(folder_of(&path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Some file systems, such as SMB shares on macOS, cannot be asked to flush. What was written is there all the same.
fn unless_unsupported(flushed: io::Result<()>) -> io::Result<()> {
    /// ENOTSUP and ENOTTY on macOS, and "incorrect function" and "not supported" on Windows.
    const CODES: &[i32] = match (cfg!(target_vendor = "apple"), cfg!(windows)) {
        (true, _) => &[45, 25],
        (_, true) => &[1, 50],
        _ => &[],
    };
    let is_unsupported = |error: &io::Error| {
        matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
            || error.raw_os_error().is_some_and(|code| CODES.contains(&code))
    };
    flushed.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Windows refuses to replace a file that is open or mapped, as a virus scanner's or a backup's briefly is.
fn is_in_use(error: &io::Error) -> bool {
    /// Sharing violation, lock violation, and a mapped section.
    const WINDOWS_CODES: [i32; 3] = [32, 33, 1224];
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy)
        || cfg!(windows) && error.raw_os_error().is_some_and(|code| WINDOWS_CODES.contains(&code))
}

/// Keeps a whole file that cannot take its place. Each process has one such name, so checkpoints do not pile up.
fn set_aside(partial: &Path, path: &Path, cause: &io::Error) -> Error {
    let kept = path.with_extension(format!("{}.{}", std::process::id(), super::extension(path)));
    match fs::rename(partial, &kept) {
        Ok(()) => failed!(
            "cannot replace {} ({cause}), so the new file is {}; close the program that has the old one open",
            path.display(),
            kept.display()
        )
        .because(Reason::FileInUse),
        Err(_) => failure(path, cause),
    }
}

fn failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    failed!(
        "cannot write {} ({cause}), so any old file is unchanged; free some space or choose another path",
        path.display()
    )
    .because(Reason::File)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Replaces "old" by "new" while another program holds the file for so many attempts.
    fn replace_while_held(attempts: usize) -> (Result<()>, Vec<String>) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.rule");
        fs::write(&path, "old").unwrap();
        let mut out = Output::create(&path).unwrap();
        out.put(b"new").unwrap();
        let refused = Cell::new(0);
        let rename = |from: &Path, to: &Path| match refused.replace(refused.get() + 1) < attempts {
            true => Err(io::ErrorKind::PermissionDenied.into()),
            false => fs::rename(from, to),
        };
        let outcome = out.commit_with(rename, if attempts == usize::MAX { Duration::ZERO } else { PATIENCE });
        let mut paths: Vec<_> =
            fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort_by_key(|other| *other != path);
        (outcome, paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect())
    }

    #[test]
    fn a_file_that_is_held_briefly_is_replaced() {
        let (outcome, contents) = replace_while_held(2);
        assert!(outcome.is_ok() && contents == ["new"]);
    }

    #[test]
    fn a_file_that_stays_held_loses_neither_version() {
        let (outcome, contents) = replace_while_held(usize::MAX);
        assert_eq!(outcome.unwrap_err().reason(), Reason::FileInUse);
        assert_eq!(contents, ["old", "new"]);
    }
}
