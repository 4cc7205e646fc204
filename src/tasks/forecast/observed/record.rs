//! Frames in memory.

use std::ops::Range;

use caw_base::{
    cancel::Cancel,
    data::{MAX_DIMS, check_digits, extremes},
    error::{Result, bad_input, require},
};
use caw_files::series::Frames;

#[derive(Clone)]
pub struct Record {
    pub shape: Vec<usize>,
    /// `[length, cells]`, in the data's units. NaN is missing.
    pub values: Vec<f32>,
}

/// Passes each frame to `visit`, with a picture's values as they were stored.
pub fn scan(
    frames: &Frames,
    cancel: &Cancel,
    mut visit: impl FnMut(usize, &[f32]) -> Result<()>,
) -> Result<()> {
    require!(frames.runs.len() == 1, at = "frames", "a forecast continues one run; give one of them");
    require!(
        frames.shape.len() < MAX_DIMS,
        at = "frames",
        "the frames have {MAX_DIMS} axes; give at most {}",
        MAX_DIMS - 1
    );
    frames.scan(|index, frame| {
        cancel.check()?;
        if let Some(white) = frames.white.filter(|&white| white > 1.0) {
            frame.iter_mut().for_each(|value| *value = (*value * white * 256.0).round() / 256.0);
        }
        visit(index, frame)
    })
}

impl Record {
    /// The frames from `first` on.
    pub fn read(frames: &Frames, first: usize, cancel: &Cancel) -> Result<Self> {
        let cells: usize = frames.shape.iter().product();
        let mut values = Vec::with_capacity(cells * (frames.count() - first));
        scan(frames, cancel, |index, frame| {
            if index >= first {
                frames.check_values(index, frame)?;
                values.extend_from_slice(frame);
            }
            Ok(())
        })?;
        let (low, high) = extremes(&values);
        require!(
            low <= high,
            at = "frames",
            "every value in the frames is missing; give frames with observations in them"
        );
        let record = Self { shape: frames.shape.clone(), values };
        check_digits(record.ranges(record.length()))?;
        Ok(record)
    }

    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn length(&self) -> usize {
        self.values.len() / self.cells()
    }

    pub fn frame(&self, index: usize) -> &[f32] {
        self.stretch(index..index + 1)
    }

    pub fn stretch(&self, frames: Range<usize>) -> &[f32] {
        &self.values[frames.start * self.cells()..frames.end * self.cells()]
    }

    pub fn series(&self, cell: usize) -> impl Iterator<Item = f32> {
        self.values[cell..].iter().step_by(self.cells()).copied()
    }

    pub fn is_observed(&self, index: usize) -> bool {
        self.frame(index).iter().any(|value| !value.is_nan())
    }

    /// Each cell's least and greatest value in the first so many frames.
    pub fn ranges(&self, frames: usize) -> Vec<(f32, f32)> {
        let mut ranges = vec![extremes(&[]); self.cells()];
        for frame in (0..frames).map(|index| self.frame(index)) {
            for ((low, high), &value) in ranges.iter_mut().zip(frame) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        ranges
    }

    /// Refuses frames in whose first so many no cell changes.
    pub fn check_moves(&self, frames: usize) -> Result<()> {
        if self.ranges(frames).iter().any(|(low, high)| low < high) {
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
