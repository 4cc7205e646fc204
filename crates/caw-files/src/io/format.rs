//! What a file holds, by its name or else by its first bytes.

use std::{io::Read, path::Path};

use caw_base::error::{Error, Result, bad_input};
use image::ImageFormat;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Npy,
    Npz,
    NetCdf,
    /// A Life pattern.
    Rle,
    /// Text, with the delimiter that output uses.
    Table(char),
    Picture(ImageFormat),
}

pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The extension, before any `.gz`.
pub fn kind_of(path: &Path) -> String {
    if extension(path) == "gz" { extension(&path.with_extension("")) } else { extension(path) }
}

/// By its name alone.
pub fn is_netcdf(path: &Path) -> bool {
    matches!(Format::of(path), Ok(Format::NetCdf))
}

fn is_named_as_pattern(path: &Path) -> bool {
    matches!(kind_of(path).as_str(), "rle" | "cells" | "lif" | "life" | "mc")
}

/// By its name, or by its text where the name says nothing.
pub fn is_pattern(path: &Path) -> bool {
    is_named_as_pattern(path) || matches!(Format::of_input(path), Ok(Format::Rle))
}

/// Whether some text is RLE, or cells as they are drawn or listed. No table of numbers looks like these.
fn starts_a_pattern(start: &[u8]) -> bool {
    let text = encoding_rs::UTF_8.decode(start).0;
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.starts_with(['#', '!']));
    let body: String = lines.flat_map(str::split_whitespace).collect();
    let has_only =
        |signs: &str, needed: &[char]| body.contains(needed) && body.chars().all(|sign| signs.contains(sign));
    text.starts_with("#Life 1.0")
        || text.starts_with("[M2]")
        || body.starts_with("x=") && body.contains(",y=") && body.contains(['$', '!'])
        || has_only(".Oo*", &['O', 'o', '*'])
        || has_only("0123456789bo$!", &['o'])
}

/// Whether it is an ESRI ASCII grid, which may have the name of a table.
pub fn is_grid(path: &Path) -> bool {
    let start = encoding_rs::UTF_8.decode(&first_bytes(path)).0.to_lowercase();
    let keys: Vec<&str> = start.split_whitespace().step_by(2).take(2).collect();
    matches!(keys[..], ["ncols", "nrows"] | ["nrows", "ncols"])
}

pub fn is_table(path: &Path) -> bool {
    matches!(Format::of_input(path), Ok(Format::Table(_))) && !is_grid(path)
}

pub fn is_text(path: &Path) -> bool {
    is_table(path) || is_grid(path) || is_pattern(path) || extension(path) == "json"
}

/// Enough to find an HDF5 file behind its usual preamble or a pattern behind its comments, and to tell a table from prose.
const TELLING_BYTES: u64 = 1 << 13;
const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";

fn first_bytes(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    // Whatever is wrong with the file is for its reader to say.
    let _ = super::open(path).map(|(file, _)| file.take(TELLING_BYTES).read_to_end(&mut start));
    start
}

fn is_mostly_digits(start: &[u8]) -> bool {
    let count = |test: fn(&u8) -> bool| start.iter().filter(|byte| test(byte)).count();
    !start.contains(&0) && count(u8::is_ascii_digit) > 2 * count(u8::is_ascii_alphabetic)
}

impl Format {
    /// That of a file to be read. Its first bytes decide where its extension says nothing, or only "some data".
    pub fn of_input(path: &Path) -> Result<Self> {
        let named = Self::of(path);
        if !matches!(named, Err(_) | Ok(Self::Table(' '))) {
            return named;
        }
        let start = first_bytes(path);
        match (Self::marked(&start), named) {
            (Some(marked), _) => Ok(marked),
            _ if starts_a_pattern(&start) => Ok(Self::Rle),
            (None, Ok(named)) => Ok(named),
            _ if start.starts_with(b"GRIB") => Err(bad_input!(
                "{}: this is GRIB, which is not read; convert it with grib_to_netcdf, or cdo -f nc copy",
                path.display()
            )),
            _ if is_mostly_digits(&start) && !is_named_as_pattern(path) => Ok(Self::Table(' ')),
            (None, unknown) => unknown,
        }
    }

    /// The format whose mark a file starts with, if any.
    pub fn marked_in(path: &Path) -> Option<Self> {
        Self::marked(&first_bytes(path))
    }

    fn marked(start: &[u8]) -> Option<Self> {
        use ImageFormat::{Gif, Jpeg, Png, Tiff, WebP};
        let is_hdf5 =
            [0, 512, 1024].iter().any(|&at| start.get(at..).is_some_and(|rest| rest.starts_with(HDF5)));
        match start {
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => Some(Self::NetCdf),
            _ if is_hdf5 => Some(Self::NetCdf),
            _ if start.starts_with(b"\x93NUMPY") => Some(Self::Npy),
            [b'P', b'K', 3, 4, ..] if start.windows(4).any(|word| word == b".npy") => Some(Self::Npz),
            [b'I', b'I', 43, 0, ..] | [b'M', b'M', 0, 43, ..] => Some(Self::Picture(Tiff)),
            // The marks of the other pictures are two letters, with which any text may start.
            _ => image::guess_format(start)
                .ok()
                .filter(|format| [Png, Jpeg, Gif, Tiff, WebP].contains(format))
                .map(Self::Picture),
        }
    }

    /// By its name alone.
    pub fn of(path: &Path) -> Result<Self> {
        Ok(match extension(path).as_str() {
            "npy" => Self::Npy,
            "npz" => Self::Npz,
            "nc" | "nc4" | "cdf" | "netcdf" => Self::NetCdf,
            "rle" => Self::Rle,
            "csv" => Self::Table(','),
            "tsv" => Self::Table('\t'),
            "txt" | "dat" | "asc" => Self::Table(' '),
            "png" => Self::Picture(ImageFormat::Png),
            "jpg" | "jpeg" => Self::Picture(ImageFormat::Jpeg),
            "bmp" => Self::Picture(ImageFormat::Bmp),
            "gif" => Self::Picture(ImageFormat::Gif),
            "tif" | "tiff" => Self::Picture(ImageFormat::Tiff),
            "pgm" | "ppm" | "pbm" | "pnm" | "pam" => Self::Picture(ImageFormat::Pnm),
            "webp" => Self::Picture(ImageFormat::WebP),
            _ => return Err(unknown(path, ".npz, .nc, .asc, .rle, .cells, .lif, .pgm, .webp")),
        })
    }

    /// Some formats are only read.
    pub fn for_output(path: &Path) -> Result<Self> {
        let is_written = |format: &Self| {
            !matches!(format, Self::Npz | Self::NetCdf | Self::Picture(ImageFormat::Pnm | ImageFormat::WebP))
                && extension(path) != "asc"
        };
        Self::of(path).ok().filter(is_written).ok_or_else(|| unknown(path, ".rle"))
    }
}

fn unknown(path: &Path, more: &str) -> Error {
    let known = format!(".npy, .csv, .tsv, .txt, {more}, .png, .jpg, .bmp, .gif or .tiff");
    bad_input!("{}: this is not a known kind of file for this use; use {known}", path.display())
}
