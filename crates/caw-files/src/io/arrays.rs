//! Reads and writes arrays in whichever format a file's name says.

use std::{io::Write, path::Path};

use caw_base::{
    data::{Array, Levels, MAX_DIMS},
    error::{Result, require},
};

use super::{
    Format, atomic, contents::Contents, esri, format::is_grid, netcdf, npy, npz, pattern, raster, table,
};
use crate::{datasets::Dataset, series::FrameOptions};

impl Contents {
    pub fn read(path: &Path, options: &FrameOptions) -> Result<Self> {
        match Format::of_input(path)? {
            Format::Npy => npy::open(path, options.offset).map(|stored| Dataset::stored(stored).into()),
            Format::Npz => npz::Archive::open(path)?.contents(options),
            Format::NetCdf => netcdf::read(path, options),
            Format::Rle => pattern::read_as_array(path).map(Self::from),
            Format::Table(_) if is_grid(path) => esri::read(path).map(Self::from),
            Format::Table(_) => table::read(path, options.offset).map(Self::from),
            Format::Picture(_) => raster::read(path),
        }
    }
}

impl Dataset {
    /// Opens an array, a table, a grid or a picture. `docs/files.md` lists the formats.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Format::of_input(path)?;
        let contents = Contents::read(path, &FrameOptions::default());
        contents.map(|contents| contents.dataset).map_err(|error| error.about(path.display()))
    }
}

/// Reads and writes an [`Array`] in the format that a file's name says.
pub trait ArrayFile: Sized {
    /// Reads a `.npy` file, a table, or a picture as brightnesses from 0 to 1. A missing value is NaN.
    ///
    /// ```
    /// use caw_gpu::{Array, ArrayFile};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("values.csv");
    /// let array = Array::new(&[2, 3], vec![0.5, 1.5, 2.5, 3.5, 4.5, 5.5])?;
    /// array.write(&path)?;
    /// assert_eq!(Array::read(&path)?, array);
    /// # Ok::<(), caw_gpu::Error>(())
    /// ```
    fn read(path: impl AsRef<Path>) -> Result<Self>;

    /// Writes a `.npy` file, a table, or a picture with 0 as black and 1 as white.
    fn write(&self, path: impl AsRef<Path>) -> Result<()>;
}

impl ArrayFile for Array {
    fn read(path: impl AsRef<Path>) -> Result<Self> {
        Dataset::read(path)?.with_gaps()
    }

    fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        write_array(path.as_ref(), self.shape(), Levels::UNIT, |sink| sink(self.values()))
    }
}

/// Checks, before the work starts, that the format of `path` can hold an array of this shape.
pub fn check_output(path: Option<&Path>, shape: &[usize]) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let fits = match Format::for_output(path)? {
        Format::Picture(format) => raster::dimensions(shape, format).map(drop),
        Format::Rle => pattern::sides(shape).map(drop),
        _ => Ok(()),
    };
    fits.map_err(|error| error.about(path.display()))
}

/// Receives an array's values in order, piece by piece.
pub type Sink<'a> = &'a mut dyn FnMut(&[f32]) -> Result<()>;

/// Writes the values that `produce` gives, in the format of the extension, and undoes `levels`.
pub fn write_array(
    path: &Path,
    shape: &[usize],
    levels: Levels,
    produce: impl FnOnce(Sink<'_>) -> Result<()>,
) -> Result<()> {
    require!(
        shape.len() <= MAX_DIMS + 2 && !shape.is_empty(),
        "an array of {} axes cannot be written; reshape it",
        shape.len()
    );
    check_output(Some(path), shape)?;
    let mut out = atomic::Output::create(path)?;
    match Format::for_output(path)? {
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
            let brightnesses = collected(produce, |value| levels.brightness(value))?;
            raster::write(&mut out, format, shape, &brightnesses, levels.deep)?;
        }
        Format::Rle => {
            drop(out);
            return pattern::write(path, &Array::new(shape, collected(produce, |value| value)?)?, None);
        }
        _ => {
            out.put(&npy::header(shape))?;
            produce(&mut |values| npy::put(&mut out, values, levels))?;
        }
    }
    out.commit()
}

fn collected(produce: impl FnOnce(Sink<'_>) -> Result<()>, change: impl Fn(f32) -> f32) -> Result<Vec<f32>> {
    let mut all = Vec::new();
    produce(&mut |values| {
        all.extend(values.iter().copied().map(&change));
        Ok(())
    })?;
    Ok(all)
}
