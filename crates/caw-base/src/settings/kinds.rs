//! The kinds of value that settings take: how each is written, and how it is read.

use std::{marker::PhantomData, path::PathBuf};

use serde::Serialize;

use super::value::{Value, count};
use crate::{
    data::Levels,
    error::{Error, Result},
};

/// A kind of value in a language with types.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Accepts {
    Switch,
    Whole,
    Number,
    Text,
    Path,
    Array,
    Rule,
    Slices,
    Wholes,
    Numbers,
    Texts,
    Shapes,
    Mapping,
}

/// How a value is written.
#[derive(Clone, Debug, Serialize)]
pub struct Syntax {
    /// What stands for it in a line of help.
    pub placeholder: &'static str,
    /// These two complete "cannot be 7, which is not _; give _".
    pub noun: &'static str,
    pub advice: String,
    pub accepts: Vec<Accepts>,
    /// Those that have a meaning of their own.
    pub words: Vec<&'static str>,
    /// Whether a command line may give it several times.
    pub repeats: bool,
}

impl Syntax {
    pub fn new(placeholder: &'static str, noun: &'static str, advice: &str, accepts: &[Accepts]) -> Self {
        Self {
            placeholder,
            noun,
            advice: advice.to_owned(),
            accepts: accepts.to_vec(),
            words: Vec::new(),
            repeats: false,
        }
    }

    pub fn with_words(mut self, words: &[&'static str]) -> Self {
        self.words.extend(words);
        self
    }

    pub fn is_switch(&self) -> bool {
        self.accepts == [Accepts::Switch]
    }
}

/// A field's type, or a marker that reads a field in a way of its own.
pub trait Kind {
    type Held;

    fn syntax() -> Syntax;

    /// `None` if the value is not of this kind. An error is about something else, such as the file that it names.
    fn read(value: &Value) -> Result<Option<Self::Held>>;

    /// The file that the value names, which is not opened.
    fn file(_value: &Value) -> Option<PathBuf> {
        None
    }

    /// As help shows a default, and as a command line gives it.
    fn show(_held: &Self::Held) -> Option<String> {
        None
    }
}

macro_rules! numbers {
    ($($kind:ty: $read:ident, $syntax:expr;)*) => {$(
        impl Kind for $kind {
            type Held = Self;

            fn syntax() -> Syntax {
                $syntax
            }

            fn read(value: &Value) -> Result<Option<Self>> {
                Ok(value.$read())
            }

            fn show(held: &Self) -> Option<String> {
                Some(held.to_string())
            }
        }
    )*};
}

numbers! {
    f64: number, Syntax::new("X", "a number", "one such as 0.5", &[Accepts::Number]);
    i64: whole, Syntax::new("I", "a whole number", "one such as 3", &[Accepts::Whole]);
    isize: whole, i64::syntax();
    u64: whole, Syntax::new("N", "a count", "a whole number that is neither negative nor too large", &[Accepts::Whole]);
    usize: whole, u64::syntax();
}

impl Kind for bool {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("", "a truth value", "True or False", &[Accepts::Switch])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        Ok(if let Value::Switch(is_on) = *value { Some(is_on) } else { None })
    }

    fn show(is_on: &Self) -> Option<String> {
        is_on.then(String::new)
    }
}

impl Kind for String {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("NAME", "text", "a name", &[Accepts::Text])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        Ok(value.text().map(str::to_owned))
    }
}

impl Kind for PathBuf {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("FILE", "a path", "a file's name", &[Accepts::Path])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        Ok(Self::file(value))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        value.path().filter(|path| !path.as_os_str().is_empty()).map(Self::from)
    }
}

impl<K: Kind> Kind for Option<K> {
    type Held = Option<K::Held>;

    fn syntax() -> Syntax {
        K::syntax()
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        Ok(K::read(value)?.map(Some))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        K::file(value)
    }

    fn show(held: &Self::Held) -> Option<String> {
        K::show(held.as_ref()?)
    }
}

/// One value, or several.
impl<K: Kind> Kind for Vec<K> {
    type Held = Vec<K::Held>;

    fn syntax() -> Syntax {
        let mut syntax = K::syntax();
        syntax.advice += ", or a list of such";
        syntax.accepts.push(match syntax.accepts[0] {
            Accepts::Whole => Accepts::Wholes,
            Accepts::Number => Accepts::Numbers,
            _ => Accepts::Texts,
        });
        syntax
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        let items: Option<Vec<_>> = value.items().iter().map(K::read).collect::<Result<_>>()?;
        Ok(items.filter(|items| !items.is_empty()))
    }
}

/// The word `auto` leaves it open.
pub struct OrAuto<K>(PhantomData<K>);

impl<K: Kind> Kind for OrAuto<K> {
    type Held = Option<K::Held>;

    fn syntax() -> Syntax {
        let mut syntax = K::syntax();
        syntax.advice = format!("\"auto\", or {}", syntax.advice);
        syntax.words.insert(0, "auto");
        syntax
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        if value.text() == Some("auto") { Ok(Some(None)) } else { Option::<K>::read(value) }
    }

    fn show(held: &Self::Held) -> Option<String> {
        held.as_ref().map_or(Some("auto".to_owned()), K::show)
    }
}

/// A number of bytes.
pub struct Size;

impl Kind for Size {
    type Held = u64;

    fn syntax() -> Syntax {
        Syntax::new("SIZE", "a size", "one such as 4096, 64KiB or 2GiB", &[Accepts::Whole, Accepts::Text])
    }

    fn read(value: &Value) -> Result<Option<u64>> {
        let bytes = match value.text() {
            Some(text) => text.parse::<bytesize::ByteSize>().ok().map(|size| size.0),
            None => value.number().map(|bytes| bytes as u64),
        };
        Ok(bytes.filter(|&bytes| bytes > 0))
    }
}

/// The extent of each axis.
pub struct Shape;

impl Kind for Shape {
    type Held = Vec<usize>;

    fn syntax() -> Syntax {
        Syntax::new(
            "AxBxC",
            "a shape",
            "one such as 512x512",
            &[Accepts::Whole, Accepts::Wholes, Accepts::Text],
        )
    }

    fn read(value: &Value) -> Result<Option<Vec<usize>>> {
        match value.text() {
            Some(text) => Ok(text.split(['x', 'X', '×', ',']).map(count).collect()),
            None => Vec::<usize>::read(value),
        }
    }
}

/// Several shapes. In a text, commas part them.
pub struct Shapes;

impl Kind for Shapes {
    type Held = Vec<Vec<usize>>;

    fn syntax() -> Syntax {
        let accepts = [Accepts::Shapes, Accepts::Text];
        Syntax::new("AxB,AxB,..", "a list of shapes", "one such as 512x512,1024x1024", &accepts)
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        let shapes: Option<Vec<_>> = value.items().iter().map(Shape::read).collect::<Result<_>>()?;
        Ok(shapes.filter(|shapes| !shapes.is_empty()))
    }
}

pub struct NameOrIndex;

impl Kind for NameOrIndex {
    type Held = String;

    fn syntax() -> Syntax {
        Syntax::new("INDEX|NAME", "a name", "an index, or a part of a name", &[Accepts::Whole, Accepts::Text])
    }

    fn read(value: &Value) -> Result<Option<String>> {
        Ok(String::read(value)?.or_else(|| value.whole::<i64>().map(|index| index.to_string())))
    }
}

/// Texts that may hold commas. A command line repeats the setting, or parts them by semicolons.
pub struct Texts;

impl Kind for Texts {
    type Held = Vec<String>;

    fn syntax() -> Syntax {
        let syntax =
            Syntax::new("TEXT", "text", "a text, or a list of such", &[Accepts::Text, Accepts::Texts]);
        Syntax { repeats: true, ..syntax }
    }

    fn read(value: &Value) -> Result<Option<Vec<String>>> {
        let items = if let Value::List(items) = value { &items[..] } else { std::slice::from_ref(value) };
        let mut texts = Vec::new();
        for item in items {
            match (item, item.text()) {
                (Value::Word(_), Some(text)) => texts.extend(text.split(';').map(str::to_owned)),
                (_, Some(text)) => texts.push(text.to_owned()),
                (_, None) => return Ok(None),
            }
        }
        Ok((!texts.is_empty()).then_some(texts))
    }
}

impl Kind for Levels {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("LO:HI", "two states", "two such as 0.3 and 0.9", &[Accepts::Numbers, Accepts::Text])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        if let Some(text) = value.text() {
            return text.parse().map(Some).map_err(|error: Error| error.about_setting("levels"));
        }
        match Vec::<f64>::read(value)?.as_deref() {
            Some(&[black, white]) => Ok(Some(Self::new(black as f32, white as f32))),
            _ => Ok(None),
        }
    }
}

/// Makes an enum a [`Kind`]. Case does not matter, and `_` stands for `-`.
#[macro_export]
macro_rules! choices {
    ($kind:ty: $($word:literal => $variant:ident),+) => {
        impl $crate::settings::Kind for $kind {
            type Held = Self;

            fn syntax() -> $crate::settings::Syntax {
                let advice = format!("one of {}", [$(stringify!($word)),+].join(", "));
                $crate::settings::Syntax::new("WORD", "known", &advice, &[]).with_words(&[$($word),+])
            }

            fn read(value: &$crate::settings::Value) -> $crate::error::Result<Option<Self>> {
                Ok(match value.text().map(|text| text.to_lowercase().replace('_', "-")).as_deref() {
                    $(Some($word) => Some(Self::$variant),)+
                    _ => None,
                })
            }

            fn show(held: &Self) -> Option<String> {
                let words = [$(($word, Self::$variant)),+];
                words.iter().find(|(_, variant)| variant == held).map(|(word, _)| word.to_string())
            }
        }
    };
}

pub use choices;
