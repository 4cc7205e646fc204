//! Frames in memory, as each cell's own series.

use crate::{
    cancel::Cancel,
    data::{MAX_DIMS, extremes},
    error::{Result, require},
    memory::ensure_room,
    series::Frames,
};

/// Frames that are turned on their side together, so that each cell's series is written in stretches.
const TOGETHER: usize = 16;

pub struct Record {
    pub shape: Vec<usize>,
    pub length: usize,
    /// `[cells, length]`, in the data's units. NaN is missing.
    values: Vec<f32>,
}

impl Record {
    /// The frames from `first` on.
    pub fn read(frames: &Frames, first: usize, cancel: &Cancel) -> Result<Self> {
        require!(frames.runs.len() == 1, at "frames", "a forecast continues one run; give one of them");
        require!(frames.shape.len() < MAX_DIMS, at "frames", "the frames have {MAX_DIMS} axes; give at most {}", MAX_DIMS - 1);
        let cells: usize = frames.shape.iter().product();
        let length = frames.count() - first;
        ensure_room(
            16 * cells as u128 * length as u128,
            "a forecast from these frames",
            "use fewer or smaller ones",
        )?;
        let unit = frames.white.map(|white| {
            move |value: f32| if white > 1.0 { (value * white * 256.0).round() / 256.0 } else { value }
        });
        let mut values = vec![0.0; cells * length];
        let mut held: Vec<f32> = Vec::new();
        frames.scan(|index, frame| {
            cancel.check()?;
            let Some(index) = index.checked_sub(first) else { return Ok(()) };
            frames.check_values(first + index, frame)?;
            held.extend(frame.iter().map(|&value| unit.map_or(value, |unit| unit(value))));
            let count = held.len() / cells;
            if count == TOGETHER || index + 1 == length {
                for (cell, series) in values.chunks_mut(length).enumerate() {
                    let stretch = &mut series[index + 1 - count..=index];
                    stretch
                        .iter_mut()
                        .zip(held[cell..].iter().step_by(cells))
                        .for_each(|(out, &value)| *out = value);
                }
                held.clear();
            }
            Ok(())
        })?;
        let (low, high) = extremes(&values);
        require!(low <= high, at "frames", "every value in the frames is missing; give frames with observations in them");
        if frames.white.is_none() {
            frames.warn_of_fill_value((low, high))?;
        }
        Ok(Self { shape: frames.shape.clone(), length, values })
    }

    pub fn cells(&self) -> usize {
        self.values.len() / self.length
    }

    pub fn series(&self, cell: usize) -> &[f32] {
        &self.values[cell * self.length..][..self.length]
    }

    pub fn frame(&self, index: usize) -> Vec<f32> {
        self.values[index..].iter().step_by(self.length).copied().collect()
    }

    /// Whether any cell changes within so many frames.
    pub fn moves(&self, frames: usize) -> bool {
        (0..self.cells()).map(|cell| extremes(&self.series(cell)[..frames])).any(|(low, high)| low < high)
    }
}
