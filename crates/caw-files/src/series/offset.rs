//! Frames less a large offset, whose small changes `f32` can then hold.

use std::sync::Arc;

use caw_base::{
    data::{extremes, loses_digits},
    error::{Result, doubt},
};

use super::{
    frames::Frames,
    reader::{Reader, Series},
};

/// An offset is worth taking out only if it is so many times the data's range.
const LEAST_GAIN: f32 = 256.0;

/// The frames as they were first read say what is missing, and the others give the last digits.
struct Less {
    rounded: Arc<dyn Series>,
    finer: Arc<dyn Series>,
    offset: f64,
}

impl Series for Less {
    fn reader(&self) -> Result<Reader<'_>> {
        let (mut rounded, mut finer, mut digits) = (self.rounded.reader()?, self.finer.reader()?, Vec::new());
        Ok(Box::new(move |frame| {
            let is_read = rounded(frame)? && finer(&mut digits)?;
            let mut all_agree = true;
            for (value, &fine) in
                frame.iter_mut().zip(&digits).filter(|(value, _)| is_read && !value.is_nan())
            {
                let (coarse, step) = ((f64::from(*value) - self.offset) as f32, value.abs() * f32::EPSILON);
                let agrees = (fine - coarse).abs() <= step;
                all_agree &= agrees;
                *value = if agrees { fine } else { coarse };
            }
            if !all_agree {
                doubt!(
                    PRECISION,
                    "these frames are read as float32, which blurs their changes",
                    fix: "save them as .npy or NetCDF in one unit",
                    guess: "they are used as they are rounded",
                )?;
            }
            Ok(is_read)
        }))
    }
}

impl Frames {
    /// The middle of the values, if `f32` blurs their changes and would not without it.
    pub fn large_offset(&self) -> Result<Option<f64>> {
        let (mut reader, mut frame) = (self.series.reader()?, Vec::new());
        let (mut low, mut high) = extremes(&[]);
        let mut ranges = Vec::new();
        for _ in 0..self.count() {
            self.read_next(&mut reader, &mut frame)?;
            let (least, greatest) = extremes(&frame);
            (low, high) = (low.min(least), high.max(greatest));
            // Ordinary data show this in their first frame.
            if low <= high && LEAST_GAIN * (high - low) >= high.abs() {
                return Ok(None);
            }
            ranges.resize(frame.len(), extremes(&[]));
            for ((low, high), &value) in ranges.iter_mut().zip(&frame) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let is_blurred = loses_digits(ranges.iter().copied()) || ranges.iter().all(|(low, high)| low >= high);
        Ok((is_blurred && low <= high && self.white.is_none()).then(|| low.midpoint(high).into()))
    }

    pub fn less(&self, offset: f64) -> Result<Self> {
        let finer = self.rereader.as_ref().map_or(Ok(self.clone()), |reread| reread(offset))?.series;
        let series = Arc::new(Less { rounded: self.series.clone(), finer, offset });
        Ok(Self { series, rereader: None, ..self.clone() })
    }
}
