//! Finds a TIFF's pages, and shows each to a decoder as the first page of a file of plain samples.

use std::{
    collections::HashSet,
    io::{self, Read, Seek, SeekFrom},
};

use tiff::tags::Tag;

/// Values of the tag that says what a sample means.
pub const BLACK_IS_ZERO: u16 = 1;
pub const RGB: u16 = 2;
pub const PALETTE: u16 = 3;
const TRANSPARENCY: u16 = 4;
pub const CMYK: u16 = 5;
pub const YCBCR: u16 = 6;
/// Bits of a page's kind.
const IS_SMALLER_COPY: u64 = 0b001;
const IS_MASK: u64 = 0b100;

#[derive(Clone, Copy)]
pub struct Page {
    is_big_endian: bool,
    /// Bytes in an offset: 8 in BigTIFF, else 4.
    word: usize,
    directory: u64,
    /// What its samples mean, and where the file says so.
    pub meaning: u16,
    meaning_at: Option<u64>,
    /// The same three facts of its mask band.
    mask: Option<(u64, u16, Option<u64>)>,
}

impl Page {
    pub fn mask(self) -> Option<Self> {
        let (directory, meaning, meaning_at) = self.mask?;
        Some(Self { directory, meaning, meaning_at, mask: None, ..self })
    }

    fn number(self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
    }

    fn next_number(self, file: &mut impl Read, length: usize) -> io::Result<u64> {
        let mut bytes = [0; 8];
        file.read_exact(&mut bytes[..length]).map(|()| self.number(&bytes[..length]))
    }

    /// Reads the directory, and gives the page's kind and the next directory.
    fn read(&mut self, file: &mut (impl Read + Seek)) -> io::Result<(u64, u64)> {
        let count_bytes = if self.word == 8 { 8 } else { 2 };
        let mut entry = vec![0; 4 + 2 * self.word];
        let mut kind = 0;
        file.seek(SeekFrom::Start(self.directory))?;
        for index in 0..self.next_number(file, count_bytes)?.min(u16::MAX.into()) {
            file.read_exact(&mut entry)?;
            let is_short = self.number(&entry[2..4]) == 3;
            let value = self.number(&entry[4 + self.word..][..if is_short { 2 } else { 4 }]);
            match Tag::from_u16_exhaustive(self.number(&entry[..2]) as u16) {
                Tag::NewSubfileType => kind = value,
                Tag::PhotometricInterpretation => {
                    let start = self.directory + count_bytes as u64 + index * entry.len() as u64;
                    self.meaning = value as u16;
                    self.meaning_at = is_short.then_some(start + 4 + self.word as u64);
                }
                _ => {}
            }
        }
        Ok((kind, self.next_number(file, self.word)?))
    }

    /// The file with this page first. Colours and palette indices pass for bands.
    pub fn first_in<R: Read + Seek>(self, mut file: R) -> io::Result<Patched<R>> {
        let bytes = |number: u64, length: usize| match self.is_big_endian {
            true => number.to_be_bytes()[8 - length..].to_vec(),
            false => number.to_le_bytes()[..length].to_vec(),
        };
        let mut patches = vec![(self.word as u64, bytes(self.directory, self.word))];
        let is_relabelled = matches!(self.meaning, RGB | PALETTE | TRANSPARENCY | CMYK);
        patches
            .extend(self.meaning_at.filter(|_| is_relabelled).map(|at| (at, bytes(BLACK_IS_ZERO.into(), 2))));
        file.rewind()?;
        Ok(Patched { file, patches, place: 0, reverses_bits: false })
    }
}

/// Every page but smaller copies and masks.
pub fn list(file: &mut (impl Read + Seek)) -> io::Result<Vec<Page>> {
    let mut header = [0; 16];
    file.read_exact(&mut header)?;
    let word = if header[2..4].contains(&43) { 8 } else { 4 };
    let blank = Page {
        is_big_endian: header[0] == b'M',
        word,
        directory: 0,
        meaning: BLACK_IS_ZERO,
        meaning_at: None,
        mask: None,
    };
    let mut directory = blank.number(&header[word..2 * word]);
    let mut seen = HashSet::new();
    let mut pages: Vec<Page> = Vec::new();
    while directory != 0 && seen.insert(directory) {
        let mut page = Page { directory, ..blank };
        let (kind, next) = page.read(file)?;
        match (kind & (IS_SMALLER_COPY | IS_MASK), pages.last_mut()) {
            (0, _) => pages.push(page),
            (IS_MASK, Some(owner)) => owner.mask = Some((page.directory, page.meaning, page.meaning_at)),
            _ => {}
        }
        directory = next;
    }
    Ok(pages)
}

/// A file in which a few bytes read as others.
pub struct Patched<R> {
    file: R,
    patches: Vec<(u64, Vec<u8>)>,
    place: u64,
    pub reverses_bits: bool,
}

impl<R: Read> Read for Patched<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        let range = self.place..self.place + count as u64;
        for (start, bytes) in &self.patches {
            let inside = (*start..).zip(bytes).filter(|(at, _)| range.contains(at));
            inside.for_each(|(at, &byte)| out[(at - range.start) as usize] = byte);
        }
        if self.reverses_bits {
            out[..count].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        self.place = range.end;
        Ok(count)
    }
}

impl<R: Seek> Seek for Patched<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.place = self.file.seek(to)?;
        Ok(self.place)
    }
}
