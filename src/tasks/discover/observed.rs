//! The fields and the inputs of a system in memory. Of a long series it keeps evenly spaced stretches.

use std::sync::Arc;

use caw_base::{
    cancel::Cancel,
    data::{check_digits, extremes, show_shape},
    error::{Result, bad_input, require, setting},
    room::ensure_room,
};
use caw_files::{
    meaning::{Meaning, Standard, Use},
    series::{Frames, Storage},
};

use super::Request;
use crate::{
    automaton::{Observer, Progress},
    model::{
        Boundary,
        found::{Axis, Found, Law, Measure, Quantity, Term},
        stages::{Driver, MOST_AXES},
    },
    rule::found::inputs::{Length, Place},
};

/// The most values of the fields that are kept, unless a single stretch has more.
const MOST_VALUES: usize = 1 << 28;
/// The frames of a stretch that is taken from a longer series, at most and at least.
const SAMPLED_FRAMES: (usize, usize) = (32, 8);
/// With so many runs, whole ones are held out.
const MANY_RUNS: usize = 5;

/// Frames that follow each other. Each has the fields one after another, with NaN for what is missing.
#[derive(Clone)]
pub struct Stretch {
    pub run: usize,
    /// The place of its first frame in that run.
    pub first: usize,
    pub frames: Vec<Arc<Vec<f32>>>,
}

pub struct Run {
    /// 1 in the cells that were ever observed, and 0 elsewhere.
    pub inside: Vec<f32>,
    pub inputs: Vec<Driver>,
}

pub struct Observed {
    pub grid: Vec<usize>,
    pub meaning: Meaning,
    pub fields: Vec<Quantity>,
    pub inputs: Vec<Quantity>,
    pub runs: Vec<Run>,
    /// Each has at least two frames.
    pub stretches: Vec<Stretch>,
    /// Whether some frames were passed over.
    pub is_sampled: bool,
    /// Whether the values are colours, as `0xRRGGBB`.
    pub has_colors: bool,
    nodata: Option<f32>,
}

impl Stretch {
    pub fn steps(&self) -> usize {
        self.frames.len() - 1
    }

    /// The frames around some of its steps.
    pub fn part(&self, steps: std::ops::Range<usize>) -> Self {
        Self {
            run: self.run,
            first: self.first + steps.start,
            frames: self.frames[steps.start..=steps.end].to_vec(),
        }
    }
}

/// The other fields in the order of the first one's cells.
fn in_line(fields: &[(String, Frames)]) -> Result<Vec<Frames>> {
    let (first_name, first) =
        fields.first().ok_or_else(|| bad_input!("there are no fields to work on; give some"))?;
    first.check_steps()?;
    first.meaning.check_axes(true)?;
    let mut standard = Standard::new(first.meaning.of_places(), format!("{first_name:?}"), Use::Example);
    let align = |(name, frames): &(String, Frames)| {
        let alignment = standard.align(&frames.meaning.of_places(), frames.shape(), format!("{name:?}"))?;
        let whole = |frames: &Frames, shape: &[usize]| show_shape(&[&[frames.count()], shape].concat());
        require!(
            alignment.shape() == first.shape && frames.runs == first.runs,
            "the field {name:?} has the shape {}, and {first_name:?} has {}; give all fields the same frames and cells",
            whole(frames, frames.shape()),
            whole(first, first.shape())
        );
        let times = frames.meaning.times.as_ref().zip(first.meaning.times.as_ref());
        require!(
            times.is_none_or(|(own, first)| own
                .values
                .iter()
                .map(|time| time.to_bits())
                .eq(first.values.iter().map(|time| time.to_bits()))),
            "the fields {name:?} and {first_name:?} have different times; give all fields the same frames"
        );
        Ok(frames
            .clone()
            .aligned(alignment, &Meaning { units: frames.meaning.units.clone(), ..standard.meaning.clone() }))
    };
    fields.iter().map(align).collect()
}

/// Whether to keep each of so many frames. The last stretch is always among them.
fn kept_frames(count: usize, frame_values: usize) -> Vec<bool> {
    let affordable = (MOST_VALUES / frame_values).max(SAMPLED_FRAMES.1);
    let length = affordable.min(SAMPLED_FRAMES.0);
    let spacing = count.div_ceil(affordable / length);
    (0..count).rev().map(|from_end| count <= affordable || from_end % spacing < length).collect()
}

fn check_names(names: &[&str]) -> Result<()> {
    for (index, name) in names.iter().enumerate() {
        require!(
            !names[..index].contains(name),
            "two fields or inputs are called {name:?}; give each its own name"
        );
        require!(
            !name.is_empty() && !Term::could_be(name, names),
            "the name {name:?} could be taken for a term, as u_x or u*v is; choose another"
        );
    }
    Ok(())
}

impl Observed {
    pub fn read(
        fields: &[(String, Frames)],
        request: &Request,
        cancel: &Cancel,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let series = in_line(fields)?;
        let names = fields.iter().map(|(name, _)| name).chain(request.inputs.iter().map(|input| &input.name));
        check_names(&Vec::from_iter(names.map(String::as_str)))?;
        let storage = Storage::new(series[0].white, series[0].shape());
        let grid = storage.shape(series[0].shape()).to_vec();
        require!(
            grid.len() <= MOST_AXES,
            [
                format!(
                    "a frame has the shape {}, with over {MOST_AXES} axes; if the first counts runs, give ",
                    show_shape(&grid)
                ),
                setting("runs")
            ]
        );
        require!(
            !storage.has_colors || request.states,
            [
                "the frames are colour pictures; save them in grey, or if each colour is a class, give ",
                setting("states")
            ]
        );
        let quantity = |((name, _), frames): (&(String, Frames), &Frames)| Quantity {
            name: name.clone(),
            units: frames.meaning.units.clone(),
            range: [f32::MAX, f32::MIN],
            is_map: true,
        };
        let meaning = series[0].meaning.clone().without_axes(&[2][..usize::from(storage.has_colors)]);
        let mut observed = Self {
            runs: Vec::new(),
            grid,
            meaning,
            fields: fields.iter().zip(&series).map(quantity).collect(),
            inputs: Vec::new(),
            stretches: Vec::new(),
            is_sampled: false,
            has_colors: storage.has_colors,
            nodata: request.nodata.map(|nodata| nodata as f32).filter(|nodata| !nodata.is_nan()),
        };
        let domains = observed.read_frames(&series, cancel, observer)?;
        if !request.states {
            observed.fields.iter().try_for_each(|field| check_digits([field.range.into()]))?;
        }
        observed.read_inputs(request, &series[0], domains).map(|()| observed)
    }

    pub fn cells(&self) -> usize {
        self.grid.iter().product()
    }

    /// Gives each run's domain. A frame that lacks a whole field ends a stretch.
    fn read_frames(
        &mut self,
        series: &[Frames],
        cancel: &Cancel,
        observer: &mut dyn Observer,
    ) -> Result<Vec<Vec<f32>>> {
        let (cells, runs, count) = (self.cells(), &series[0].runs, series[0].count());
        let is_kept = kept_frames(count, cells * series.len());
        let kept = is_kept.iter().filter(|&&is_kept| is_kept).count();
        ensure_room(
            4 * cells as u128 * ((kept + 8) * series.len() + runs.len()) as u128,
            "these frames",
            "use smaller ones",
        )?;
        self.is_sampled = kept < count;
        let mut readers = series.iter().map(|frames| frames.series.reader()).collect::<Result<Vec<_>>>()?;
        let (mut domains, mut values) = (vec![vec![0.0; cells]; runs.len()], Vec::new());
        let places =
            runs.iter().enumerate().flat_map(|(run, &length)| (0..length).map(move |step| (run, step)));
        for (index, (run, step)) in places.enumerate() {
            cancel.check()?;
            observer.progress(Progress::new("reading", index, count));
            let (mut frame, mut is_whole) = (Vec::with_capacity(cells * series.len()), true);
            for ((frames, reader), field) in series.iter().zip(&mut readers).zip(&mut self.fields) {
                frames
                    .read_next(reader, &mut values)
                    .and_then(|_| frames.check_values(index, &values))
                    .map_err(|error| error.about(format!("the field {:?}", field.name)))?;
                Storage::new(frames.white, frames.shape()).restore(&mut values);
                let (low, high) = extremes(&values);
                field.range = [field.range[0].min(low), field.range[1].max(high)];
                is_whole &= low <= high;
                domains[run]
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(inside, value)| *inside = if value.is_nan() { *inside } else { 1.0 });
                frame.extend_from_slice(&values);
            }
            match self.stretches.last_mut() {
                _ if !is_whole || !is_kept[index] => {}
                Some(last) if (last.run, last.first + last.frames.len()) == (run, step) => {
                    last.frames.push(Arc::new(frame))
                }
                _ => self.stretches.push(Stretch { run, first: step, frames: vec![Arc::new(frame)] }),
            }
        }
        self.stretches.retain(|stretch| stretch.frames.len() > 1);
        require!(
            !self.stretches.is_empty(),
            at = "frames",
            "no frame with values follows another, so there are too few frames; give at least 2 in a row"
        );
        Ok(domains)
    }

    fn read_inputs(&mut self, request: &Request, frames: &Frames, domains: Vec<Vec<f32>>) -> Result<()> {
        let length = Length::Frames(frames.runs.iter().copied().max().unwrap_or(0));
        let place = Place { grid: &self.grid, meaning: &self.meaning, domains: &domains, length };
        let mut each = vec![Vec::new(); domains.len()];
        for input in &request.inputs {
            let variable = input.clone().beside(frames, self.grid.len())?;
            let drivers = place.drivers(&variable, None).map_err(|error| error.at("inputs"))?;
            let ranges = drivers.iter().map(|driver| driver.values.extremes());
            let range = ranges
                .fold([f32::MAX, f32::MIN], |range, (low, high)| [range[0].min(low), range[1].max(high)]);
            let is_map = drivers.iter().any(Driver::is_map);
            self.inputs.push(Quantity {
                name: input.name.clone(),
                units: input.meaning.units.clone(),
                range,
                is_map,
            });
            each.iter_mut().zip(drivers).for_each(|(own, driver)| own.push(driver));
        }
        self.runs = domains.into_iter().zip(each).map(|(inside, inputs)| Run { inside, inputs }).collect();
        Ok(())
    }

    /// The stretches that train, and those that test. The first frame of a test may be the last that trains.
    pub fn split(&self, share: f64) -> (Vec<Stretch>, Vec<Stretch>) {
        let runs: std::collections::BTreeSet<usize> =
            self.stretches.iter().map(|stretch| stretch.run).collect();
        let are_short = self.stretches.iter().all(|stretch| stretch.steps() < 3);
        let held =
            |count: usize| if share > 0.0 { ((share * count as f64).round() as usize).max(1) } else { 0 };
        if runs.len() >= MANY_RUNS || are_short && runs.len() > 1 {
            let first_held = runs.iter().nth(runs.len() - held(runs.len()).min(runs.len() - 1));
            return self
                .stretches
                .iter()
                .cloned()
                .partition(|stretch| first_held.is_none_or(|&run| stretch.run < run));
        }
        let (mut training, mut testing) = (Vec::new(), Vec::new());
        for run in self.stretches.chunk_by(|a, b| a.run == b.run) {
            let steps: usize = run.iter().map(Stretch::steps).sum();
            let mut left = steps - held(steps).min(steps - 1);
            for stretch in run {
                let own = left.min(stretch.steps());
                training.extend((own > 0).then(|| stretch.part(0..own)));
                testing.extend((own < stretch.steps()).then(|| stretch.part(own..stretch.steps())));
                left -= own;
            }
        }
        (training, testing)
    }

    /// A law with all that was observed about its quantities.
    pub fn found(&self, law: Law, boundary: &[Boundary]) -> Found {
        let measure = |(size, units)| Measure { size, units };
        let axis = |(axis, &boundary): (usize, &Boundary)| Axis {
            name: self.meaning.axes.get(axis).map_or(String::new(), |axis| axis.name.clone()),
            spacing: self.meaning.spacing(axis).map(measure),
            boundary,
        };
        Found {
            fields: self.fields.clone(),
            inputs: self.inputs.clone(),
            axes: boundary.iter().enumerate().map(axis).collect(),
            interval: self.meaning.interval().map(measure),
            nodata: self.nodata,
            law,
        }
    }
}

#[test]
fn a_series_that_is_too_long_is_kept_in_stretches_up_to_its_end() {
    assert!(kept_frames(200, 2 * 512 * 512).iter().all(|&is_kept| is_kept));
    let is_kept = kept_frames(1000, MOST_VALUES / 100);
    let stretches: Vec<usize> =
        is_kept.split(|is_kept| !is_kept).map(<[bool]>::len).filter(|&length| length > 0).collect();
    assert_eq!((stretches, is_kept[999]), (vec![32; 3], true));
}
