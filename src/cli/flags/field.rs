//! A FIELD: a number, random values, or a file.

use std::{
    path::{Path, PathBuf},
    str::FromStr,
};

use crate::{
    error::{Error, Result, bad_input, require},
    io::{self, Format, Loaded, pattern},
    learn::{Notes, Rule},
    model::{Array, Field, Levels, Source, Stream, coordinates, parse_number},
    simulate::two_states,
};

#[derive(Clone, Debug)]
pub enum FieldFlag {
    /// Random over the field's default range.
    Random,
    Given(Field),
    File(PathBuf),
}

/// A field whose file, if it has one, has been opened.
#[derive(Clone, Debug)]
pub enum Opened {
    Random,
    Given(Field),
    File(PathBuf, Loaded),
}

impl FromStr for FieldFlag {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(range) = text.strip_prefix("random:") {
            let (low, high) = range
                .split_once(':')
                .ok_or_else(|| bad_input!("write random:LO:HI, such as random:0.3:0.9"))?;
            return Ok(Self::Given(Field::Random(parse_number(low)?, parse_number(high)?)));
        }
        Ok(match text {
            "random" => Self::Random,
            _ if text.trim().parse::<f64>().is_ok() => Self::Given(Field::Constant(parse_number(text)?)),
            _ => Self::File(text.into()),
        })
    }
}

impl FieldFlag {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Whether this is a word that a command gives a meaning of its own.
    pub fn is(&self, word: &str) -> bool {
        self.path() == Some(Path::new(word))
    }

    pub fn open(&self) -> Result<Opened> {
        Ok(match self {
            Self::Random => Opened::Random,
            Self::Given(field) => Opened::Given(field.clone()),
            Self::File(path) => {
                require!(
                    path.extension().is_some(),
                    "{:?} is not a FIELD; give a number, random, random:LO:HI or a file",
                    path.display()
                );
                Opened::File(path.clone(), io::read(path)?)
            }
        })
    }

    /// A starting state for a rule, in the terms of its system if it has one.
    pub fn state(&self, rule: &Rule, seed: u64, stream: Stream) -> Result<Source> {
        let shape = &rule.model.shape;
        if let Some(path) = self.path().filter(|path| pattern::is_pattern(path)) {
            return pattern::read(path)?
                .centred(shape)
                .map(Source::Array)
                .map_err(|error| error.about(path.display()));
        }
        self.open()?.state(shape, &rule.notes, seed, stream)
    }
}

/// Colour and grey pictures stand in for each other.
pub fn picture_for(picture: Array, shape: &[usize]) -> Result<Array> {
    match (picture.shape(), shape) {
        (&[rows, columns], &[.., 3]) if shape == [rows, columns, 3] => {
            Array::new(shape, picture.values().iter().flat_map(|&grey| [grey; 3]).collect())
        }
        (&[rows, columns, 3], _) if shape == [rows, columns] => Array::new(
            shape,
            picture
                .values()
                .chunks(3)
                .map(|rgb| (0.299 * rgb[0] + 0.587 * rgb[1] + 0.114 * rgb[2]).min(1.0))
                .collect(),
        ),
        _ => Ok(picture),
    }
}

impl Opened {
    pub fn file(&self) -> Option<&Loaded> {
        if let Self::File(_, loaded) = self { Some(loaded) } else { None }
    }

    /// `random` is the field's default range. `levels` apply to pictures, and to arrays if they have a data range.
    pub fn source(
        &self,
        shape: &[usize],
        levels: Levels,
        random: &Field,
        seed: u64,
        stream: Stream,
    ) -> Result<Source> {
        let (path, loaded) = match self {
            Self::Random => return Source::new(random, shape, seed, stream),
            Self::Given(field) => return Source::new(field, shape, seed, stream),
            Self::File(path, loaded) => (path, loaded),
        };
        let fitted = || {
            if loaded.is_picture() {
                let picture = picture_for(loaded.to_array()?, shape)?;
                return Source::check_shape(picture.shape(), shape)
                    .map(|()| Source::Array(picture.map(|value| levels.state(value))));
            }
            // A table can only have rows, so it holds the leading axes one after another.
            let as_rows = [shape[..shape.len() - 1].iter().product(), shape[shape.len() - 1]];
            if !(matches!(loaded.format, Format::Table(_)) && loaded.shape == as_rows) {
                Source::check_shape(&loaded.shape, shape)?;
            }
            Ok(match levels.data {
                Some(_) => Source::Array(loaded.to_array()?.map(|value| levels.state_of_datum(value))),
                None => loaded.source.clone(),
            })
        };
        fitted().map_err(|error| error.about(path.display()))
    }

    /// For a two-state system, pictures and random values are rounded to its states, and other values must be them.
    pub fn state(&self, shape: &[usize], notes: &Notes, seed: u64, stream: Stream) -> Result<Source> {
        let levels = notes.levels.unwrap_or(Levels::DEFAULT);
        let Some([off, on]) = two_states(notes) else {
            return self.source(shape, levels, &Field::Random(0.0, 1.0), seed, stream);
        };
        let source = self.source(shape, levels, &Field::Random(off.into(), on.into()), seed, stream)?;
        if matches!(source, Source::Random { .. }) || self.file().is_some_and(Loaded::is_picture) {
            let round: fn(f64) -> f64 = if off == 0.0 {
                |value| (value >= 0.5).into()
            } else {
                |value| if value >= 0.0 { 1.0 } else { -1.0 }
            };
            return Ok(Source::Mapped(Box::new(source), round));
        }
        let values = source.to_array(if self.file().is_some() { shape } else { &[1] })?;
        match values.values().iter().position(|&value| value != off && value != on) {
            Some(cell) => Err(bad_input!(
                "--init has {} at {:?}; use only {off} and {on}",
                values.values()[cell],
                coordinates(cell, shape)
            )),
            None => Ok(source),
        }
    }
}
