//! The one reader of series of frames, whatever holds them. Frames are read one at a time.

mod archive;
mod cells;
mod folder;
mod names;
mod pictures;
mod tidy;
mod wide;

pub(super) use archive::quantities;
use std::{path::Path, sync::Arc};

use caw_base::error::{Result, bad_input, require, setting};
pub use folder::{entries, files_of, one_of_each_kind, visible};
use image::ImageFormat;

use super::{Format, TableOptions, contents::Contents, format::is_grid, spool, table::Table};
use crate::series::{FrameOptions, Frames};

impl Frames {
    /// Opens a `.npy`, `.npz` or NetCDF array, a TIFF stack, an animation, a table, or a folder with a file a frame.
    pub fn open(path: impl AsRef<Path>, options: &FrameOptions) -> Result<Self> {
        let path = path.as_ref();
        let is_animation =
            matches!(Format::of_input(path), Ok(Format::Picture(format)) if format != ImageFormat::Tiff);
        let frames = Self::screened(options, is_animation, || open(path, options))
            .map_err(|error| error.about(path.display()))?;
        require!(
            options.variable.is_none() || frames.meaning.variable.is_some(),
            [setting("variable"), format!(" has nothing to choose in {}; drop it", path.display())]
        );
        let (path, options) = (path.to_owned(), options.clone());
        let tables = TableOptions::current();
        let reread = move |offset| tables.during(|| open(&path, &FrameOptions { offset, ..options.clone() }));
        Ok(Self { rereader: Some(Arc::new(reread)), ..frames })
    }
}

fn open(path: &Path, options: &FrameOptions) -> Result<Frames> {
    if path.is_dir() {
        return folder::open(path, options);
    }
    let format = Format::of_input(path);
    let is_array = matches!(format, Ok(Format::Npy | Format::Npz | Format::NetCdf));
    require!(
        is_array || !options.runs,
        at = "runs",
        ["only an array or a folder holds several runs; drop ", setting("runs")]
    );
    match format {
        Ok(Format::Npz) => archive::open(path, options),
        _ if is_array => from_contents(path, Contents::read(path, options)?, options),
        Ok(Format::Picture(_)) => pictures::in_one_file(path, options),
        Ok(Format::Table(_)) if !is_grid(path) => {
            let tidy = tidy::read(path, &Table::open(path)?, options)?;
            from_contents(path, tidy.map_or_else(|| wide::read(path, options), Ok)?, options)
        }
        Err(_) if let Err(error) = super::open(path) => Err(error),
        _ => Err(bad_input!(
            "it is not a series of frames; give a .npy, .npz or NetCDF file, a TIFF stack, a GIF, a CSV or \
             a folder, or convert GRIB with grib_to_netcdf"
        )),
    }
}

fn from_contents(path: &Path, contents: Contents, options: &FrameOptions) -> Result<Frames> {
    let Contents { dataset, white, is_in_order, time_axis, times } = contents;
    let mut shape = dataset.shape;
    let first = usize::from(options.runs);
    let axis = if is_in_order { None } else { options.time_axis(shape.len())?.or(time_axis) };
    let values = match axis.filter(|&axis| axis != first) {
        Some(axis) => spool::with_axis_moved(path, &dataset.source, &mut shape, axis, first)?,
        None => dataset.source,
    };
    let times = options.times.clone().or(times);
    if times.as_ref().is_some_and(|times| times.values.len() == 1) && shape.get(first) != Some(&1) {
        // The reader has left out the time axis, as it has one entry.
        shape.insert(first, 1);
        let frames = Frames::stacked(values, &shape, options.runs, times.as_ref())?;
        return Ok(Frames { white, ..frames.with_meaning(dataset.meaning.without_axes(&[0][..first])) });
    }
    let times = times.filter(|times| shape.get(first) == Some(&times.values.len()));
    let frames = Frames::stacked(values, &shape, options.runs, times.as_ref())?;
    Ok(Frames { white, ..frames.meaning_of_array(*dataset.meaning, options.runs, axis.unwrap_or(first)) })
}
