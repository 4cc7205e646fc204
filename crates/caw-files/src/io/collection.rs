//! Finds the patterns of a memory: files, folders, animations, or one array of all.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use caw_base::error::{Result, require, warning};

use super::{
    Format, extension, name_of,
    raster::{Pages, delays},
    series,
};
use crate::datasets::Dataset;

/// A camera's raw files start as a TIFF does, but only a preview in them can be read.
const RAW: [&str; 8] = ["arw", "cr2", "dng", "nef", "nrw", "pef", "sr2", "srw"];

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
    let taken: HashSet<&PathBuf> = files.iter().collect();
    let mut others = series::visible(folder)?;
    others.retain(|path| !taken.contains(path));
    let others = (!others.is_empty()).then(|| series::one_of_each_kind(&others));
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
