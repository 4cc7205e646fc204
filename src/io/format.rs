//! What a file's name says that it holds.

use std::path::Path;

use image::ImageFormat;

use crate::error::{Error, Result, bad_input};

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

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Format {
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
            _ => return Err(unknown(path, ".npz, .nc, .asc, .pgm, .webp")),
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
