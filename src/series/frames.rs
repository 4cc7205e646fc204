//! Observed frames, which are read one at a time.

use std::{fmt, sync::Arc};

use super::arrangements::{self, Joined, Stack, WithNodata};
use crate::{
    data::{Array, Source, coordinates, count_cells, show_shape, warn_of_fill_value},
    error::{Result, bad_input, require},
    memory::ensure_room,
    time::{DateOrder, TimeAxis, Timeline, Times},
};

/// Puts the next frame in the buffer, or says that there is none.
pub type Reader<'a> = Box<dyn FnMut(&mut Vec<f32>) -> Result<bool> + 'a>;

/// Frames that can be read in order, any number of times.
pub trait Series: Send + Sync {
    fn reader(&self) -> Result<Reader<'_>>;
}

/// How to read frames.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FrameOptions {
    /// There are several runs: an array is `[runs, T, *shape]`, and a folder or an archive has an entry for each.
    pub runs: bool,
    /// Rounds each pixel of a picture to black or white, and undoes any enlargement.
    pub two_tone: bool,
    /// Which variable of a NetCDF file, array of an archive, or column of a tidy table holds the data.
    pub variable: Option<String>,
    /// A value that stands for "missing".
    pub nodata: Option<f64>,
    /// Which axis of an array is time, counted from the end if negative. By default the file's own, or the first.
    pub time_axis: Option<isize>,
    /// When an array's frames were taken, if its file does not say.
    pub times: Option<Times>,
    /// The order of the parts in dates such as `01/02/03`. By default it is found from all the dates together.
    pub date_order: Option<DateOrder>,
}

impl FrameOptions {
    /// The time axis of an array with so many axes, if it is not the one that the file names.
    pub(crate) fn time_axis(&self, axes: usize) -> Result<Option<usize>> {
        let Some(given) = self.time_axis else { return Ok(None) };
        let first = isize::from(self.runs);
        let axis = if given < 0 { given + axes as isize } else { given };
        require!(
            (first..axes as isize).contains(&axis),
            "--time-axis is {given}, but the array has {axes} axes; give one from {first} to {}",
            axes.saturating_sub(1)
        );
        Ok(Some(axis as usize))
    }
}

/// Observations of a lattice at successive steps, in one run or several. NaN is a missing value.
#[derive(Clone)]
pub struct Frames {
    pub(crate) series: Arc<dyn Series>,
    pub(crate) shape: Vec<usize>,
    /// The frames in each run.
    pub(crate) runs: Vec<usize>,
    /// If they are pictures, the stored value of white. The values are then brightnesses from 0 to 1.
    pub(crate) white: Option<f32>,
    pub(crate) time: Option<TimeAxis>,
    pub(crate) times: Option<Times>,
    pub(crate) units: Option<String>,
    pub(crate) variable: Option<String>,
}

impl fmt::Debug for Frames {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} frames of {} in {} run(s)", self.count(), show_shape(&self.shape), self.runs.len())
    }
}

impl Frames {
    pub(crate) fn new(series: impl Series + 'static, shape: &[usize], runs: Vec<usize>) -> Result<Self> {
        require!(!runs.is_empty(), at "frames", "it has no runs; give at least 1");
        let shortest = runs.iter().min().copied().unwrap_or(0);
        require!(shortest >= 2, at "frames", "it has {shortest} frame(s) a run; give at least 2");
        ensure_room(32 * count_cells(shape)? as u128, "reading these frames", "use smaller ones")?;
        let series = Arc::new(series);
        Ok(Self {
            series,
            shape: shape.to_vec(),
            runs,
            white: None,
            time: None,
            times: None,
            units: None,
            variable: None,
        })
    }

    /// From an array `[T, *shape]`, unless the options say otherwise.
    pub fn from_array(array: &Array, options: &FrameOptions) -> Result<Self> {
        let first = usize::from(options.runs);
        let array = match options.time_axis(array.shape().len())? {
            Some(axis) if axis != first => arrangements::with_axis_moved(array, axis, first)?,
            _ => array.clone(),
        };
        let frames =
            Self::stacked(Source::Array(array.clone()), array.shape(), options.runs, options.times.as_ref())?;
        Ok(frames.without(options.nodata))
    }

    /// From values `[T, *shape]`, or with `has_runs`, `[runs, T, *shape]`.
    pub(crate) fn stacked(
        values: Source,
        whole: &[usize],
        has_runs: bool,
        times: Option<&Times>,
    ) -> Result<Self> {
        let timeline =
            times.zip(whole.get(usize::from(has_runs))).map(|(times, &length)| timeline_of(times, length));
        Self::along(values, whole, has_runs, timeline.transpose()?)
    }

    /// The same, with the frames' places in time worked out.
    pub(crate) fn along(
        values: Source,
        whole: &[usize],
        has_runs: bool,
        timeline: Option<Timeline>,
    ) -> Result<Self> {
        let leading = 1 + usize::from(has_runs);
        require!(
            whole.len() > leading, at "frames",
            "its shape {} has no lattice; give [T, *shape], or [runs, T, *shape] with --runs",
            show_shape(whole)
        );
        let runs = if has_runs { whole[0] } else { 1 };
        let (length, shape) = (whole[leading - 1], &whole[leading..]);
        let cells = count_cells(shape)?;
        let time = timeline.as_ref().and_then(|timeline| timeline.axis);
        let times = timeline.as_ref().and_then(|timeline| timeline.times.clone());
        let slots = timeline.map(|timeline| timeline.slots);
        let lengths = vec![slots.as_ref().map_or(length, Vec::len); runs];
        Ok(Self { time, times, ..Self::new(Stack { values, cells, runs, length, slots }, shape, lengths)? })
    }

    /// Several runs of one system, which may differ in length.
    pub fn joined(parts: Vec<Self>) -> Result<Self> {
        let first = parts.first().cloned();
        let first = first.ok_or_else(|| bad_input!("it has no runs; give at least 1").at("frames"))?;
        for (run, part) in parts.iter().enumerate() {
            require!(
                part.shape == first.shape && part.white == first.white, at "frames",
                "run {run} has frames of {}, and the first of {}; give them all one size and kind",
                show_shape(&part.shape),
                show_shape(&first.shape)
            );
        }
        let runs = parts.iter().flat_map(|part| part.runs.clone()).collect();
        Ok(Self { series: Arc::new(Joined(parts)), runs, time: None, times: None, ..first })
    }

    /// Takes a value for missing.
    pub(crate) fn without(self, nodata: Option<f64>) -> Self {
        let Some(nodata) = nodata else { return self };
        let nodata = nodata as f32 / self.white.unwrap_or(1.0);
        Self { series: Arc::new(WithNodata { series: self.series.clone(), nodata }), ..self }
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
    pub(crate) fn scan(&self, mut visit: impl FnMut(usize, &mut Vec<f32>) -> Result<()>) -> Result<()> {
        let mut reader = self.series.reader()?;
        let mut frame = Vec::new();
        (0..self.count()).try_for_each(|index| {
            self.read_next(&mut reader, &mut frame)?;
            visit(index, &mut frame)
        })
    }

    pub(crate) fn read_next(&self, reader: &mut Reader<'_>, frame: &mut Vec<f32>) -> Result<()> {
        require!(
            reader(frame)? && frame.len() == self.shape.iter().product::<usize>(), at "frames",
            "the frames changed while they were read; try again"
        );
        Ok(())
    }

    /// Refuses a frame with a value that is too large to be data.
    pub(crate) fn check_values(&self, index: usize, frame: &[f32]) -> Result<()> {
        let Some(cell) = frame.iter().position(|value| value.abs() >= 1e30) else { return Ok(()) };
        let error = bad_input!(
            "frame {index} has {0:e} at {1:?}; use a finite value below 1e30, or if it is a fill value, --nodata {0:e}",
            frame[cell],
            coordinates(cell, &self.shape)
        );
        Err(error.at("frames"))
    }

    /// `extremes` are those of all the frames.
    pub(crate) fn warn_of_fill_value(&self, extremes: (f32, f32)) -> Result<()> {
        let fix = |value: &str| format!("give --nodata {value} if it stands for no data");
        warn_of_fill_value(extremes, fix, |visit| {
            self.scan(|_, frame| {
                visit(frame);
                Ok(())
            })
        })
    }

    /// The same cells as another lattice, such as a table's rows as 2-D frames.
    pub(crate) fn reshaped(self, shape: &[usize]) -> Result<Self> {
        if self.shape != [count_cells(shape)?] {
            Source::check_shape(&self.shape, shape).map_err(|error| error.about("each frame").at("shape"))?;
        }
        Ok(Self { shape: shape.to_vec(), ..self })
    }
}

fn timeline_of(times: &Times, length: usize) -> Result<Timeline> {
    require!(
        times.values.len() == length, at "frames",
        "it has {length} frames but {} times; give each frame one",
        times.values.len()
    );
    times.timeline(|frame| format!("frame {frame} ({})", times.label(frame)))
}
