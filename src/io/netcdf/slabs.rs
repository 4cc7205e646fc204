//! Reads any range of a variable's values, with its axes in another order, as a few boxes.

use std::{fmt, panic::AssertUnwindSafe, path::PathBuf};

use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem};

use super::{unreadable, values::Decoding};
use crate::{
    data::{Stored, coordinates},
    error::{Result, require},
};

/// The most values in a box, unless a row has more.
const MOST_VALUES: usize = 1 << 22;

pub struct Slabs {
    pub path: PathBuf,
    /// A panic can leave nothing in doubt but its caches.
    pub file: AssertUnwindSafe<NcFile>,
    pub variable: String,
    pub decoding: Decoding,
    pub shape: Vec<usize>,
    /// Which of the file's axes each of ours is. The others have length 1.
    pub axes: Vec<usize>,
    pub stored_axes: usize,
}

impl fmt::Debug for Slabs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} in {}", self.variable, self.path.display())
    }
}

impl Slabs {
    /// Reads the largest box that starts at `first` and fits in `out`, and gives its size.
    fn read_box(&self, first: usize, out: &mut [f32]) -> Result<usize> {
        let stride = |axis: usize| self.shape[axis + 1..].iter().product::<usize>();
        let room = out.len().min(MOST_VALUES);
        let fits = |&axis: &usize| first.is_multiple_of(stride(axis)) && stride(axis) <= room;
        let cut = (0..self.shape.len()).find(fits).unwrap_or(self.shape.len() - 1);
        let corner = coordinates(first, &self.shape);
        let count = (room / stride(cut)).min(self.shape[cut] - corner[cut]);
        let mut selections = vec![NcSliceInfoElem::Slice { start: 0, end: 1, step: 1 }; self.stored_axes];
        for (axis, &stored) in self.axes.iter().enumerate() {
            let length = [1, count, self.shape[axis]][usize::from(axis >= cut) + usize::from(axis > cut)];
            let start = corner[axis] as u64;
            selections[stored] = NcSliceInfoElem::Slice { start, end: start + length as u64, step: 1 };
        }
        let values = self.file.read_variable_slice_as_f64(&self.variable, &NcSliceInfo { selections });
        let values = values.map_err(unreadable)?;
        require!(
            values.ndim() == self.stored_axes && values.len() == count * stride(cut),
            "its axes do not suit its values; convert it with nccopy"
        );
        let short = (0..self.stored_axes).filter(|axis| !self.axes.contains(axis));
        let values = values.permuted_axes(short.chain(self.axes.iter().copied()).collect::<Vec<_>>());
        out.iter_mut().zip(&values).for_each(|(out, &stored)| *out = self.decoding.value(stored) as f32);
        Ok(values.len())
    }
}

impl Stored for Slabs {
    fn name(&self) -> String {
        self.path.display().to_string()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let mut done = 0;
        while done < out.len() {
            done +=
                self.read_box(first + done, &mut out[done..]).map_err(|error| error.about(self.name()))?;
        }
        Ok(())
    }
}
