//! Reads boxes of a variable, and cuts a variable into boxes that follow its chunks.

use std::{ops::Range, panic::AssertUnwindSafe};

use caw_base::{
    data::coordinates,
    error::{Result, require},
};
use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem};

use super::unreadable;
use crate::datasets::SAMPLE;

/// A range along each of the variable's long axes, in our order of them.
pub type Block = Vec<Range<usize>>;

/// A sample comes from so many places.
const SAMPLED_BLOCKS: usize = 8;

/// A variable, seen without its axes of length 1 and with the others in another order.
pub struct Variable {
    /// A panic can leave nothing in doubt but its caches.
    pub file: AssertUnwindSafe<NcFile>,
    pub name: String,
    pub shape: Vec<usize>,
    /// Which of the file's axes each of ours is.
    pub axes: Vec<usize>,
    pub stored_axes: usize,
    /// The extents of a chunk, which is unpacked as a whole. `None` if the values lie in plain order.
    pub chunk: Option<Vec<usize>>,
}

impl Variable {
    /// The stored numbers, with the first of our axes slowest.
    pub fn read(&self, block: &Block) -> Result<Vec<f64>> {
        let mut selections = vec![NcSliceInfoElem::Slice { start: 0, end: 1, step: 1 }; self.stored_axes];
        for (range, &stored) in block.iter().zip(&self.axes) {
            selections[stored] =
                NcSliceInfoElem::Slice { start: range.start as u64, end: range.end as u64, step: 1 };
        }
        let values = self.file.read_variable_slice_as_f64(&self.name, &NcSliceInfo { selections });
        let values = values.map_err(unreadable)?;
        require!(
            values.ndim() == self.stored_axes
                && values.len() == block.iter().map(Range::len).product::<usize>(),
            "its axes do not suit its values; convert it with nccopy"
        );
        let short = (0..self.stored_axes).filter(|axis| !self.axes.contains(axis));
        let values = values.permuted_axes(short.chain(self.axes.iter().copied()).collect::<Vec<_>>());
        Ok(match values.is_standard_layout() {
            true => values.into_raw_vec_and_offset().0,
            false => values.as_standard_layout().into_owned().into_raw_vec_and_offset().0,
        })
    }

    /// The extents of a block of whole chunks with about so many values, as long as it can be along the last axes.
    pub fn block_extents(&self, values: usize) -> Vec<usize> {
        let mut extents = self.chunk.clone().unwrap_or_else(|| vec![1; self.shape.len()]);
        for axis in (0..extents.len()).rev() {
            let chunks = (values / extents.iter().product::<usize>()).max(1);
            extents[axis] = (extents[axis] * chunks).min(self.shape[axis]);
        }
        extents
    }

    /// Every block of these extents, in order.
    pub fn blocks(&self, extents: Vec<usize>) -> impl ExactSizeIterator<Item = Block> {
        let counts: Vec<usize> =
            self.shape.iter().zip(&extents).map(|(whole, part)| whole.div_ceil(*part)).collect();
        (0..counts.iter().product()).map(move |index| {
            let place = coordinates(index, &counts);
            let along = |axis: usize| {
                place[axis] * extents[axis]..self.shape[axis].min((place[axis] + 1) * extents[axis])
            };
            (0..place.len()).map(along).collect()
        })
    }

    /// Stored numbers from all over the variable.
    pub fn sample(&self) -> Result<Vec<f64>> {
        let share = SAMPLE / SAMPLED_BLOCKS;
        let blocks = self.blocks(self.block_extents(share));
        let every = blocks.len().div_ceil(SAMPLED_BLOCKS) | 1;
        let mut sample = Vec::new();
        for block in blocks.step_by(every) {
            let values = self.read(&block)?;
            sample.extend(values.iter().step_by(values.len().div_ceil(share) | 1));
        }
        Ok(sample)
    }
}
