//! Finds the patterns of a memory: files, folders, animations, or one array of all.

use std::{
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
};

use super::{
    Format, extension, name_of,
    raster::{Pages, delays},
    series,
};
use crate::{
    data::Dataset,
    error::{Result, require, warning},
};

/// What systems put in folders unasked, besides names that start with a point.
const HIDDEN: [&str; 6] = ["thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"];
/// A camera's raw files start as a TIFF does, but only a preview in them can be read.
const RAW: [&str; 8] = ["arw", "cr2", "dng", "nef", "nrw", "pef", "sr2", "srw"];
const MOST_KINDS_NAMED: usize = 8;

#[derive(Clone, Debug)]
pub enum Entry {
    One(Dataset),
    /// `[P, *shape]`.
    Stacked(Dataset),
    Pictures(PictureFile),
}

/// It has been measured, but not decoded.
#[derive(Clone, Debug)]
pub struct PictureFile {
    pub name: String,
    path: PathBuf,
    /// The rows and columns of each frame or page.
    pub sides: Vec<[usize; 2]>,
    pub has_held_frames: bool,
}

impl PictureFile {
    fn open(name: String, path: &Path) -> Result<Self> {
        let pages = Pages::open(path)?;
        let delays = pages.delays()?;
        require!(!delays.is_empty(), "it has no frame; give a picture that has");
        let sides = pages.sides(delays.len())?;
        let has_held_frames = delays::steps_of(&delays).iter().any(|&steps| steps != Some(1));
        Ok(Self { name, path: path.to_owned(), sides, has_held_frames })
    }

    /// Decodes one at a time. `take` also hears whether the file holds floats, which are data as well as brightnesses.
    pub fn read(&self, mut take: impl FnMut(Dataset, bool) -> Result<()>) -> Result<()> {
        let mut read = || {
            let pages = Pages::open(&self.path)?;
            for (page, picture) in pages.pictures()?.enumerate() {
                let picture = picture?;
                let name =
                    if self.sides.len() == 1 { self.name.clone() } else { format!("{}[{page}]", self.name) };
                let is_real = picture.white == Some(1.0);
                take(picture.into_dataset(name)?, is_real)?;
            }
            Ok(())
        };
        let outcome: Result<()> = read();
        outcome.map_err(|error| error.about(self.path.display()))
    }
}

/// Each is named after its file. One array alone holds all the patterns, along its first axis.
pub fn entries(paths: &[&Path]) -> Result<Vec<Entry>> {
    if let [only] = paths
        && !only.is_dir()
        && !matches!(Format::of_input(only)?, Format::Picture(_) | Format::Rle)
    {
        return Ok(vec![Entry::Stacked(Dataset::read(only)?)]);
    }
    let mut entries = Vec::new();
    for path in paths {
        let files = if path.is_dir() { files_in(path) } else { Ok(vec![path.to_path_buf()]) };
        for file in files.map_err(|error| error.about(path.display()))? {
            entries.push(entry(name_of(&file), &file)?);
        }
    }
    Ok(entries)
}

pub fn entry(name: String, file: &Path) -> Result<Entry> {
    match is_picture(file) {
        true => {
            PictureFile::open(name, file).map(Entry::Pictures).map_err(|error| error.about(file.display()))
        }
        false => Ok(Entry::One(Dataset { name, ..Dataset::read(file)? })),
    }
}

fn is_picture(path: &Path) -> bool {
    matches!(Format::of_input(path), Ok(Format::Picture(_)))
}

/// Whether it is a picture with several frames or pages.
#[cfg(feature = "view")]
pub fn is_animation(path: &Path) -> Result<bool> {
    let count = is_picture(path).then(|| Pages::open(path)?.count()).transpose();
    Ok(count.map_err(|error| error.about(path.display()))? > Some(1))
}

/// Its pictures, or if it has none, its other files of known kinds.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = series::entries(folder)?;
    files.retain(|path| path.is_file() && !RAW.contains(&&*extension(path)));
    let has_pictures = files.iter().any(|path| is_picture(path));
    files.retain(|path| is_picture(path) == has_pictures);
    let others = others_in(folder, &files);
    require!(
        !files.is_empty(),
        "it holds no picture or array that is read{}; save the patterns as PNG, JPEG or .npy",
        others.map_or(String::new(), |others| format!(", only {others}"))
    );
    if let Some(others) = others {
        let folder = folder.display();
        warning!(
            LEFT_OUT,
            "leaving out {others} in {folder}; if they are patterns, save them as the others are"
        );
    }
    Ok(files)
}

/// Names the entries that are not taken, one for each extension.
fn others_in(folder: &Path, taken: &[PathBuf]) -> Option<String> {
    let taken: HashSet<&PathBuf> = taken.iter().collect();
    let mut kinds = BTreeMap::<String, Vec<String>>::new();
    for path in std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()) {
        let name = name_of(&path);
        if !taken.contains(&path) && !name.starts_with('.') && !HIDDEN.contains(&&*name.to_lowercase()) {
            kinds.entry(extension(&path)).or_default().push(name);
        }
    }
    let mut kinds: Vec<Vec<String>> = kinds.into_values().collect();
    kinds.sort_by_key(|names| std::cmp::Reverse(names.len()));
    let described = |names: &Vec<String>| {
        let first = names.iter().min().map_or("", String::as_str);
        if names.len() == 1 { format!("{first:?}") } else { format!("{} like {first:?}", names.len()) }
    };
    let mut parts: Vec<String> = kinds.iter().take(MOST_KINDS_NAMED).map(described).collect();
    parts.extend((kinds.len() > MOST_KINDS_NAMED).then(|| "and more".to_owned()));
    (!parts.is_empty()).then(|| parts.join(", "))
}
