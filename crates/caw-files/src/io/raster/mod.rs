//! Pictures and other rasters.

mod common;
pub mod delays;
mod limits;
mod panics;
mod picture;
mod tiff;
mod writing;

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use limits::undecodable;
use panics::guarded;
pub use picture::Picture;
pub use writing::{dimensions, write};

use caw_base::error::{Result, warning};

use super::contents::Contents;

pub type Pictures<'a> = Box<dyn Iterator<Item = Result<Picture>> + 'a>;

/// The pages of a TIFF, the frames of an animation, or a single picture.
pub enum Pages {
    Tiff(tiff::Tiff),
    Other(PathBuf),
}

impl Pages {
    /// Goes by the file's first bytes, whatever its name.
    pub fn open(path: &Path) -> Result<Self> {
        let mut start = Vec::new();
        super::open(path)?.0.take(4).read_to_end(&mut start).map_err(undecodable)?;
        match start[..] {
            [b'I', b'I', 42 | 43, 0] | [b'M', b'M', 0, 42 | 43] => {
                guarded(|| tiff::Tiff::open(path)).map(Self::Tiff)
            }
            _ => Ok(Self::Other(path.to_owned())),
        }
    }

    /// How long each is shown, in milliseconds. It is 0 where the file does not say.
    pub fn delays(&self) -> Result<Vec<u32>> {
        match self {
            Self::Tiff(tiff) => Ok(vec![0; tiff.pages()]),
            Self::Other(path) => guarded(|| common::delays(path)),
        }
    }

    pub fn count(&self) -> Result<usize> {
        Ok(self.delays()?.len())
    }

    /// The rows and columns of the first so many, without decoding them.
    pub fn sides(&self, count: usize) -> Result<Vec<[usize; 2]>> {
        guarded(|| match self {
            Self::Tiff(tiff) => (0..count).map(|page| tiff.sides(page)).collect(),
            Self::Other(path) => Ok(vec![common::sides(path)?; count]),
        })
    }

    /// The pages that make one frame, as the channels or slices of a microscope's stack do.
    pub fn per_frame(&self) -> Result<usize> {
        match self {
            Self::Tiff(tiff) => guarded(|| tiff.pages_a_frame()),
            Self::Other(_) => Ok(1),
        }
    }

    pub fn pictures(&self) -> Result<Pictures<'_>> {
        let mut pictures: Pictures<'_> = match self {
            Self::Tiff(tiff) => Box::new((0..tiff.pages()).map(|page| tiff.picture(page))),
            Self::Other(path) => guarded(|| common::pictures(path))?,
        };
        Ok(Box::new(std::iter::from_fn(move || guarded(|| pictures.next().transpose()).transpose())))
    }

    pub fn first(&self) -> Result<Picture> {
        self.pictures()?.next().unwrap_or_else(|| Err(undecodable("it has no frame")))
    }
}

/// The first picture of a file.
pub fn read(path: &Path) -> Result<Contents> {
    let pages = Pages::open(path)?;
    let picture = pages.first()?;
    if let count @ 2.. = pages.count()? {
        let noun = if matches!(pages, Pages::Tiff(_)) { "pages" } else { "frames" };
        warning!(
            FIRST_FRAME,
            "{} has {count} {noun}, and only the first is read, since a rule holds one pattern; fit and \
             forecast read all as a series",
            path.display()
        );
    }
    if let Some(bands) = picture.bands() {
        warning!(
            BANDS,
            "{} has {bands} bands, which are read as a last axis; save one alone if it is all you want",
            path.display()
        );
    }
    Ok(Contents { white: picture.white, ..picture.into_dataset(path.display().to_string())?.into() })
}
