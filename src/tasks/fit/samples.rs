//! From frames to samples: pairs of a state and the next, split into those that train and those held out.

use caw_base::{
    cancel::Cancel,
    data::{Array, Levels, check_digits},
    error::{Result, require, setting},
};
use caw_files::series::{Frames, Reader};

use crate::model::{Model, Site};

/// A *sample* is one cell in one pair of frames.
pub struct Samples<'a> {
    pub frames: &'a Frames,
    /// Turns the frames' values into states.
    pub levels: Option<Levels>,
    /// The least and the greatest state.
    pub extremes: (f32, f32),
    pub missing_values: usize,
    /// Pairs of frames, of which the first so many train.
    pub pair_count: usize,
    pub training_pairs: usize,
    /// The runs that those come from.
    pub training_runs: usize,
    /// Each cell's last observation, as a state.
    pub last_state: Array,
    /// The cells that the last frame lacks and an earlier one has.
    pub stale_cells: usize,
    /// Empty if nothing is missing.
    never_seen: Vec<bool>,
    cancel: &'a Cancel,
}

pub struct Pair<'a> {
    pub before: &'a [f32],
    pub after: &'a [f32],
    pub starts_run: bool,
    pub is_held_out: bool,
}

/// What one pass over the frames finds in each cell.
struct Survey {
    lows: Vec<f32>,
    highs: Vec<f32>,
    last: Vec<f32>,
    missing_values: usize,
    /// Those of the last frame.
    missing_at_end: usize,
}

impl Survey {
    fn of(frames: &Frames, cancel: &Cancel) -> Result<Self> {
        let cells = frames.shape.iter().product();
        let mut survey = Self {
            lows: vec![f32::MAX; cells],
            highs: vec![f32::MIN; cells],
            last: vec![f32::NAN; cells],
            missing_values: 0,
            missing_at_end: 0,
        };
        frames.scan(|index, frame| {
            cancel.check()?;
            if survey.add(frame) { Ok(()) } else { frames.check_values(index, frame) }
        })?;
        Ok(survey)
    }

    /// May take the frame's values. Says whether they are all usable.
    fn add(&mut self, frame: &mut Vec<f32>) -> bool {
        // Whole-array passes without branches vectorise. NaN loses every comparison.
        for (low, &value) in self.lows.iter_mut().zip(&*frame) {
            *low = if value < *low { value } else { *low };
        }
        for (high, &value) in self.highs.iter_mut().zip(&*frame) {
            *high = if value > *high { value } else { *high };
        }
        let unusable = frame.iter().filter(|value| value.is_nan() | (value.abs() >= 1e30)).count();
        self.missing_at_end = unusable;
        if unusable == 0 {
            std::mem::swap(&mut self.last, frame);
            return true;
        }
        self.missing_values += unusable;
        for (last, &value) in self.last.iter_mut().zip(&*frame).filter(|(_, value)| !value.is_nan()) {
            *last = value;
        }
        false
    }
}

impl<'a> Samples<'a> {
    /// `levels` without a data range rescale the frames from their own extremes.
    pub fn new(frames: &'a Frames, levels: Option<Levels>, holdout: f64, cancel: &'a Cancel) -> Result<Self> {
        let survey = Survey::of(frames, cancel)?;
        let low = survey.lows.iter().copied().fold(f32::MAX, f32::min);
        let high = survey.highs.iter().copied().fold(f32::MIN, f32::max);
        require!(
            low <= high,
            at = "frames",
            "every value in the frames is missing; give frames with observations in them"
        );
        let levels =
            levels.map(|levels| if levels.data.is_some() { levels } else { levels.for_data(low, high) });
        let state = |value: f32| levels.map_or(value, |levels| levels.state_of_datum(value));
        check_digits(survey.lows.iter().copied().zip(survey.highs.iter().copied()))?;
        // Whole runs are held out where there are several, else the last frames.
        let pairs_in = |runs: &[usize]| runs.iter().map(|length| length - 1).sum::<usize>();
        let pair_count = pairs_in(&frames.runs);
        let has_runs = frames.runs.len() > 1;
        let units = if has_runs { frames.runs.len() } else { pair_count };
        let held_out = ((units as f64 * holdout).round() as usize).max((holdout > 0.0).into()).min(units - 1);
        let never_seen = survey.last.iter().filter(|value| value.is_nan()).count();
        Ok(Self {
            frames,
            levels,
            extremes: (state(low).min(state(high)), state(low).max(state(high))),
            missing_values: survey.missing_values,
            pair_count,
            training_pairs: if has_runs {
                pairs_in(&frames.runs[..units - held_out])
            } else {
                units - held_out
            },
            training_runs: if has_runs { units - held_out } else { 1 },
            stale_cells: survey.missing_at_end - never_seen,
            last_state: Array::new(&frames.shape, survey.last)?
                .map(|value| state(if value.is_nan() { low } else { value })),
            never_seen: match survey.missing_values {
                0 => Vec::new(),
                _ => survey.lows.iter().map(|&low| low == f32::MAX).collect(),
            },
            cancel,
        })
    }

    /// Noise may pass the ends of the function's range a little. Data on another scale is refused.
    pub fn check_range(&self, model: &Model) -> Result<()> {
        let ((floor, ceiling), (low, high)) = (model.transition.range(), self.extremes);
        let margin =
            0.2 * if (ceiling - floor).is_finite() { ceiling - floor } else { f64::from(high - low) };
        require!(
            floor - margin <= low.into() && f64::from(high) <= ceiling + margin,
            at = "frames",
            [
                "the frames run from {low} to {high}, outside the function's range of {floor:.3} to \
                 {ceiling:.3}; use ",
                setting("function").set_to("linear"),
                ", or rescale them with ",
                setting("levels").set_to("0.3:0.9"),
                ", or to predict real data use `forecast`"
            ]
        );
        Ok(())
    }

    /// The share of the next states in training that lie at an end of the function's range, or beyond.
    pub fn share_at_ends(&self, model: &Model) -> Result<f64> {
        let (floor, ceiling) = model.transition.range();
        let is_at_end = |state: f32| f64::from(state) <= floor || f64::from(state) >= ceiling;
        if !is_at_end(self.extremes.0) && !is_at_end(self.extremes.1) {
            return Ok(0.0);
        }
        let (mut pairs, mut at_ends, mut all) = (self.training(model)?, 0, 0);
        while let Some(pair) = pairs.next()? {
            at_ends += pair.after.iter().filter(|&&state| is_at_end(state)).count();
            all += pair.after.iter().filter(|state| !state.is_nan()).count();
        }
        Ok(at_ends as f64 / all.max(1) as f64)
    }

    /// Every pair, as input to a rule of this model.
    pub fn pairs(&self, model: &Model) -> Result<Pairs<'_>> {
        Ok(Pairs {
            samples: self,
            reader: self.frames.series.reader()?,
            // A cell that is never seen, such as sea on a land map, is no neighbour at all where weights are for
            // each cell, so that the coast can still be fitted.
            absent: if model.form().is_shared() { &[] } else { &self.never_seen },
            before: Vec::new(),
            after: Vec::new(),
            runs: self.frames.runs.iter(),
            left_in_run: 0,
            given: 0,
            end: self.pair_count,
        })
    }

    /// The pairs that are not held out.
    pub fn training(&self, model: &Model) -> Result<Pairs<'_>> {
        Ok(Pairs { end: self.training_pairs, ..self.pairs(model)? })
    }

    pub fn is_never_seen(&self, cell: usize) -> bool {
        self.never_seen.get(cell) == Some(&true)
    }

    /// 1 in the cells that are never seen, if there are any.
    pub fn missing_cells(&self) -> Result<Option<Array>> {
        let marks = || self.never_seen.iter().map(|&never| f32::from(never)).collect();
        self.never_seen.contains(&true).then(|| Array::new(&self.frames.shape, marks())).transpose()
    }

    pub fn cells_never_seen(&self) -> usize {
        self.never_seen.iter().filter(|&&never| never).count()
    }

    /// How many of a cell's unknowns any data could tell apart: a boundary repeats cells and constants.
    pub fn distinguishable(&self, model: &Model, cell: usize) -> usize {
        let distinct = |site| match site {
            Site::Cell(cell) => (!self.is_never_seen(cell)).then_some(cell),
            Site::Fixed(value) => (value != 0.0).then_some(usize::MAX),
        };
        let mut inputs: Vec<usize> =
            model.sites_around(cell).filter_map(distinct).chain(model.bias.then_some(usize::MAX)).collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs.len()
    }
}

/// Reads the pairs in order, holding two frames.
pub struct Pairs<'a> {
    samples: &'a Samples<'a>,
    reader: Reader<'a>,
    /// The cells that count as 0 where they are an input.
    absent: &'a [bool],
    before: Vec<f32>,
    after: Vec<f32>,
    runs: std::slice::Iter<'a, usize>,
    left_in_run: usize,
    given: usize,
    end: usize,
}

impl Pairs<'_> {
    pub fn next(&mut self) -> Result<Option<Pair<'_>>> {
        if self.given == self.end {
            return Ok(None);
        }
        let starts_run = self.left_in_run == 0;
        if starts_run {
            self.left_in_run = self.runs.next().map_or(1, |length| length - 1);
            self.read_after()?;
        }
        self.left_in_run -= 1;
        std::mem::swap(&mut self.before, &mut self.after);
        self.read_after()?;
        for (input, _) in self.before.iter_mut().zip(self.absent).filter(|(_, is_absent)| **is_absent) {
            *input = 0.0;
        }
        self.given += 1;
        Ok(Some(Pair {
            before: &self.before,
            after: &self.after,
            starts_run,
            is_held_out: self.given > self.samples.training_pairs,
        }))
    }

    fn read_after(&mut self) -> Result<()> {
        let Samples { frames, levels, cancel, .. } = self.samples;
        cancel.check()?;
        frames.read_next(&mut self.reader, &mut self.after)?;
        if let Some(levels) = levels {
            self.after.iter_mut().for_each(|value| *value = levels.state_of_datum(*value));
        }
        Ok(())
    }
}

/// Whether every value is 0, 1 or missing.
pub fn are_bits(frames: &Frames) -> Result<bool> {
    let (mut reader, mut frame) = (frames.series.reader()?, Vec::new());
    for _ in 0..frames.count() {
        frames.read_next(&mut reader, &mut frame)?;
        if frame.iter().any(|&value| value != 0.0 && value != 1.0 && !value.is_nan()) {
            return Ok(false);
        }
    }
    Ok(true)
}
