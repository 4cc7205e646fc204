//! Series that are made of arrays, or of other series.

use std::sync::Arc;

use caw_base::{
    data::{Array, Source},
    error::Result,
};

use super::reader::{Reader, Series};
use crate::meaning::Alignment;

/// Small frames are read so many values at a time.
const BLOCK: usize = 1 << 16;

/// One array with the frames one after another.
pub struct Stack {
    pub values: Source,
    pub cells: usize,
    pub runs: usize,
    /// Frames that each run has in the array.
    pub length: usize,
    /// Which of them stands at each step, unless they all stand in order.
    pub slots: Option<Vec<Option<usize>>>,
}

impl Series for Stack {
    fn reader(&self) -> Result<Reader<'_>> {
        let steps = self.slots.as_ref().map_or(self.length, Vec::len);
        let mut indices = (0..self.runs * steps).map(move |index| {
            let step = index % steps;
            Some(index / steps * self.length + self.slots.as_ref().map_or(Some(step), |slots| slots[step])?)
        });
        let together = BLOCK / self.cells;
        let mut block = Vec::new();
        let mut held = 0..0;
        Ok(Box::new(move |frame| {
            let Some(index) = indices.next() else { return Ok(false) };
            frame.resize(self.cells, 0.0);
            match index {
                None => frame.fill(f32::NAN),
                Some(index) if together < 2 => self.values.fill_with_gaps(index * self.cells, frame)?,
                Some(index) => {
                    if !held.contains(&index) {
                        let first = index - index % together;
                        held = first..(first + together).min(self.runs * self.length);
                        block.resize(held.len() * self.cells, 0.0);
                        self.values.fill_with_gaps(first * self.cells, &mut block)?;
                    }
                    frame.copy_from_slice(&block[(index - held.start) * self.cells..][..self.cells]);
                }
            }
            Ok(true)
        }))
    }
}

pub struct Joined(pub Vec<Arc<dyn Series>>);

impl Series for Joined {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut parts = self.0.iter();
        let mut reader: Reader<'_> = Box::new(|_| Ok(false));
        Ok(Box::new(move |frame| {
            while !reader(frame)? {
                let Some(part) = parts.next() else { return Ok(false) };
                reader = part.reader()?;
            }
            Ok(true)
        }))
    }
}

pub struct Aligned {
    pub series: Arc<dyn Series>,
    pub alignment: Alignment,
}

impl Series for Aligned {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut reader = self.series.reader()?;
        let cells: usize = self.alignment.shape().iter().product();
        Ok(Box::new(move |frame| {
            let is_read = reader(frame)?;
            if is_read && frame.len() == cells {
                self.alignment.apply(frame);
            }
            Ok(is_read)
        }))
    }
}

/// Turns the value that stands for "missing", if there is one, into NaN.
pub fn mark_missing(values: &mut [f32], nodata: Option<f32>) {
    let Some(nodata) = nodata else { return };
    // People quote such values to about six digits.
    let tolerance = 2e-6 * nodata.abs().min(f32::MAX);
    let is_marker = |value: f32| value == nodata || (value - nodata).abs() <= tolerance;
    values.iter_mut().filter(|value| is_marker(**value)).for_each(|value| *value = f32::NAN);
}

/// Brings an axis forward, from place `from` to place `to`.
pub fn with_axis_moved(array: &Array, from: usize, to: usize) -> Result<Array> {
    let mut shape = array.shape().to_vec();
    let passed: usize = shape[to..from].iter().product();
    let inner: usize = shape[from + 1..].iter().product();
    let length = shape[from];
    let mut values = Vec::with_capacity(array.values().len());
    for part in array.values().chunks((passed * length * inner).max(1)) {
        for step in 0..length {
            (0..passed)
                .for_each(|row| values.extend_from_slice(&part[(row * length + step) * inner..][..inner]));
        }
    }
    shape[to..=from].rotate_right(1);
    Array::new(&shape, values)
}
