//! A variable's values in order: read when they are needed, or unpacked once in the order of its chunks.

use std::{fmt, panic::resume_unwind, path::PathBuf, sync::Arc, thread};

use caw_base::{
    data::{Stored, coordinates},
    error::Result,
    room::{available, ensure_room},
};

use super::blocks::{Block, Variable};
use crate::{
    datasets::{Dataset, Decoding},
    io::spool::{Gatherer, Spool},
};

/// The most values that are read at a time, unless a chunk has more.
const MOST_VALUES: usize = 1 << 20;
const MOST_GATHERED_BYTES: u128 = 256 << 20;
/// Each unpacks one block.
const MOST_THREADS: usize = 4;
/// Unpacked chunks stay in memory up to this size.
pub const CACHE_BYTES: usize = 32 << 20;
/// Up to this size a variable is unpacked once whatever its chunks, since `fit` reads it several times.
const ALWAYS_UNPACKED_BYTES: usize = 1 << 30;

pub struct Slabs {
    pub path: PathBuf,
    pub variable: Variable,
    pub decoding: Decoding,
}

impl fmt::Debug for Slabs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} in {}", self.variable.name, self.path.display())
    }
}

impl Slabs {
    pub fn into_dataset(self) -> Result<Dataset> {
        let Variable { shape, chunk, .. } = &self.variable;
        let bytes =
            |extents: &[usize]| extents.iter().fold(8, |bytes: usize, &extent| bytes.saturating_mul(extent));
        let Some(chunk) = chunk.as_ref().filter(|_| bytes(shape) > CACHE_BYTES) else {
            return Ok(Dataset::stored(Arc::new(self)));
        };
        let block = self.variable.block_extents(MOST_VALUES);
        let block_bytes = 4 * bytes(&block) as u128;
        ensure_room(block_bytes, "a chunk of this file", "make its chunks smaller with nccopy -c")?;
        let processors = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let threads = (available() / (2 * block_bytes)).clamp(1, processors as u128) as usize;
        // Unless all the chunks that one frame touches stay in the cache, each frame would unpack them anew.
        let suits_frames = chunk[0] == 1 || chunk[0].saturating_mul(bytes(&shape[1..])) <= CACHE_BYTES;
        match suits_frames && bytes(shape) / 2 > ALWAYS_UNPACKED_BYTES {
            true => Ok(Dataset::stored(Arc::new(self))),
            false => self.unpacked(block, threads),
        }
    }

    fn unpacked(&self, extents: Vec<usize>, threads: usize) -> Result<Dataset> {
        let shape = &self.variable.shape;
        // A block is written in runs, each as long as the block is unbroken in the whole.
        let outer_axes = (0..shape.len()).rfind(|&axis| extents[axis] < shape[axis]).unwrap_or(0);
        // The runs of a band of the first axis are gathered, since a write for each would cost more than unpacking.
        let band = extents[0] * shape[1..].iter().product::<usize>();
        let can_gather = outer_axes > 0 && 4 * band as u128 <= MOST_GATHERED_BYTES.min(available() / 4);
        let band = if can_gather { band } else { 0 };
        let blocks: Vec<Block> = self.variable.blocks(extents).collect();
        let mut spool = Gatherer::new(Spool::new()?, band);
        for blocks in blocks.chunks(threads) {
            for (block, values) in blocks.iter().zip(self.decoded_side_by_side(blocks)?) {
                let sides: Vec<usize> = block.iter().map(ExactSizeIterator::len).collect();
                let run: usize = sides[outer_axes..].iter().product();
                for (index, values) in values.chunks(run).enumerate() {
                    let within = coordinates(index * run, &sides);
                    let first = (0..shape.len())
                        .fold(0, |first, axis| first * shape[axis] + block[axis].start + within[axis]);
                    spool.put(first, values)?;
                }
            }
        }
        spool.finish()?.into_dataset(&self.path, shape)
    }

    fn decoded(&self, block: &Block) -> Result<Vec<f32>> {
        Ok(self.variable.read(block)?.iter().map(|&stored| self.decoding.value(stored) as f32).collect())
    }

    /// Files are opened outside any task's pool of threads, so this starts its own, if it can.
    fn decoded_side_by_side(&self, blocks: &[Block]) -> Result<Vec<Vec<f32>>> {
        thread::scope(|scope| {
            let start = |block| thread::Builder::new().spawn_scoped(scope, move || self.decoded(block));
            let helpers: Vec<_> = blocks[1..].iter().map(start).collect();
            let mut all = vec![self.decoded(&blocks[0])?];
            for (block, helper) in blocks[1..].iter().zip(helpers) {
                all.push(match helper {
                    Ok(helper) => helper.join().unwrap_or_else(|panic| resume_unwind(panic))?,
                    Err(_) => self.decoded(block)?,
                });
            }
            Ok(all)
        })
    }

    /// The largest block that starts at `first`, is unbroken, and has at most `room` values.
    fn block_at(&self, first: usize, room: usize) -> Block {
        let shape = &self.variable.shape;
        let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
        let fits = |&axis: &usize| first.is_multiple_of(stride(axis)) && stride(axis) <= room;
        let cut = (0..shape.len()).find(fits).unwrap_or(shape.len() - 1);
        let corner = coordinates(first, shape);
        let along = |axis: usize| match axis.cmp(&cut) {
            std::cmp::Ordering::Less => corner[axis]..corner[axis] + 1,
            std::cmp::Ordering::Equal => corner[axis]..shape[axis].min(corner[axis] + room / stride(axis)),
            std::cmp::Ordering::Greater => 0..shape[axis],
        };
        (0..shape.len()).map(along).collect()
    }
}

impl Stored for Slabs {
    fn name(&self) -> String {
        self.path.display().to_string()
    }

    fn shape(&self) -> &[usize] {
        &self.variable.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let mut done = 0;
        while done < out.len() {
            let block = self.block_at(first + done, MOST_VALUES.min(out.len() - done));
            let stored = self.variable.read(&block).map_err(|error| error.about(self.name()))?;
            out[done..]
                .iter_mut()
                .zip(&stored)
                .for_each(|(out, &stored)| *out = self.decoding.value(stored) as f32);
            done += stored.len();
        }
        Ok(())
    }
}
