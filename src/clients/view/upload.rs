//! Takes in files that were dropped on a page, a piece at a time.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    sync::mpsc::Sender,
};

use caw_base::error::{Error, Reason, Result, failed, require};
use serde_json::{Value, json};

use super::{
    arrival::{Arrival, Delivery},
    input::{File, Input, folder_in},
    message::{Announced, MOST_PAYLOAD},
};
use crate::automaton::Progress;

const MOST_FILES: usize = 256;
const MOST_BYTES: u64 = 1 << 30;
const LONGEST_NAME: usize = 255;

pub struct Upload {
    /// The page's own, by which it tells the requests for an earlier drop's pieces.
    number: u64,
    deliveries: Sender<Delivery>,
    input: Input,
    /// Where each file goes, and its size.
    parts: Vec<(PathBuf, u64)>,
    /// The file that is arriving, and its bytes so far.
    file: usize,
    offset: u64,
}

/// A name that stays within its folder. A memory stores it, so it is changed only where this system cannot hold it.
fn harmless(name: &str) -> String {
    let is_barred = |sign: char| {
        "/\0".contains(sign) || cfg!(windows) && (sign.is_control() || r#"\:*?"<>|"#.contains(sign))
    };
    let name = name.replace(is_barred, "_");
    let stem = name.split('.').next().unwrap_or_default().trim().to_uppercase();
    // Windows takes these for devices.
    let is_device =
        ["CON", "PRN", "AUX", "NUL", "COM", "LPT"].contains(&stem.trim_end_matches(char::is_numeric));
    let is_blank = name.trim_matches(['.', ' ']).is_empty();
    if is_blank || is_device && cfg!(windows) { format!("_{name}") } else { name }
}

fn unwritable(error: std::io::Error) -> Error {
    failed!("cannot keep the dropped file ({error}); name it on the command line instead")
        .because(Reason::File)
}

impl Upload {
    pub fn new(number: u64, announced: Vec<Announced>, parent: &Path) -> Result<(Self, Arrival)> {
        let total = announced.iter().fold(0, |total: u64, file| total.saturating_add(file.size));
        require!(
            (1..=MOST_FILES).contains(&announced.len()) && total <= MOST_BYTES,
            "a page takes from 1 to {MOST_FILES} files, of 1 GiB in all; name larger ones on the command line"
        );
        let root = folder_in(parent)?;
        let (mut files, mut parts, mut last_folder) = (Vec::<File>::new(), Vec::new(), None);
        for Announced { name, size, folder } in announced {
            let dropped = folder.as_ref().unwrap_or(&name);
            require!(
                name.len().max(dropped.len()) <= LONGEST_NAME,
                "a file's name has over {LONGEST_NAME} bytes; shorten it"
            );
            if folder.is_none() || folder != last_folder {
                // Each has a folder of its own, so that equal names do not meet.
                let path = root.path().join(files.len().to_string()).join(harmless(dropped));
                files.push(File { path, name: dropped.clone() });
            }
            let mut path = files[files.len() - 1].path.clone();
            path.extend(folder.is_some().then(|| harmless(&name)));
            path.parent().into_iter().try_for_each(fs::create_dir_all).map_err(unwritable)?;
            fs::File::create_new(&path).map_err(unwritable)?;
            parts.push((path, size));
            last_folder = folder;
        }
        let input = Input { files, _folder: Some(root), ..Input::default() };
        let (deliveries, arrival) = Arrival::expected(input.title());
        Ok((Self { number, deliveries, input, parts, file: 0, offset: 0 }, arrival))
    }

    /// Asks for the next piece. It ends once all have come, or nobody waits for them any more.
    pub fn go_on(mut self, ask: impl FnOnce(&Value)) -> Option<Self> {
        while self.parts.get(self.file).is_some_and(|&(_, size)| size == self.offset) {
            (self.file, self.offset) = (self.file + 1, 0);
        }
        let Some(&(_, size)) = self.parts.get(self.file) else {
            let _ = self.deliveries.send(Delivery::Progress(Progress::new("sending", 1, 1)));
            let _ = self.deliveries.send(Delivery::Whole(self.input));
            return None;
        };
        let [done, all] = [self.file, self.parts.len()]
            .map(|count| self.parts[..count].iter().map(|part| part.1).sum::<u64>());
        let progress = Progress::new("sending", (done + self.offset) as usize, all as usize);
        self.deliveries.send(Delivery::Progress(progress)).ok()?;
        let end = size.min(self.offset + MOST_PAYLOAD as u64);
        ask(
            &json!({ "type": "more", "drop": self.number, "file": self.file, "start": self.offset, "end": end }),
        );
        Some(self)
    }

    pub fn add(&mut self, piece: &[u8]) -> Result<()> {
        let (path, size) = &self.parts[self.file];
        self.offset += piece.len() as u64;
        require!(
            !piece.is_empty() && self.offset <= *size,
            "a file is not of the size that was announced; drop it again"
        );
        let file = fs::OpenOptions::new().append(true).open(path);
        file.and_then(|mut file| file.write_all(piece)).map_err(unwritable)
    }
}

#[test]
fn no_name_leaves_its_folder() {
    for name in ["../up", "/root", "..", ".", "", "a\\b", "c:d", "nul\0", "<b>x</b>.png"] {
        let kept = harmless(name);
        assert_eq!(Path::new(&kept).file_name(), Some(kept.as_ref()), "{name}");
    }
    assert_eq!(harmless(".cat 1.é.png"), ".cat 1.é.png");
}
