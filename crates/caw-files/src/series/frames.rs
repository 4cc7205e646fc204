//! Observed frames, which are read one at a time.

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use caw_base::{
    data::{Array, Source, coordinates, count_cells, show_shape},
    error::{Result, Warnings, bad_input, require, setting},
    room::ensure_room,
    settings::declare,
};

use super::{
    arrangements::{self, Aligned, Joined, Stack},
    reader::{Reader, Series},
    screening::Screened,
};
use crate::{
    meaning::{Alignment, Meaning, Standard, Use},
    time::{DateOrder, Timeline, Times},
};

declare! {
    /// How to read frames.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct FrameOptions {
        /// There are several runs: an array is `[runs, T, *shape]`, and a folder or an archive has an entry for each.
        pub runs: bool,
        /// Which variable of a NetCDF file, array of an archive, or column of a tidy table holds the data. By default
        /// the only one that fits.
        pub variable: Option<String>,
        /// A value that stands for "missing", such as -9999. With nan, nothing that looks like a fill value or a
        /// repeated frame is doubted.
        pub nodata: Option<f64>,
        /// Which axis of an array is time; -1 is the last. By default the file's own, or else the first.
        pub time_axis: Option<isize>,
        /// The order of the parts in dates such as 01/02/03. By default it is found from all the dates together.
        pub date_order: Option<DateOrder>,
    }
    others {
        /// Rounds each pixel of a picture to black or white, and undoes any enlargement.
        pub two_tone: bool,
        /// When an array's frames were taken, if its file does not say.
        pub times: Option<Times>,
        /// What an array in memory stands for, with an axis for each of its own.
        pub meaning: Option<Meaning>,
        /// What rounding to `f32` took from each value of an array in memory. It matters only beside a large offset.
        pub remainders: Option<Array>,
        /// Taken from each value of a file before it is rounded.
        pub offset: f64,
    }
}

impl FrameOptions {
    /// The time axis of an array with so many axes, if it is not the one that the file names.
    pub fn time_axis(&self, axes: usize) -> Result<Option<usize>> {
        let Some(given) = self.time_axis else { return Ok(None) };
        let first = isize::from(self.runs);
        let axis = if given < 0 { given + axes as isize } else { given };
        require!(
            (first..axes as isize).contains(&axis),
            [
                setting("time_axis"),
                format!(
                    " is {given}, but the array has {axes} axes; give one from {first} to {}",
                    axes.saturating_sub(1)
                )
            ]
        );
        Ok(Some(axis as usize))
    }
}

/// Reads the frames again, and takes an offset from each value before it is rounded.
type Rereader = Arc<dyn Fn(f64) -> Result<Frames> + Send + Sync>;

/// Observations of a lattice at successive steps, in one run or several. NaN is a missing value.
#[derive(Clone)]
pub struct Frames {
    pub series: Arc<dyn Series>,
    pub shape: Vec<usize>,
    /// The frames in each run.
    pub runs: Vec<usize>,
    /// If they are pictures, the stored value of white. The values are then brightnesses from 0 to 1.
    pub white: Option<f32>,
    /// That of one frame, with the times of all.
    pub meaning: Meaning,
    pub(crate) rereader: Option<Rereader>,
}

impl fmt::Debug for Frames {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} frames of {} in {} run(s)", self.count(), show_shape(&self.shape), self.runs.len())
    }
}

impl Frames {
    pub fn new(series: impl Series + 'static, shape: &[usize], runs: Vec<usize>) -> Result<Self> {
        require!(!runs.is_empty(), at = "frames", "it has no runs; give at least 1");
        require!(!runs.contains(&0), at = "frames", "it has 0 frame(s) a run; give at least 2");
        ensure_room(32 * count_cells(shape)? as u128, "reading these frames", "use smaller ones")?;
        let series = Arc::new(series);
        Ok(Self {
            series,
            shape: shape.to_vec(),
            runs,
            white: None,
            meaning: Meaning::default(),
            rereader: None,
        })
    }

    /// From an array `[T, *shape]`, unless the options say otherwise.
    pub fn from_array(array: &Array, options: &FrameOptions) -> Result<Self> {
        let frames = Self::screened(options, false, || Self::of_array(array, options))?;
        let (array, options) = (array.clone(), options.clone());
        let reread = move |offset: f64| {
            let mut values: Vec<f32> =
                array.values().iter().map(|&value| (f64::from(value) - offset) as f32).collect();
            let remainders = options.remainders.iter().flat_map(Array::values);
            values.iter_mut().zip(remainders).for_each(|(value, remainder)| *value += remainder);
            Self::of_array(&Array::new(array.shape(), values)?, &options)
        };
        Ok(Self { rereader: Some(Arc::new(reread)), ..frames })
    }

    /// The same, for a reader whose frames are screened later.
    pub(crate) fn of_array(array: &Array, options: &FrameOptions) -> Result<Self> {
        let first = usize::from(options.runs);
        let axis = options.time_axis(array.shape().len())?.unwrap_or(first);
        let meaning = options.meaning.clone().unwrap_or_default().suiting(array.shape());
        let meaning = meaning.with_level_of(array.values().iter().copied());
        let array =
            if axis == first { array.clone() } else { arrangements::with_axis_moved(array, axis, first)? };
        let frames =
            Self::stacked(Source::Array(array.clone()), array.shape(), options.runs, options.times.as_ref())?;
        Ok(frames.meaning_of_array(meaning, options.runs, axis))
    }

    /// Takes a frame's meaning from that of the array in which the frames lie.
    pub(crate) fn meaning_of_array(self, mut meaning: Meaning, has_runs: bool, time_axis: usize) -> Self {
        let named = meaning.axes.get(time_axis).map(|axis| axis.name.clone()).filter(|name| !name.is_empty());
        meaning.labels.time = named.or(meaning.labels.time);
        self.with_meaning(meaning.without_axes(&[time_axis, if has_runs { 0 } else { time_axis }]))
    }

    /// Keeps the times.
    pub(crate) fn with_meaning(self, meaning: Meaning) -> Self {
        let Meaning { pace, times, .. } = self.meaning;
        Self { meaning: Meaning { pace, times, ..meaning.suiting(&self.shape) }, ..self }
    }

    /// Rearranged, as frames with this meaning.
    pub fn aligned(self, alignment: Alignment, meaning: &Meaning) -> Self {
        if alignment.changes_nothing() {
            return self;
        }
        let shape = alignment.shape();
        let series = Arc::new(Aligned { series: self.series.clone(), alignment });
        Self { series, shape, ..self }.with_meaning(meaning.clone())
    }

    /// From values `[T, *shape]`, or with `has_runs`, `[runs, T, *shape]`.
    pub fn stacked(values: Source, whole: &[usize], has_runs: bool, times: Option<&Times>) -> Result<Self> {
        let timeline =
            times.zip(whole.get(usize::from(has_runs))).map(|(times, &length)| timeline_of(times, length));
        Self::along(values, whole, has_runs, timeline.transpose()?)
    }

    /// The same, with the frames' places in time worked out.
    pub fn along(
        values: Source,
        whole: &[usize],
        has_runs: bool,
        timeline: Option<Timeline>,
    ) -> Result<Self> {
        let leading = 1 + usize::from(has_runs);
        require!(
            whole.len() > leading,
            at = "frames",
            "its shape {} has no lattice; give [{}T, *shape], where one cell has a shape of 1",
            show_shape(whole),
            if has_runs { "runs, " } else { "" }
        );
        let runs = if has_runs { whole[0] } else { 1 };
        let (length, shape) = (whole[leading - 1], &whole[leading..]);
        let cells = count_cells(shape)?;
        let meaning = Meaning::default().with_timeline(timeline.as_ref());
        let slots = timeline.map(|timeline| timeline.slots);
        let lengths = vec![slots.as_ref().map_or(length, Vec::len); runs];
        Ok(Self { meaning, ..Self::new(Stack { values, cells, runs, length, slots }, shape, lengths)? })
    }

    /// Several runs of one system, which may differ in length. They are aligned to the first by their coordinates.
    pub fn joined(parts: Vec<Self>) -> Result<Self> {
        let first = parts.first().cloned();
        let first = first.ok_or_else(|| bad_input!("it has no runs; give at least 1").at("frames"))?;
        let mut standard = Standard::new(first.meaning.clone(), "run 0", Use::Example);
        let mut aligned = Vec::new();
        for (run, part) in parts.into_iter().enumerate() {
            let alignment = standard.align(&part.meaning, &part.shape, format!("run {run}"))?;
            require!(
                alignment.shape() == first.shape && part.white == first.white,
                at = "frames",
                "run {run} has frames of {}, and the first of {}; give them all one size and kind",
                show_shape(&part.shape),
                show_shape(&first.shape)
            );
            aligned.push(part.aligned(alignment, &standard.meaning));
        }
        let runs = aligned.iter().flat_map(|part| part.runs.clone()).collect();
        let meaning = standard.meaning.with_timeline(None);
        let parts = aligned.into_iter().map(|part| part.series).collect();
        Ok(Self { series: Arc::new(Joined(parts)), runs, meaning, rereader: None, ..first })
    }

    /// One frame is enough for a saved model, but nothing can be learned from it.
    pub fn check_steps(&self) -> Result<()> {
        require!(
            !self.runs.contains(&1),
            at = "frames",
            "it has 1 frame(s) a run; give at least 2, or the folder that holds them all"
        );
        Ok(())
    }

    /// The same values as a single frame, whose first axis had been taken for time.
    pub fn as_one_frame(&self) -> Result<Self> {
        let mut values = Vec::new();
        self.scan(|_, frame| {
            values.append(frame);
            Ok(())
        })?;
        let whole = [&[1, self.count()], &self.shape[..]].concat();
        let frames = Self::stacked(Source::Array(Array::new(&whole, values)?), &whole, false, None)?;
        Ok(Self { white: self.white, ..frames })
    }

    /// Opens frames as a user's: they keep the warnings of this, and are searched for what is no observation.
    pub(crate) fn screened(
        options: &FrameOptions,
        holds_frames: bool,
        open: impl FnOnce() -> Result<Self>,
    ) -> Result<Self> {
        let heard = Warnings::current();
        let earlier = heard.all().len();
        let frames = heard.during(open)?;
        let series = Arc::new(Screened {
            series: frames.series.clone(),
            runs: frames.runs.clone(),
            white: frames.white,
            nodata: options.nodata.map(|nodata| nodata as f32),
            holds_frames,
            warnings: heard.all().split_off(earlier),
            findings: OnceLock::new(),
        });
        Ok(Self { series, ..frames })
    }

    /// The shape of one frame.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The frames of all runs, with those that fill gaps in time.
    pub fn count(&self) -> usize {
        self.runs.iter().sum()
    }

    /// Passes each frame to `visit` in order.
    pub fn scan(&self, mut visit: impl FnMut(usize, &mut Vec<f32>) -> Result<()>) -> Result<()> {
        let mut reader = self.series.reader()?;
        let mut frame = Vec::new();
        (0..self.count()).try_for_each(|index| {
            self.read_next(&mut reader, &mut frame)?;
            visit(index, &mut frame)
        })
    }

    pub fn read_next(&self, reader: &mut Reader<'_>, frame: &mut Vec<f32>) -> Result<()> {
        require!(
            reader(frame)? && frame.len() == self.shape.iter().product::<usize>(),
            at = "frames",
            "the frames changed while they were read; try again"
        );
        Ok(())
    }

    /// Refuses a frame with a value that is too large to be data.
    pub fn check_values(&self, index: usize, frame: &[f32]) -> Result<()> {
        let Some(cell) = frame.iter().position(|value| value.abs() >= 1e30) else { return Ok(()) };
        let error = bad_input!([
            format!(
                "frame {index} has {:e} at {:?}; use a finite value below 1e30, or if it is a fill value, ",
                frame[cell],
                coordinates(cell, &self.shape)
            ),
            setting("nodata").set_to(format!("{:e}", frame[cell]))
        ]);
        Err(error.at("frames"))
    }

    /// The same cells as another lattice, such as a table's rows as 2-D frames.
    pub fn reshaped(self, shape: &[usize]) -> Result<Self> {
        if self.shape != [count_cells(shape)?] {
            Source::check_shape(&self.shape, shape).map_err(|error| error.about("each frame").at("shape"))?;
        }
        Ok(Self { shape: shape.to_vec(), meaning: self.meaning.suiting(shape), ..self })
    }
}

fn timeline_of(times: &Times, length: usize) -> Result<Timeline> {
    require!(
        times.values.len() == length,
        at = "frames",
        "it has {length} frames but {} times; give each frame one",
        times.values.len()
    );
    times.timeline(|frame| format!("frame {frame} ({})", times.label(frame)))
}
