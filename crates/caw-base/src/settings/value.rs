//! A value as a client was given it, before any setting has read it.

use std::{any::Any, ffi::OsString, ops::Range, path::Path, str::FromStr, sync::Arc};

use crate::data::Array;

type Object = Arc<dyn Any + Send + Sync>;

/// Up to here, a float holds every whole number.
const EXACT: f64 = 9e15;

#[derive(Clone)]
pub enum Value {
    /// From a command line, where text may stand for any kind.
    Word(OsString),
    /// From a language with types, where text is only text.
    Text(String),
    Path(OsString),
    Switch(bool),
    Whole(i128),
    Number(f64),
    /// An open end is `usize::MAX`.
    Slice(Range<usize>),
    List(Vec<Value>),
    /// Values by name.
    Mapping(Vec<(String, Value)>),
    /// With what its numbers stand for, if the client knows.
    Array(Array, Option<Object>),
    /// One of the library's own, such as a rule.
    Object(Object),
    /// Of a kind that no setting takes.
    Other,
}

impl Value {
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Word(word) => word.to_str(),
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Word(path) | Self::Path(path) => Some(Path::new(path)),
            Self::Text(text) => Some(Path::new(text)),
            _ => None,
        }
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(whole) => Some(whole as f64),
            Self::Number(number) => Some(number),
            Self::Word(_) => self.text()?.trim().parse().ok(),
            _ => None,
        }
    }

    /// `1e6` and `1_000_000` will do.
    pub fn whole<T: TryFrom<i128>>(&self) -> Option<T> {
        let whole = match *self {
            Self::Whole(whole) => whole,
            Self::Number(number) if number.fract() == 0.0 && number.abs() < EXACT => number as i128,
            Self::Word(_) => {
                let digits = self.text()?.trim().replace('_', "");
                i128::from_str(&digits).ok().or_else(|| Self::Number(digits.parse().ok()?).whole())?
            }
            _ => return None,
        };
        T::try_from(whole).ok()
    }

    pub fn object<T: Clone + 'static>(&self) -> Option<T> {
        match self {
            Self::Object(object) => object.downcast_ref().cloned(),
            _ => None,
        }
    }

    /// The entries of a list, the parts of a text between commas, or else the value alone.
    pub fn items(&self) -> Vec<Self> {
        match self {
            Self::List(items) => items.iter().flat_map(Self::parts).collect(),
            one => one.parts(),
        }
    }

    fn parts(&self) -> Vec<Self> {
        match (self, self.text()) {
            (Self::Word(_), Some(text)) => text.split(',').map(|part| Self::Word(part.into())).collect(),
            (_, Some(text)) => text.split(',').map(|part| Self::Text(part.to_owned())).collect(),
            _ => vec![self.clone()],
        }
    }
}

/// A count within a longer text, such as an extent in `512x512`.
pub fn count(text: &str) -> Option<usize> {
    Value::Word(text.into()).whole()
}
