//! An array as a file held it.

use std::sync::Arc;

use caw_base::{
    data::{Array, Levels, Source, Stored, check_digits, count_cells},
    error::{Error, Result, bad_input, doubt, require, setting},
    ranges::pieces,
    room::ensure_room,
};

use super::{FillSearch, show_fill_values};
use crate::meaning::{Meaning, Standard, Use};

/// The values of a file, with what is known about them. A `.npy` file stays on disk until they are needed.
#[derive(Clone, Debug)]
pub struct Dataset {
    /// What to call it in a message.
    pub name: String,
    pub origin: Origin,
    pub shape: Vec<usize>,
    pub source: Source,
    pub meaning: Box<Meaning>,
    /// Says, in the file's own terms, where its first missing value is.
    pub refusal: Option<Error>,
    /// For each pixel of a picture, whether it is mostly transparent. Empty if none is. Its values lie over white.
    pub transparent: Box<[bool]>,
    /// For each row of a table that had nothing between its delimiters, and was skipped, the rows of data before it.
    pub empty_rows: Box<[usize]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Array,
    /// It can only have rows, so it holds the leading axes of a lattice one after another.
    Table,
    /// Its values are brightnesses from 0 to 1. A deep one had 16 bits a channel.
    Picture {
        is_deep: bool,
    },
}

impl Dataset {
    pub fn in_memory(name: String, origin: Origin, array: Array) -> Self {
        let shape = array.shape().to_vec();
        Self { origin, ..Self::of_source(name, Source::Array(array), &shape) }
    }

    pub(crate) fn of_source(name: String, source: Source, shape: &[usize]) -> Self {
        Self {
            name,
            origin: Origin::Array,
            shape: shape.to_vec(),
            source,
            meaning: Box::default(),
            refusal: None,
            transparent: Box::default(),
            empty_rows: Box::default(),
        }
    }

    pub fn stored(stored: Arc<dyn Stored>) -> Self {
        Self::of_source(stored.name(), Source::Stored(stored.clone()), stored.shape())
    }

    /// An array with what its numbers stand for. A rule remembers that of its target, and aligns first states to it.
    pub fn labelled(array: Array, meaning: Meaning) -> Result<Self> {
        Self::in_memory("the array".to_owned(), Origin::Array, array).with_meaning(meaning)
    }

    /// What its numbers stand for, as far as its file says.
    pub fn meaning(&self) -> &Meaning {
        &self.meaning
    }

    pub(crate) fn with_meaning(self, meaning: Meaning) -> Result<Self> {
        let count = if meaning.wants_level() { self.shape.iter().product::<usize>().min(1 << 16) } else { 0 };
        let mut first_values = vec![0.0; count];
        if count > 0 {
            self.source.fill_with_gaps(0, &mut first_values)?;
        }
        let meaning = meaning.suiting(&self.shape).with_level_of(first_values.into_iter());
        Ok(Self { meaning: Box::new(meaning), ..self })
    }

    /// Frames as `[T, *shape]`, each brought into the order and the units of the first. A missing value is NaN.
    pub fn stacked(frames: &[Self]) -> Result<Array> {
        let first =
            frames.first().ok_or_else(|| bad_input!("there are no frames; give at least 1").at("frames"))?;
        let mut standard = Standard::new(first.meaning().clone(), "frame 0", Use::Series);
        let mut all = Vec::new();
        for (index, frame) in frames.iter().enumerate() {
            let alignment = standard.align(&frame.meaning, &frame.shape, format!("frame {index}"))?;
            require!(
                alignment.shape() == first.shape,
                at = "frames",
                "frame {index} has another size than the first; give them all one size"
            );
            let mut values = frame.with_gaps()?.into_values();
            alignment.apply(&mut values);
            all.extend(values);
        }
        Array::new(&[&[frames.len()], &first.shape[..]].concat(), all)
    }

    /// The entries of an array's first axis, named by their index. A line is a single entry.
    pub fn unstacked(array: &Array) -> Result<Vec<Self>> {
        require!(!array.shape().is_empty(), "one number is no pattern; give an array [P, *shape]");
        let shape = if array.shape().len() > 1 { &array.shape()[1..] } else { array.shape() };
        let entry = |(index, values): (usize, &[f32])| {
            Ok(Self::in_memory(index.to_string(), Origin::Array, Array::new(shape, values.to_vec())?))
        };
        array.values().chunks(count_cells(shape)?).enumerate().map(entry).collect()
    }

    /// In the order and the units of a rule's own data.
    pub fn aligned_to(self, standard: &Meaning) -> Result<Self> {
        let mut standard = Standard::new(standard.clone(), "the rule's data", Use::Example);
        let alignment = standard.align(&self.meaning, &self.shape, &self.name)?;
        if alignment.changes_nothing() {
            return Ok(self);
        }
        let mut values = self.with_gaps()?.into_values();
        alignment.apply(&mut values);
        Ok(Self::in_memory(self.name, self.origin, Array::new(&alignment.shape(), values)?))
    }

    /// The extent of each axis. A colour picture is `[rows, columns, 3]`.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// All the values, none of which may be missing. A picture's are brightnesses from 0 to 1.
    pub fn to_array(&self) -> Result<Array> {
        let array = self.with_gaps()?;
        let checked = self.refusal.clone().map_or_else(|| array.check_finite(), Err);
        checked.map_err(|error| error.about(&self.name))?;
        self.check_fill_values().map(|()| array)
    }

    /// All the values, with NaN for those that are missing.
    pub fn with_gaps(&self) -> Result<Array> {
        if let Source::Array(array) = &self.source {
            return Ok(array.clone());
        }
        let count = self.shape.iter().product::<usize>();
        ensure_room(4 * count as u128, "this array", "use a smaller one")?;
        let mut values = vec![0.0; count];
        self.source.fill_with_gaps(0, &mut values)?;
        Array::new(&self.shape, values)
    }

    /// With a harmless value in the cells that `missing` marks, whose own is never used.
    pub fn filled_at(self, missing: &Array, levels: Levels) -> Result<Self> {
        if self.shape.iter().product::<usize>() != missing.values().len() {
            return Ok(self);
        }
        let filler = levels.data.map_or(0.0, |(low, _)| low);
        let mut values = self.with_gaps()?.into_values();
        let marked = values.iter_mut().zip(missing.values()).filter(|(_, mark)| **mark != 0.0);
        marked.for_each(|(value, _)| *value = filler);
        Ok(Self::in_memory(self.name, self.origin, Array::new(&self.shape, values)?))
    }

    pub(crate) fn check_fill_values(&self) -> Result<()> {
        let (mut search, mut values) = (FillSearch::default(), Vec::new());
        for piece in pieces(0..self.shape.iter().product(), 1 << 16) {
            values.resize(piece.len(), 0.0);
            self.source.fill_with_gaps(piece.start, &mut values)?;
            search.see(&values);
        }
        let found = search.finish(None);
        if found.is_empty() {
            return Ok(());
        }
        doubt!(
            FILL_VALUE,
            [format!("{}: {}", self.name, show_fill_values(&found))],
            fix: ["replace them, since only a series with ", setting("nodata"), " may lack values"],
            guess: "they are read as data",
        )
    }

    pub fn is_picture(&self) -> bool {
        matches!(self.origin, Origin::Picture { .. })
    }

    /// Pictures always have levels. An array has them only on request, and is then rescaled.
    pub fn levels(&self, given: Option<Levels>) -> Result<Option<Levels>> {
        if let Origin::Picture { is_deep } = self.origin {
            return Ok(Some(Levels { deep: is_deep, ..given.unwrap_or(Levels::DEFAULT) }));
        }
        let Some(levels) = given else { return Ok(None) };
        let (low, high) = self.to_array()?.extremes();
        check_digits([(low, high)])?;
        Ok(Some(levels.for_data(low, high)))
    }

    /// The values as states of this shape. `levels` apply to a picture, and to an array if they have a data range.
    pub fn states(&self, shape: &[usize], levels: Levels) -> Result<Source> {
        let check_shape =
            |found: &[usize]| Source::check_shape(found, shape).map_err(|error| error.about(&self.name));
        if self.is_picture() {
            let picture = self.picture_for(shape)?;
            check_shape(picture.shape())?;
            return Ok(Source::Array(picture.map(|brightness| levels.state(brightness))));
        }
        let columns = shape[shape.len() - 1];
        let rows = shape[..shape.len() - 1].iter().product();
        if self.origin != Origin::Table || self.shape != [rows, columns] {
            check_shape(&self.shape)?;
        }
        Ok(match (levels.data, &self.source) {
            (Some(_), _) => Source::Array(self.to_array()?.map(|datum| levels.state_of_datum(datum))),
            (None, Source::Array(_)) => Source::Array(self.to_array()?),
            (None, stored) => self.check_fill_values().map(|()| stored.clone())?,
        })
    }

    /// Colour and grey pictures stand in for each other.
    pub fn picture_for(&self, shape: &[usize]) -> Result<Array> {
        recoloured(self.to_array()?, shape)
    }

    /// The same, with NaN where it is transparent or missing.
    pub fn picture_with_gaps(&self, shape: &[usize]) -> Result<Array> {
        let picture = self.with_gaps()?;
        let channels = picture.shape()[2..].iter().product();
        let mut values = picture.into_values();
        let holes = values.chunks_mut(channels).zip(&self.transparent).filter(|(_, is_hole)| **is_hole);
        holes.for_each(|(pixel, _)| pixel.fill(f32::NAN));
        recoloured(Array::new(&self.shape, values)?, shape)
    }
}

fn recoloured(picture: Array, shape: &[usize]) -> Result<Array> {
    match *picture.shape() {
        [rows, columns] if shape == [rows, columns, 3] => {
            Array::new(shape, picture.values().iter().flat_map(|&grey| [grey; 3]).collect())
        }
        [rows, columns, 3] if shape == [rows, columns] => {
            Array::new(shape, picture.values().chunks(3).map(luminance).collect())
        }
        _ => Ok(picture),
    }
}

pub fn luminance(rgb: &[f32]) -> f32 {
    (0.299 * rgb[0] + 0.587 * rgb[1] + 0.114 * rgb[2]).clamp(f32::MIN, 1.0)
}
