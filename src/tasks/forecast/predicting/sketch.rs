//! What a plot needs of the frames, which a forecast does not keep.

use caw_files::meaning::Alignment;

use super::future::Future;
use crate::tasks::forecast::{observed::anomalies::Anomalies, scoring::scores::Example};

/// Of one cell's past, as a multiple of the steps, within these numbers of frames.
const PAST_A_STEP: usize = 4;
const PAST: [usize; 2] = [24, 2000];

/// All of it is in the data's units.
#[derive(Clone, Debug)]
pub struct Sketch {
    pub example: Option<Example>,
    /// The fixed part of the normal at the last step.
    pub usual: Vec<f32>,
    /// The cell that is forecast to depart most from it, and its last values.
    pub cell: usize,
    pub past: Vec<f32>,
}

impl Sketch {
    pub fn new(anomalies: &Anomalies<'_>, future: &Future, example: Option<Example>) -> Self {
        let (record, cells) = (anomalies.record, anomalies.cells());
        let (origin, steps) = (record.length() - 1, future.frames.len() / cells);
        let next = anomalies.usual(origin, 1);
        let size = |cell: usize| (f64::from(future.frames[cell]) - next[cell]).abs();
        let cell = (0..cells)
            .filter(|&cell| anomalies.known[cell])
            .max_by(|&a, &b| size(a).total_cmp(&size(b)))
            .unwrap_or(0);
        let skipped = record.length().saturating_sub((PAST_A_STEP * steps).clamp(PAST[0], PAST[1]));
        let usual = anomalies.usual(origin, steps).into_iter().map(|value| value as f32).collect();
        Self { example, usual, cell, past: record.series(cell).skip(skipped).collect() }
    }

    pub fn rearrange(&mut self, alignment: &Alignment) {
        let mut marks: Vec<f32> = (0..self.usual.len()).map(|cell| f32::from(cell == self.cell)).collect();
        alignment.of_differences().apply(&mut marks);
        self.cell = marks.iter().position(|&mark| mark > 0.0).unwrap_or(0);
        self.past.iter_mut().for_each(|value| *value = alignment.converted(*value));
        let of_example = self
            .example
            .iter_mut()
            .flat_map(|example| [&mut example.forecast, &mut example.truth, &mut example.usual]);
        of_example.chain([&mut self.usual]).for_each(|frame| alignment.apply(frame));
    }
}
