//! Frames in memory, as each cell's own series.

use crate::{
    cancel::Cancel,
    data::{MAX_DIMS, extremes, warn_of_lost_digits},
    error::{Result, bad_input, require},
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
        require!(frames.runs.len() == 1, at = "frames", "a forecast continues one run; give one of them");
        require!(
            frames.shape.len() < MAX_DIMS,
            at = "frames",
            "the frames have {MAX_DIMS} axes; give at most {}",
            MAX_DIMS - 1
        );
        let cells: usize = frames.shape.iter().product();
        let length = frames.count() - first;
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
        require!(
            low <= high,
            at = "frames",
            "every value in the frames is missing; give frames with observations in them"
        );
        if frames.white.is_none() {
            frames.warn_of_fill_value((low, high))?;
        }
        warn_of_lost_digits(values.chunks(length).map(extremes));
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

    /// Refuses frames in whose first so many no cell changes.
    pub fn check_moves(&self, frames: usize) -> Result<()> {
        if (0..self.cells()).map(|cell| extremes(&self.series(cell)[..frames])).any(|(low, high)| low < high)
        {
            return Ok(());
        }
        let (low, high) = extremes(&self.values);
        let size = low.abs().max(high.abs());
        let error = match size.next_up() - size {
            step @ 0.01.. => bad_input!(
                "no value changes in the {frames} frames that train, once float32 has rounded them to steps of \
                 {step:e}; subtract an offset from them, or give frames that change"
            ),
            _ => bad_input!(
                "the series is constant in the {frames} frames that train, to the 7 digits of float32, so there is \
                 nothing to learn; give frames that change"
            ),
        };
        Err(error.at("frames"))
    }
}
