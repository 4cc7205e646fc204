//! NetCDF files, classic and NetCDF-4, read and written by the CF conventions.

mod blocks;
mod catalogue;
mod classic;
mod coordinates;
mod hdf5;
mod mapping;
mod projection;
mod slabs;
mod texts;
mod values;
mod writer;

use std::{panic::AssertUnwindSafe, path::Path};

use blocks::Variable;
use catalogue::Catalogue;
pub use classic::text;
use netcdf_reader::{NcFile, NcMetadataMode, NcOpenOptions};
use slabs::{CACHE_BYTES, Slabs};
pub use writer::Writer;

use caw_base::{
    error::{Error, Result, bad_input},
    room::ensure_room,
};

use super::contents::Contents;
use crate::series::FrameOptions;

fn unreadable(error: impl ToString) -> Error {
    let cause = error.to_string();
    match cause.contains("32015") || cause.to_lowercase().contains("zstd") {
        true => bad_input!("it is compressed with zstd, which cannot be read; convert it with nccopy -d 4"),
        false => {
            bad_input!("it cannot be read as NetCDF ({cause}); copy it again, or convert it with nccopy")
        }
    }
}

fn open(path: &Path) -> Result<NcFile> {
    let open = |metadata_mode| {
        let options = NcOpenOptions {
            chunk_cache_bytes: CACHE_BYTES,
            chunk_cache_slots: 1 << 14,
            metadata_mode,
            ..NcOpenOptions::default()
        };
        NcFile::open_with_options(path, options).map_err(unreadable)
    };
    let file = open(NcMetadataMode::Strict)?;
    // The catalogue restores the texts that this leaves out.
    let has_odd_text =
        file.root_group().is_err_and(|error| error.to_string().contains("could not be decoded"));
    if has_odd_text { open(NcMetadataMode::Lossy) } else { Ok(file) }
}

/// The variables that hold data, each with its axes of more than one cell.
pub fn names(path: &Path) -> Result<Vec<(String, usize)>> {
    let file = open(path)?;
    let catalogue = Catalogue::new(&file, path)?;
    let data =
        catalogue.all_data(None).into_iter().map(|entry| (entry.path.clone(), entry.long_axes().len()));
    Ok(data.collect())
}

/// The data, without needless axes of length 1, and with time first after any runs.
pub fn read(path: &Path, options: &FrameOptions) -> Result<Contents> {
    super::open(path)?;
    let file = open(path)?;
    let catalogue = Catalogue::new(&file, path)?;
    let data = catalogue.data(options.variable.as_deref())?;
    catalogue.check(&data)?;
    let extents = data.extents();
    let any_axis = FrameOptions { runs: false, ..options.clone() };
    let time_axis = any_axis.time_axis(extents.len())?.or_else(|| catalogue.time_axis(&data));
    let mut axes = data.long_axes();
    if options.runs {
        let members = catalogue.meaning(&data, &axes, time_axis)?.axis_of_members();
        members.into_iter().for_each(|place| axes[..=place].rotate_right(1));
    }
    if let Some(place) = axes.iter().position(|&axis| Some(axis) == time_axis) {
        let time = axes.remove(place);
        axes.insert(usize::from(options.runs).min(axes.len()), time);
    }
    // One station is a lattice of one cell. Its axis keeps its name, unless there are several to choose from.
    let is_one_cell = axes.len() == 1 + usize::from(options.runs) && axes.last() == time_axis.as_ref();
    if is_one_cell && extents.len() == axes.len() + 1 {
        axes.extend(extents.iter().position(|&extent| extent == 1));
    }
    let in_our_order = |all: &[usize]| {
        let mut own: Vec<usize> = axes.iter().map(|&axis| all[axis].clamp(1, extents[axis])).collect();
        own.resize(own.len().max(if is_one_cell { 2 + usize::from(options.runs) } else { 1 }), 1);
        own
    };
    let shape = in_our_order(&extents);
    ensure_room(
        32 * shape[1..].iter().product::<usize>() as u128,
        "a frame of this file",
        "use a smaller one",
    )?;
    let meaning = catalogue.meaning(&data, &axes, time_axis)?.with_axes(shape.len());
    let chunk = catalogue.chunk_of(&data).filter(|chunk| chunk.len() >= extents.len());
    let variable = Variable {
        file: AssertUnwindSafe(open(path)?),
        name: data.path.clone(),
        shape,
        chunk: chunk.map(|chunk| in_our_order(&chunk)),
        stored_axes: extents.len(),
        axes,
    };
    let decoding = values::packing(&data.variable)
        .decoding(values::is_single(&data.variable), || variable.sample())?
        .less(options.offset);
    let dataset = Slabs { path: path.to_owned(), variable, decoding }.into_dataset()?;
    Ok(Contents {
        is_in_order: true,
        times: catalogue.times(&data, time_axis, options.date_order)?,
        ..dataset.with_meaning(meaning)?.with_versions_joined()?.into()
    })
}
