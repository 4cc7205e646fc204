//! One of several named arrays, such as a field or an input of a system.

use std::path::Path;

use caw_base::{
    data::Array,
    error::{Result, bad_input},
    room::ensure_room,
};

use super::{Frames, with_axis_moved};
use crate::{
    datasets::{Dataset, Origin},
    meaning::Meaning,
    time::Times,
};

/// An array with a name. Unlike a [`Dataset`], a picture has the numbers that it stores, and not brightnesses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// What it is called.
    pub name: String,
    /// Whether that name was given for it, and is not just that of its file.
    pub is_named: bool,
    /// NaN is missing.
    pub values: Array,
    /// With an axis for each of the array's, or none.
    pub meaning: Meaning,
    /// Those of its entries, if it is a series and its file says.
    pub times: Option<Times>,
    /// Whether each value is a colour, as `0xRRGGBB`.
    pub has_colors: bool,
}

/// How the values that are read from a file become those that it stores.
#[derive(Clone, Copy)]
pub struct Storage {
    white: f32,
    pub has_colors: bool,
}

impl Storage {
    /// `white` is the stored value of white, if the values are the brightnesses of pictures of this shape.
    pub fn new(white: Option<f32>, shape: &[usize]) -> Self {
        Self { white: white.unwrap_or(1.0), has_colors: white.is_some() && matches!(shape, [_, _, 3]) }
    }

    pub fn shape(self, read: &[usize]) -> &[usize] {
        &read[..read.len() - usize::from(self.has_colors)]
    }

    pub fn restore(self, values: &mut Vec<f32>) {
        if self.has_colors {
            let packed =
                |color: &[f32]| color.iter().fold(0.0, |sum, part| 256.0 * sum + (255.0 * part).round());
            *values = values.chunks(3).map(packed).collect();
        } else if self.white > 1.0 {
            values.iter_mut().for_each(|value| *value = (*value * self.white).round());
        }
    }
}

impl Variable {
    /// An array in memory. One without axes is a single number.
    pub fn new(name: &str, values: Array) -> Self {
        let (name, meaning) = (name.to_owned(), Meaning::default());
        Self { name, is_named: true, values, meaning, times: None, has_colors: false }
    }

    /// With what its numbers stand for.
    pub fn labelled(self, meaning: Meaning) -> Self {
        let meaning =
            meaning.suiting(self.values.shape()).with_level_of(self.values.values().iter().copied());
        Self { meaning, ..self }
    }

    /// That of an array's variable, unless NumPy, GDAL or xarray made it up.
    pub fn own_name(meaning: &Meaning) -> Option<&str> {
        let is_own = |name: &&str| !["arr_0", "Band1", "band_data"].contains(name) && !name.starts_with("__");
        meaning.variable.as_deref().filter(is_own)
    }

    /// These of its entries along the first axis.
    fn taking(self, entries: &[usize]) -> Result<Self> {
        let (shape, length) = (self.values.shape(), self.values.values().len() / self.values.shape()[0]);
        if entries.iter().copied().eq(0..shape[0]) {
            return Ok(self);
        }
        let values =
            entries.iter().flat_map(|entry| &self.values.values()[entry * length..][..length]).copied();
        Ok(Self { values: Array::new(&[&[entries.len()], &shape[1..]].concat(), values.collect())?, ..self })
    }

    fn times_of_entries(&self) -> Option<&Times> {
        self.times.as_ref().filter(|times| {
            times.values.len() > 1 && self.values.shape().first() == Some(&times.values.len())
        })
    }

    /// With its entries in order of time.
    pub fn in_order(self) -> Result<Self> {
        match self.times_of_entries().filter(|times| times.values.iter().all(|time| time.is_finite())) {
            Some(times) => {
                let order = times.order();
                self.taking(&order)
            }
            None => Ok(self),
        }
    }

    /// As an input of frames whose grid has so many axes: with an entry for each of their steps, after any axis of runs.
    pub fn beside(mut self, frames: &Frames, axes: usize) -> Result<Self> {
        let time = frames.meaning.labels.time.as_deref();
        let starts_with_time = time.is_some() && self.meaning.axes.first().map(|axis| &*axis.name) == time;
        let both = self.times_of_entries().zip(frames.meaning.times.as_ref());
        if let Some((own, wanted)) = both.filter(|(own, wanted)| own.calendar == wanted.calendar) {
            let entry = |(frame, time): (usize, &f64)| {
                // No step starts at a gap, so any entry will do there.
                let entry = own.values.iter().position(|own| own == time || time.is_nan());
                entry.ok_or_else(|| {
                    bad_input!(
                        "the input {:?} has no entry for {}; give it one for each frame but the last",
                        self.name,
                        wanted.label(frame)
                    )
                })
            };
            let entries = wanted.values[..wanted.values.len() - 1]
                .iter()
                .enumerate()
                .map(entry)
                .collect::<Result<Vec<_>>>()?;
            self = self.taking(&entries)?;
        }
        // A NetCDF file's reader puts time first.
        let shape = self.values.shape();
        if starts_with_time
            && frames.runs.len() > 1
            && [2, axes + 2].contains(&shape.len())
            && shape[1] == frames.runs.len()
        {
            self.values = with_axis_moved(&self.values, 1, 0)?;
        }
        Ok(self)
    }

    /// It takes the name of its file, unless the file names it.
    pub(crate) fn of_file(path: &Path, values: Array, meaning: Meaning) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = Self::own_name(&meaning).map_or(stem, str::to_owned);
        Self { is_named: false, ..Self::new(&name, values).labelled(meaning) }
    }

    /// `white` is the stored value of white, if that is known of a picture.
    pub fn of_dataset(dataset: &Dataset, white: Option<f32>) -> Result<Self> {
        let usual =
            if let Origin::Picture { is_deep } = dataset.origin { Some(usual_white(is_deep)) } else { None };
        let storage = Storage::new(usual.map(|usual| white.unwrap_or(usual)), dataset.shape());
        let mut values = dataset.with_gaps()?.into_values();
        storage.restore(&mut values);
        values
            .iter_mut()
            .zip(&dataset.transparent)
            .filter(|(_, is_gap)| **is_gap)
            .for_each(|(value, _)| *value = f32::NAN);
        let values = Array::new(storage.shape(dataset.shape()), values)?;
        let meaning = dataset.meaning().clone().without_axes(&[2][..usize::from(storage.has_colors)]);
        Ok(Self { has_colors: storage.has_colors, ..Self::of_file(dataset.name.as_ref(), values, meaning) })
    }

    /// Its frames lie along a first axis, which has no meaning.
    pub(crate) fn of_frames(path: &Path, frames: &Frames) -> Result<Self> {
        let storage = Storage::new(frames.white, frames.shape());
        let shape = [&[frames.count()], storage.shape(frames.shape())].concat();
        ensure_room(4 * shape.iter().product::<usize>() as u128, "this series", "use a shorter one")?;
        let mut values = Vec::new();
        frames.scan(|_, frame| {
            storage.restore(frame);
            values.append(frame);
            Ok(())
        })?;
        let variable = Self::of_file(path, Array::new(&shape, values)?, Meaning::default());
        let (meaning, times) = (frames.meaning.clone(), frames.meaning.times.clone());
        Ok(Self { meaning, times, has_colors: storage.has_colors, ..variable })
    }

    /// Doubts values that look like a stand-in for "missing". NaN is passed over.
    pub fn check_fill_values(name: &str, values: &Array) -> Result<()> {
        Dataset::in_memory(name.to_owned(), Origin::Array, values.clone()).check_fill_values()
    }
}

fn usual_white(is_deep: bool) -> f32 {
    if is_deep { u16::MAX.into() } else { u8::MAX.into() }
}
