//! TIFF in its many kinds. The `tiff` crate decodes the samples, and this says what they mean.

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

use image::ImageFormat;
use pages::{PALETTE, Page, Patched};
use samples::Samples;
use tiff::{decoder::Decoder, tags::Tag};

use super::{
    Picture, common,
    limits::{check_pages, undecodable},
};
use crate::{error::Result, io::open};

/// Compressions whose decoding depends on the colours.
const JPEG: [u16; 2] = [6, 7];

type PageDecoder = Decoder<Patched<BufReader<File>>>;

pub struct Tiff {
    path: PathBuf,
    length: u64,
    pages: Vec<Page>,
}

impl Tiff {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, length) = open(path)?;
        let pages = pages::list(&mut BufReader::new(file)).map_err(undecodable)?;
        if pages.is_empty() {
            return Err(undecodable("it has no page"));
        }
        let tiff = Self { path: path.to_owned(), length, pages };
        let (width, height) = tiff.decoder(0)?.dimensions().map_err(undecodable)?;
        check_pages(tiff.pages() - 1, u64::from(width) * u64::from(height), length).map(|()| tiff)
    }

    pub fn pages(&self) -> usize {
        self.pages.len()
    }

    fn showing(&self, page: usize, plain: bool) -> Result<Patched<BufReader<File>>> {
        self.pages[page].first_in(BufReader::new(open(&self.path)?.0), plain).map_err(undecodable)
    }

    fn decoder(&self, page: usize) -> Result<PageDecoder> {
        Decoder::new(self.showing(page, true)?).map_err(undecodable)
    }

    pub fn pages_a_frame(&self) -> Result<usize> {
        let description = self.decoder(0)?.get_tag_ascii_string(Tag::ImageDescription);
        stack::pages_a_frame(&description.unwrap_or_default(), self.pages())
    }

    pub fn picture(&self, page: usize) -> Result<Picture> {
        let meaning = self.pages[page].meaning;
        let mut decoder = self.decoder(page)?;
        let compression = decoder.find_tag_unsigned(Tag::Compression).map_err(undecodable)?;
        if meaning > PALETTE || compression.is_some_and(|compression| JPEG.contains(&compression)) {
            return common::decode(
                BufReader::new(self.showing(page, false)?),
                self.length,
                ImageFormat::Tiff,
            );
        }
        Samples::read(decoder, self.length)?.picture(meaning)
    }
}
