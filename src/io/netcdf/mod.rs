//! NetCDF files, classic and NetCDF-4, read by the CF conventions.

mod catalogue;
mod coordinates;
mod slabs;
mod values;

use std::{panic::AssertUnwindSafe, path::Path, sync::Arc};

use catalogue::Catalogue;
use netcdf_reader::{NcFile, NcOpenOptions};
use slabs::Slabs;
use values::Decoding;

use super::contents::Contents;
use crate::{
    data::Dataset,
    error::{Error, Result, bad_input},
    memory::ensure_room,
    series::FrameOptions,
};

/// A chunk of a file spans several frames, so those of so many frames stay unpacked.
const CACHED_FRAMES: usize = 64;
const LEAST_CACHE: usize = 16 << 20;

fn unreadable(error: netcdf_reader::Error) -> Error {
    let cause = error.to_string();
    match cause.contains("32015") || cause.to_lowercase().contains("zstd") {
        true => bad_input!("it is compressed with zstd, which cannot be read; convert it with nccopy -d 4"),
        false => {
            bad_input!("it cannot be read as NetCDF ({cause}); copy it again, or convert it with nccopy")
        }
    }
}

fn open(path: &Path, chunk_cache_bytes: usize) -> Result<NcFile> {
    let options = NcOpenOptions { chunk_cache_bytes, chunk_cache_slots: 1 << 14, ..NcOpenOptions::default() };
    NcFile::open_with_options(path, options).map_err(unreadable)
}

/// The data, without axes of length 1, and with time first after any runs.
pub fn read(path: &Path, options: &FrameOptions) -> Result<Contents> {
    let length = super::open(path)?.1;
    let file = open(path, LEAST_CACHE)?;
    let catalogue = Catalogue::new(&file, length)?;
    let data = catalogue.data(options.variable.as_deref())?;
    catalogue.check_size(&data)?;
    let extents = data.extents();
    let any_axis = FrameOptions { runs: false, ..options.clone() };
    let time_axis = any_axis.time_axis(extents.len())?.or_else(|| catalogue.time_axis(&data));
    let mut axes = data.long_axes();
    if let Some(place) = axes.iter().position(|&axis| Some(axis) == time_axis) {
        let time = axes.remove(place);
        axes.insert(usize::from(options.runs).min(axes.len()), time);
    }
    let frame: usize = axes.iter().skip(1).map(|&axis| extents[axis]).product();
    ensure_room(32 * frame as u128, "a frame of this file", "use a smaller one")?;
    let meaning = catalogue.meaning(&data, &axes, time_axis)?;
    let slabs = Slabs {
        path: path.to_owned(),
        file: AssertUnwindSafe(open(path, LEAST_CACHE.max(4 * CACHED_FRAMES * frame).min(1 << 30))?),
        variable: data.path.clone(),
        decoding: Decoding::of(data.variable),
        shape: if axes.is_empty() { vec![1] } else { axes.iter().map(|&axis| extents[axis]).collect() },
        stored_axes: extents.len(),
        axes,
    };
    Ok(Contents {
        is_in_order: true,
        times: catalogue.times(&data, time_axis, options.date_order)?,
        ..Dataset::stored(Arc::new(slabs)).with_meaning(meaning)?.into()
    })
}
