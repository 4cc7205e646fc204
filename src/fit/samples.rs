//! Observed frames as pairs of a state and the next, split into training and held-out ones.

use crate::{
    backend::{NO_TARGET, Plane, padded::Padding},
    error::{Result, require},
    learn::Rule,
    model::{Array, Levels, Model, Site, Source, coordinates},
};

/// Receives a frame, which it may change or take.
pub type Visit<'a> = &'a mut dyn FnMut(&mut Vec<f32>) -> Result<()>;

/// Frames that can be read in order, any number of times. NaN is a missing observation.
pub trait Series: Sync {
    fn shape(&self) -> &[usize];
    fn runs(&self) -> usize;
    /// Frames in a run.
    fn length(&self) -> usize;
    fn each_frame(&self, visit: Visit<'_>) -> Result<()>;
}

pub struct Pair<'a> {
    pub before: &'a [f32],
    pub after: &'a [f32],
    pub is_held_out: bool,
}

pub struct Observations<'a> {
    pub series: &'a dyn Series,
    /// Turns the series' values into states.
    pub levels: Option<Levels>,
    /// The least and the greatest state.
    pub extremes: (f32, f32),
    pub missing_values: usize,
    /// Pairs of frames, of which the first so many train.
    pub pairs: usize,
    pub training_pairs: usize,
    /// Empty if nothing is missing.
    never_seen: Vec<bool>,
    last: Array,
}

impl<'a> Observations<'a> {
    /// `levels` without a data range rescale the series from its own extremes.
    pub fn survey(series: &'a dyn Series, mut levels: Option<Levels>, holdout: f64) -> Result<Self> {
        require!(
            (0.0..1.0).contains(&holdout),
            "--holdout is {holdout}; give a share from 0 up to, but not including, 1"
        );
        let (cells, mut index) = (series.shape().iter().product(), 0);
        let (mut lows, mut highs, mut last, mut missing_values) =
            (vec![f32::MAX; cells], vec![f32::MIN; cells], vec![0.0; cells], 0);
        series.each_frame(&mut |frame| {
            // Whole-array passes without branches vectorise. NaN loses every comparison.
            lows.iter_mut().zip(&*frame).for_each(|(low, &value)| *low = if value < *low { value } else { *low });
            highs.iter_mut().zip(&*frame).for_each(|(high, &value)| *high = if value > *high { value } else { *high });
            let unusable = frame.iter().filter(|value| value.is_nan() | (value.abs() >= 1e30)).count();
            if unusable == 0 {
                std::mem::swap(&mut last, frame);
            } else if let Some(cell) = frame.iter().position(|value| value.abs() >= 1e30) {
                let place = coordinates(cell, series.shape());
                require!(false, "frame {index} has {:e} at {place:?}; use a finite value below 1e30, or NaN if it is missing", frame[cell]);
            } else {
                last.iter_mut().zip(&*frame).filter(|(_, value)| !value.is_nan()).for_each(|(last, &value)| *last = value);
            }
            (index, missing_values) = (index + 1, missing_values + unusable);
            Ok(())
        })?;
        let (low, high) =
            (lows.iter().copied().fold(f32::MAX, f32::min), highs.iter().copied().fold(f32::MIN, f32::max));
        require!(low <= high, "every value in the frames is missing; give frames with observations in them");
        levels = levels.map(|levels| if levels.data.is_some() { levels } else { levels.for_data(low, high) });
        let state = |value| levels.map_or(value, |levels| levels.state_of_datum(value));
        let never_seen =
            if missing_values > 0 { lows.iter().map(|&low| low == f32::MAX).collect() } else { Vec::new() };
        // Whole runs are held out where there are several, else the last frames.
        let (units, unit) =
            if series.runs() > 1 { (series.runs(), series.length() - 1) } else { (series.length() - 1, 1) };
        let held_out = ((units as f64 * holdout).round() as usize).max((holdout > 0.0).into()).min(units - 1);
        Ok(Self {
            extremes: (state(low).min(state(high)), state(low).max(state(high))),
            last: Array::new(series.shape(), last)?.map(state),
            pairs: units * unit,
            training_pairs: (units - held_out) * unit,
            series,
            levels,
            missing_values,
            never_seen,
        })
    }

    /// Noise may pass the ends of the function's range a little. Data on another scale is refused.
    pub fn check_range(&self, model: &Model) -> Result<()> {
        let ((floor, ceiling), (low, high)) = (model.transition.range(), self.extremes);
        let margin =
            0.2 * if (ceiling - floor).is_finite() { ceiling - floor } else { f64::from(high - low) };
        require!(
            floor - margin <= low.into() && f64::from(high) <= ceiling + margin,
            "the frames run from {low} to {high}, outside the function's range of {floor:.3} to {ceiling:.3}; use \
             --function linear, or rescale them with --levels 0.3:0.9"
        );
        Ok(())
    }

    pub fn each_pair(&self, mut visit: impl FnMut(Pair<'_>) -> Result<()>) -> Result<()> {
        let (mut before, mut frames, mut pairs) = (Vec::new(), 0usize, 0);
        self.series.each_frame(&mut |after| {
            if let Some(levels) = self.levels {
                after.iter_mut().for_each(|value| *value = levels.state_of_datum(*value));
            }
            if !frames.is_multiple_of(self.series.length()) {
                visit(Pair { before: &before, after, is_held_out: pairs >= self.training_pairs })?;
                pairs += 1;
            }
            frames += 1;
            std::mem::swap(&mut before, after);
            Ok(())
        })
    }

    pub fn is_never_seen(&self, cell: usize) -> bool {
        self.never_seen.get(cell) == Some(&true)
    }

    pub fn cells_never_seen(&self) -> usize {
        self.never_seen.iter().filter(|&&never| never).count()
    }

    /// A cell's state as an input. A cell that is never seen, such as sea on a land map, is no neighbour at
    /// all where weights are per cell, so that the coast can still be fitted.
    #[inline]
    pub fn input(&self, model: &Model, frame: &[f32], cell: usize) -> f32 {
        if !model.shared && self.is_never_seen(cell) { 0.0 } else { frame[cell] }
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

    /// Sets the state to each cell's last observation, from which `relax` forecasts.
    pub fn at_last_frame(&self, rule: Rule) -> Rule {
        rule.with(Plane::State, Source::Array(self.last.clone()))
    }
}

/// Rewrites pairs for a back end, which cannot take NaN: spoiled samples lose their target.
pub struct Masker<'a> {
    model: &'a Model,
    observations: &'a Observations<'a>,
    padding: Option<Padding>,
    buffers: [Vec<f32>; 3],
}

impl<'a> Masker<'a> {
    pub fn new(model: &'a Model, observations: &'a Observations<'a>) -> Self {
        Self {
            model,
            observations,
            padding: (observations.missing_values > 0).then(|| Padding::new(model, 1)),
            buffers: Default::default(),
        }
    }

    /// The state and the target.
    pub fn apply<'b>(&'b mut self, pair: &Pair<'b>) -> [&'b [f32]; 2] {
        let Some(padding) = &self.padding else { return [pair.before, pair.after] };
        let [padded, state, target] = &mut self.buffers;
        padded.resize(padding.layout.positions, 0.0);
        padding.pad(|cell| self.observations.input(self.model, pair.before, cell), |_| 0.0, padded);
        *state = pair.before.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect();
        let spoiled = |cell: usize| {
            let near = &padded[padding.corner(cell)..];
            pair.after[cell].is_nan() || padding.offsets.iter().any(|&offset| near[offset].is_nan())
        };
        *target = (0..pair.after.len())
            .map(|cell| if spoiled(cell) { NO_TARGET } else { pair.after[cell] })
            .collect();
        [state, target]
    }
}
