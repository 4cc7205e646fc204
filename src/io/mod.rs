//! Users' files: arrays, tables, pictures, patterns and rules.

pub mod atomic;
pub mod frames;
pub mod npy;
pub mod pattern;
pub mod picture;
mod rare_tiff;
mod raw;
pub mod rule_file;
mod table;

use std::{fs::File, io::Write, path::Path, sync::Arc};

use image::ImageFormat;

use crate::{
    error::{Result, bad_input, require},
    model::{Array, Levels, Source, Stored},
};

const _: () = assert!(cfg!(target_endian = "little"), "arrays are written as they lie in memory");

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Npy,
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
            "csv" => Self::Table(','),
            "tsv" => Self::Table('\t'),
            "txt" | "dat" => Self::Table(' '),
            "png" => Self::Picture(ImageFormat::Png),
            "jpg" | "jpeg" => Self::Picture(ImageFormat::Jpeg),
            "bmp" => Self::Picture(ImageFormat::Bmp),
            "gif" => Self::Picture(ImageFormat::Gif),
            "tif" | "tiff" => Self::Picture(ImageFormat::Tiff),
            _ => {
                let known = ".npy, .csv, .tsv, .txt, .png, .jpg, .bmp, .gif or .tiff";
                return Err(bad_input!("{}: this is not a known kind of file; use {known}", path.display()));
            }
        })
    }
}

/// Opens a regular file, and gives its length.
pub fn open(path: &Path) -> Result<(File, u64)> {
    let unreadable = |error| bad_input!("cannot read it ({error}); check the path");
    let about = std::fs::metadata(path).map_err(unreadable)?;
    require!(about.is_file(), "it is not a regular file; give the path of one");
    require!(about.len() > 0, "it is empty; give a file with data in it");
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    Ok((file, length))
}

/// A small text file, in any encoding that a table may have.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    let (file, length) = open(path)?;
    require!(length <= limit, "it has {length} bytes; keep it to {limit}");
    std::io::read_to_string(table::decoded(file)?)
        .map_err(|error| bad_input!("cannot read it ({error}); check the file"))
}

/// A file's values. A picture's are brightnesses from 0 to 1.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub format: Format,
    pub shape: Vec<usize>,
    pub source: Source,
    /// A picture with 16 bits a channel.
    pub deep: bool,
}

impl Loaded {
    pub fn is_picture(&self) -> bool {
        matches!(self.format, Format::Picture(_))
    }

    pub fn to_array(&self) -> Result<Array> {
        match &self.source {
            Source::Array(array) => Ok(array.clone()),
            other => {
                let bytes = 4 * self.shape.iter().product::<usize>() as u128;
                crate::memory::ensure_room(bytes, "this array", "use a smaller one")?;
                other.to_array(&self.shape)
            }
        }
    }
}

/// `.npy` files stay on disk until their values are needed.
pub fn read(path: &Path) -> Result<Loaded> {
    let format = Format::of(path)?;
    let in_memory = |array: Array, deep| Loaded {
        format,
        shape: array.shape().to_vec(),
        source: Source::Array(array),
        deep,
    };
    let loaded = match format {
        Format::Npy => npy::open(path).map(|stored: Arc<dyn Stored>| Loaded {
            format,
            shape: stored.shape().to_vec(),
            source: Source::Stored(stored),
            deep: false,
        }),
        Format::Table(_) => table::read(path).map(|array| in_memory(array, false)),
        Format::Picture(_) => picture::read(path).map(|(array, deep)| in_memory(array, deep)),
    };
    loaded.map_err(|error| error.about(path.display()))
}

/// Checks, before the work starts, that an array of this shape can be written to `path`.
pub fn check_output(path: &Path, shape: &[usize]) -> Result<()> {
    if let Format::Picture(format) = Format::of(path)? {
        picture::dimensions(shape, format).map_err(|error| error.about(path.display()))?;
    }
    atomic::check(path)
}

/// Receives an array's values in order, piece by piece.
pub type Sink<'a> = &'a mut dyn FnMut(&[f32]) -> Result<()>;

/// Writes the values that `produce` gives, in the format of the extension, and undoes `levels`.
pub fn write(
    path: &Path,
    shape: &[usize],
    levels: Levels,
    produce: impl FnOnce(Sink<'_>) -> Result<()>,
) -> Result<()> {
    let mut out = atomic::Output::create(path)?;
    match Format::of(path)? {
        Format::Npy => {
            out.put(&npy::header(shape))?;
            produce(&mut |values| npy::put(&mut out, values, levels))?;
        }
        Format::Table(delimiter) => {
            let columns = if shape.len() == 1 { 1 } else { shape[shape.len() - 1] };
            let mut ends =
                (1..=columns).cycle().map(|column| if column == columns { '\n' } else { delimiter });
            produce(&mut |values| {
                let mut cells = values.iter().zip(&mut ends);
                let written = cells.try_for_each(|(&value, end)| {
                    write!(out.writer, "{:?}{end}", levels.datum_of_state(value))
                });
                written.map_err(|error| out.failure(error))
            })?;
        }
        Format::Picture(format) => {
            let mut samples = Vec::new();
            produce(&mut |values| {
                samples
                    .extend(values.iter().map(|&value| (levels.brightness(value) * 65535.0).round() as u16));
                Ok(())
            })?;
            picture::write(&mut out, format, shape, samples, levels.deep)?;
        }
    }
    out.commit()
}
