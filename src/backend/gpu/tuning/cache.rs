//! Keeps what tuning found in the user's cache folder, one small file for each adapter and job.
//!
//! A file that is missing, damaged or cannot be written only means that the job is tuned again.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::choice::Choice;
use crate::backend::gpu::{plan::Plan, setup::Setup, source, walk::Variant};

const LARGEST_FILE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// With the steps that it takes together. `None` if nothing was found to beat the usual kernel.
    pub winner: Option<(Choice, usize)>,
    /// The steps of the job, if it was too short to try every kernel.
    pub cut_short_at: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    key: String,
    finding: Finding,
}

pub struct Entry {
    path: PathBuf,
    key: String,
}

impl Entry {
    pub fn new(folder: &Path, setup: &Setup, plan: &Plan) -> Self {
        let info = setup.adapter().get_info();
        let adapter =
            format!("{} {:?} {}:{} {}", info.name, info.device_type, info.vendor, info.device, info.backend);
        // The shader's text stands for the function and the learner, without the user's own words.
        let shader = source::step(plan, Variant::candidates(plan)[0], plan.main_task(), "");
        let offsets = plan.layout.offsets(&plan.spec.model);
        let key = format!(
            "caw-gpu {}; {adapter}; {} {}; {:?} {:?} in {} shards, {:08x} {:08x}; {:?} {:?}",
            env!("CARGO_PKG_VERSION"),
            info.driver,
            info.driver_info,
            plan.spec.model.shape,
            plan.spec.model.boundary,
            plan.shards.len(),
            crc32fast::hash(shader.as_bytes()),
            crc32fast::hash(bytemuck::cast_slice(&offsets)),
            setup.steps_per_pass,
            setup.steps_per_store,
        );
        Self { path: folder.join(format!("tuning-{:08x}.json", crc32fast::hash(key.as_bytes()))), key }
    }

    pub fn read(&self) -> Option<Finding> {
        // Opening a pipe would wait for ever.
        let file = self.path.is_file().then(|| File::open(&self.path))?.ok()?;
        let stored: Stored = serde_json::from_reader(io::BufReader::new(file.take(LARGEST_FILE))).ok()?;
        (stored.key == self.key).then_some(stored.finding)
    }

    pub fn write(&self, finding: Finding) {
        if let Err(error) = self.replace(&Stored { key: self.key.clone(), finding }) {
            log::debug!("the tuning is not kept in {}: {error}", self.path.display());
        }
    }

    /// Other processes see the old file or the new one.
    fn replace(&self, stored: &Stored) -> io::Result<()> {
        let folder = self.path.parent().unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(&serde_json::to_vec(stored)?)?;
        Ok(file.persist(&self.path).map(drop)?)
    }
}
