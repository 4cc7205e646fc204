//! The ways to give a value to every cell, or to every weight.

use caw_base::{
    data::{Array, Levels, Source, Stream, is_usable},
    error::{Result, require},
    room::ensure_room,
};
use caw_files::datasets::{Dataset, Origin, Pattern};

/// Values for every cell, or for every weight.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Field {
    /// The same value everywhere.
    Constant(f64),
    /// Uniform between two bounds. A value depends on the seed, the field and its position alone.
    Random(f64, f64),
    /// One value an entry. Weights may also be `[K]`, the same for every cell.
    Array(Array),
    /// Random over the range that suits its use, such as ±1/K for weights.
    Noise,
    /// An array, a table or a picture from a file.
    Data(Dataset),
    /// A pattern's states in the middle, and 0 elsewhere.
    Pattern(Pattern),
}

/// What a field needs to know about its use.
#[derive(Clone, Copy)]
pub struct Usage<'a> {
    pub shape: &'a [usize],
    pub levels: Levels,
    /// The range of [`Field::Noise`].
    pub noise: (f64, f64),
    pub seed: u64,
    pub stream: Stream,
}

impl Field {
    /// The field's values, if it has a shape of its own.
    pub(crate) fn dataset(&self) -> Option<Dataset> {
        match self {
            Self::Array(array) => {
                Some(Dataset::in_memory("the array".to_owned(), Origin::Array, array.clone()))
            }
            Self::Data(dataset) => Some(dataset.clone()),
            _ => None,
        }
    }

    pub(crate) fn is_picture(&self) -> bool {
        matches!(self, Self::Data(dataset) if dataset.is_picture())
    }

    pub(crate) fn source(&self, usage: Usage<'_>) -> Result<Source> {
        let (low, high) = match *self {
            Self::Constant(value) => {
                require!(is_usable(value), "{value} is not usable; give a finite number below 1e30");
                return Ok(Source::Constant(value));
            }
            Self::Pattern(ref pattern) => return pattern.centred(usage.shape).map(Source::Array),
            Self::Array(ref array) => {
                let dataset = Dataset::in_memory("the array".to_owned(), Origin::Array, array.clone());
                return dataset.states(usage.shape, usage.levels);
            }
            Self::Data(ref dataset) => {
                // A picture is copied on its way to states.
                let copied =
                    if dataset.is_picture() { 3 * dataset.shape()[0] * dataset.shape()[1] } else { 0 };
                ensure_room(4 * copied as u128, "this picture", "use a smaller one")?;
                return dataset.states(usage.shape, usage.levels);
            }
            Self::Random(low, high) => (low, high),
            Self::Noise => usage.noise,
        };
        require!(
            is_usable(low) && is_usable(high) && low <= high,
            "{low}:{high} is not a range; give finite bounds with LO at most HI"
        );
        Ok(Source::random(low, high, usage.seed, usage.stream))
    }
}
