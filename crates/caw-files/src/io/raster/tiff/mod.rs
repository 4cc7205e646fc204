//! TIFF in its many kinds. The `tiff` crate decodes the samples, and this says what they mean.

mod colors;
mod geo;
mod pages;
mod samples;
mod stack;
#[cfg(test)]
mod tests;

use std::{
    fs::File,
    io::BufReader,
    path::{Path, PathBuf},
};

use caw_base::error::Result;
use geo::Declared;
use pages::{Page, Patched};
use samples::{Samples, first_of};
use tiff::{decoder::Decoder, tags::Tag};

use super::{
    Picture,
    limits::{check_pages, undecodable},
    picture::upright_sides,
};
use crate::io::open;

type PageDecoder = Decoder<Patched<BufReader<File>>>;

pub struct Tiff {
    path: PathBuf,
    length: u64,
    pages: Vec<Page>,
    /// What is declared beside the file, and then on its first page, which may speak for all.
    beside: Declared,
    on_first_page: Declared,
}

impl Tiff {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, length) = open(path)?;
        let pages = pages::list(&mut BufReader::new(file)).map_err(undecodable)?;
        if pages.is_empty() {
            return Err(undecodable("it has no page"));
        }
        let beside = Declared::beside(path)?;
        let mut tiff =
            Self { path: path.to_owned(), length, pages, beside, on_first_page: Declared::default() };
        let mut decoder = tiff.decoder(tiff.pages[0])?;
        tiff.on_first_page = Declared::in_tags(&mut decoder)?;
        let (width, height) = decoder.dimensions().map_err(undecodable)?;
        check_pages(tiff.pages() - 1, u64::from(width) * u64::from(height), length).map(|()| tiff)
    }

    pub fn pages(&self) -> usize {
        self.pages.len()
    }

    fn decoder(&self, page: Page) -> Result<PageDecoder> {
        let file = page.first_in(BufReader::new(open(&self.path)?.0)).map_err(undecodable)?;
        Decoder::new(file).map_err(undecodable)
    }

    pub fn pages_a_frame(&self) -> Result<usize> {
        let description = self.decoder(self.pages[0])?.get_tag_ascii_string(Tag::ImageDescription);
        stack::pages_a_frame(&description.unwrap_or_default(), self.pages())
    }

    pub fn sides(&self, index: usize) -> Result<[usize; 2]> {
        let mut decoder = self.decoder(self.pages[index])?;
        let orientation = first_of(&mut decoder, Tag::Orientation)?.unwrap_or(1);
        Ok(upright_sides(decoder.dimensions().map_err(undecodable)?, orientation))
    }

    pub fn picture(&self, index: usize) -> Result<Picture> {
        let page = self.pages[index];
        let mut decoder = self.decoder(page)?;
        let declared = self.beside.clone().or(&Declared::in_tags(&mut decoder)?).or(&self.on_first_page);
        let samples = Samples::read(self.decoder(page)?, self.length, declared.nodata())?;
        let mut picture = samples.into_picture(page.meaning, &declared, &mut decoder)?;
        if let Some(mask) = self.mask(page)? {
            picture = picture.masked(&mask)?;
        }
        let meaning = geo::meaning(&mut decoder, &declared, picture.array.shape());
        Ok(Picture { meaning: meaning.with_level_of(picture.array.values().iter().copied()), ..picture })
    }

    /// GDAL's mask band, within the file or beside it. It is 0 where nothing was measured.
    fn mask(&self, page: Page) -> Result<Option<Vec<f32>>> {
        let read = |tiff: &Self, page: Page| {
            Samples::read(tiff.decoder(page)?, tiff.length, None).map(|samples| samples.values)
        };
        if let Some(mask) = page.mask() {
            return read(self, mask).map(Some);
        }
        let beside = geo::sidecar(&self.path, "msk").map(|path| Self::open(&path)).transpose()?;
        beside.map(|tiff| read(&tiff, tiff.pages[0])).transpose()
    }
}
