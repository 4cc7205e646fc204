//! Keeps what was found out about a device in the user's cache folder, one small file for each finding.
//!
//! A file that is missing, damaged or cannot be written only means that the thing is found out again.

use std::{
    fs::File,
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{adapter, setup::Setup};

const LARGEST_FILE: u64 = 1 << 16;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    key: String,
    finding: T,
}

/// The place of one finding. It holds for one adapter, one driver and one version of this program.
pub struct Entry {
    /// `None` without a cache.
    path: Option<PathBuf>,
    key: String,
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Entry {
    /// `subject` is all else that the finding depends on.
    pub fn new(setup: &Setup, topic: &str, subject: impl Hash) -> Self {
        let info = setup.adapter().get_info();
        let key = format!(
            "caw-gpu {}; {}, {:?} {}:{}; {}; {topic} {:016x}",
            env!("CARGO_PKG_VERSION"),
            adapter::describe(setup.adapter()),
            info.device_type,
            info.vendor,
            info.device,
            adapter::driver(setup.adapter()),
            digest(subject),
        );
        let name = format!("{topic}-{:016x}.json", digest(&key));
        Self { path: setup.cache.as_ref().map(|folder| folder.join(name)), key }
    }

    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        // Opening a pipe would wait for ever.
        let file = File::open(self.path.as_ref().filter(|path| path.is_file())?).ok()?;
        let stored: Stored<T> = serde_json::from_reader(io::BufReader::new(file.take(LARGEST_FILE))).ok()?;
        (stored.key == self.key).then_some(stored.finding)
    }

    pub fn write(&self, finding: impl Serialize) {
        let Some(path) = &self.path else { return };
        if let Err(error) = replace(path, &Stored { key: self.key.clone(), finding }) {
            log::debug!("nothing is kept in {}: {error}", path.display());
        }
    }
}

/// Other processes see the old file or the new one.
fn replace(path: &Path, stored: &impl Serialize) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(stored)?)?;
    Ok(file.persist(path).map(drop)?)
}
