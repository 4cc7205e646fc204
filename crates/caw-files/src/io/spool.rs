//! Temporary files, which hold what would otherwise fill the memory.

use std::{
    fs::File,
    io::{self, BufWriter, Seek, SeekFrom, Write},
    path::Path,
    sync::Arc,
};

use caw_base::{
    data::Source,
    error::{Error, Reason, Result, failed, require},
    ranges::pieces,
    room::show_bytes,
};

use super::{
    held_file::HeldFile,
    raw::{Number, RawArray},
};
use crate::datasets::Dataset;

/// Any file may unpack to this much, and a larger one to [`MOST_PACKING`] times its own length.
const ANY_FILE_BYTES: u128 = 1 << 28;
const MOST_PACKING: u128 = 500;
/// Values that are rearranged at a time.
const TILE: usize = 1 << 20;

/// Refuses a small file that would take much time or space.
pub fn check_unpacked(bytes: u128, file_bytes: u64) -> Result<()> {
    let most = ANY_FILE_BYTES.max(MOST_PACKING * u128::from(file_bytes));
    require!(
        bytes <= most,
        "it unpacks to {}, and a file of {file_bytes} bytes may have {}; save it as .npy",
        show_bytes(bytes),
        show_bytes(most)
    );
    Ok(())
}

pub fn no_room(error: io::Error) -> Error {
    failed!("cannot use a temporary file ({error}); free some space, or set TMPDIR").because(Reason::File)
}

/// An array of `f32` in the making. Its file has no name, so nothing is ever left behind.
pub struct Spool {
    file: BufWriter<File>,
    /// The index of the next value.
    place: usize,
}

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile().map_err(no_room)?), place: 0 })
    }

    pub fn push(&mut self, values: &[f32]) -> Result<()> {
        self.place += values.len();
        self.file.write_all(bytemuck::cast_slice(values)).map_err(no_room)
    }

    pub fn put(&mut self, first: usize, values: &[f32]) -> Result<()> {
        if first != self.place {
            self.file.seek(SeekFrom::Start(4 * first as u64)).map_err(no_room)?;
            self.place = first;
        }
        self.push(values)
    }

    pub fn into_dataset(self, path: &Path, shape: &[usize]) -> Result<Dataset> {
        Ok(Dataset::of_source(path.display().to_string(), self.finish(path, shape)?, shape))
    }

    /// Messages call it by the `path` that it came from.
    pub fn finish(self, path: &Path, shape: &[usize]) -> Result<Source> {
        let file = self.file.into_inner().map_err(|error| no_room(error.into_error()))?;
        Ok(Source::Stored(Arc::new(RawArray {
            path: path.to_owned(),
            file: Arc::new(HeldFile::Plain(file)),
            start: 0,
            number: Number::F32,
            shape: shape.to_vec(),
        })))
    }
}

/// Brings an axis forward, from place `from` to place `to`, in square tiles so that the cost stays linear.
pub fn with_axis_moved(
    path: &Path,
    values: &Source,
    shape: &mut [usize],
    from: usize,
    to: usize,
) -> Result<Source> {
    let parts: usize = shape[..to].iter().product();
    let rows: usize = shape[to..from].iter().product();
    let length = shape[from];
    let inner: usize = shape[from + 1..].iter().product();
    let side = (TILE / inner).isqrt().max(1);
    let mut spool = Spool::new()?;
    let mut tile = Vec::new();
    for start in (0..parts).map(|part| part * rows * length) {
        for some_rows in pieces(0..rows, side) {
            for steps in pieces(0..length, side) {
                let width = steps.len() * inner;
                tile.resize(some_rows.len() * width, 0.0);
                for (row, line) in some_rows.clone().zip(tile.chunks_mut(width)) {
                    values.fill_with_gaps((start + row * length + steps.start) * inner, line)?;
                }
                for (offset, step) in steps.enumerate() {
                    let column = tile.chunks(width).flat_map(|line| &line[offset * inner..][..inner]);
                    spool.put(
                        (start + step * rows + some_rows.start) * inner,
                        &column.copied().collect::<Vec<_>>(),
                    )?;
                }
            }
        }
    }
    shape[to..=from].rotate_right(1);
    spool.finish(path, shape)
}

/// Fills a spool one *band* of values after another. Within a band, they may come in any order.
pub struct Gatherer {
    spool: Spool,
    /// The values in a band. With 0, each piece goes straight to the spool.
    band: usize,
    /// The index of the present band's first value.
    first: usize,
    values: Vec<f32>,
}

impl Gatherer {
    pub fn new(spool: Spool, band: usize) -> Self {
        Self { spool, band, first: 0, values: Vec::with_capacity(band) }
    }

    pub fn put(&mut self, first: usize, values: &[f32]) -> Result<()> {
        if self.band == 0 {
            return self.spool.put(first, values);
        }
        if first >= self.first + self.band {
            self.spool.push(&self.values)?;
            self.values.clear();
            self.first += self.band;
        }
        let place = first - self.first..first - self.first + values.len();
        self.values.resize(self.values.len().max(place.end), 0.0);
        self.values[place].copy_from_slice(values);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Spool> {
        self.spool.push(&self.values).map(|()| self.spool)
    }
}
