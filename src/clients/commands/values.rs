//! How the library's own types are written and read as the values of settings.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use caw_base::{
    data::Array,
    error::Result,
    settings::{Accepts, Kind, Syntax, Value, choices, count},
};
use caw_files::{
    datasets::Dataset,
    io::ArrayFile,
    meaning::Meaning,
    series::{FrameOptions, Frames},
};

use crate::{
    engine::{Backend, Simd},
    model::{Boundary, Form, Method, Neighborhood},
    rule::{
        Field, Init, Rule,
        forecasting::{Bounds, NormalKind},
    },
    tasks::{
        fit::Solver,
        memorize::Patterns,
        recall::Cue,
        relax::Damage,
        simulate::{System, SystemStart},
    },
};

choices!(Backend: "auto" => Auto, "gpu" => Gpu, "cpu" => Cpu, "reference" => Reference);
choices!(Simd: "auto" => Auto, "avx512" => Avx512, "avx2" => Avx2, "sse" => Sse, "neon" => Neon, "portable" => Portable);
choices!(Method: "delta" => Delta, "normalized" => Normalized, "direct" => Direct);
choices!(Solver: "least-squares" => LeastSquares, "delta" => Delta, "instrumental" => Instrumental, "likelihood" => Likelihood);
choices!(Form: "dense" => Dense, "factored" => Factored);
choices!(NormalKind: "none" => None, "mean" => Mean, "trend" => Trend, "drift" => Drift);

/// A word without an extension is more likely a slip than the name of a missing file.
fn likely_file(value: &Value) -> Option<PathBuf> {
    PathBuf::file(value).filter(|path| path.extension().is_some() || path.is_file())
}

/// A field that needs no file: a number, or random values.
fn written_field(value: &Value) -> Option<Field> {
    let Some(text) = value.text() else { return value.number().map(Field::Constant) };
    let number = |text: &str| text.trim().parse::<f64>().ok();
    if let Some(range) = text.strip_prefix("random:") {
        let (low, high) = range.split_once(':')?;
        return Some(Field::Random(number(low)?, number(high)?));
    }
    if text == "random" { Some(Field::Noise) } else { number(text).map(Field::Constant) }
}

impl Kind for Field {
    type Held = Self;

    fn syntax() -> Syntax {
        let advice = "a number, \"random\", \"random:LO:HI\", or an array or its file";
        Syntax::new("FIELD", "a FIELD", advice, &[Accepts::Array, Accepts::Path])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        match (value, <Self as Kind>::file(value)) {
            (Value::Array(array, None), _) => Ok(Some(Self::Array(array.clone()))),
            (Value::Array(array, Some(meaning)), _) => {
                let labelled =
                    |meaning: &Meaning| Dataset::labelled(array.clone(), meaning.clone()).map(Self::Data);
                meaning.downcast_ref().map(labelled).transpose()
            }
            (_, Some(path)) => Self::read(path).map(Some),
            (_, None) => Ok(written_field(value)),
        }
    }

    fn file(value: &Value) -> Option<PathBuf> {
        let is_range = value.text().is_some_and(|text| text.starts_with("random:"));
        likely_file(value).filter(|_| !is_range && written_field(value).is_none())
    }

    fn show(held: &Self) -> Option<String> {
        if let Self::Random(low, high) = held { Some(format!("random:{low}:{high}")) } else { None }
    }
}

/// Makes a [`Kind`] of first states: fields, and some words with a meaning of their own.
macro_rules! first_states {
    ($kind:ty: $($word:literal => $variant:ident),+) => {
        impl Kind for $kind {
            type Held = Init;

            fn syntax() -> Syntax {
                Field::syntax().with_words(&[$($word),+])
            }

            fn read(value: &Value) -> Result<Option<Init>> {
                match value.text() {
                    $(Some($word) => Ok(Some(Init::$variant)),)+
                    _ => Ok(<Field as Kind>::read(value)?.map(Init::Field)),
                }
            }

            fn file(value: &Value) -> Option<PathBuf> {
                Field::file(value).filter(|_| !matches!(value.text(), Some($($word)|+)))
            }
        }
    };
}

first_states!(Init: "stored" => Stored, "target" => Target);
first_states!(SystemStart: "center" => Center, "centre" => Center);

/// As a field, except that any other word is a file.
impl Kind for Cue {
    type Held = Field;

    fn syntax() -> Syntax {
        Field::syntax()
    }

    fn read(value: &Value) -> Result<Option<Field>> {
        Self::file(value).map_or_else(|| <Field as Kind>::read(value), |path| Field::read(path).map(Some))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value).filter(|_| written_field(value).is_none())
    }
}

impl Kind for Patterns {
    type Held = Self;

    fn syntax() -> Syntax {
        let syntax =
            Syntax::new("PATTERNS", "patterns", "arrays, or their files", &[Accepts::Array, Accepts::Path]);
        Syntax { repeats: true, ..syntax }
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        match value {
            Value::Array(array, _) => Self::from_array(array).map(Some),
            Value::List(items) => {
                let paths: Option<Vec<&Path>> = items.iter().map(Value::path).collect();
                paths.map(|paths| Self::open(&paths)).transpose()
            }
            _ => Ok(value.object()),
        }
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value)
    }
}

/// An array, or its file.
pub struct ArrayOrFile;

impl Kind for ArrayOrFile {
    type Held = Array;

    fn syntax() -> Syntax {
        Syntax::new("FILE", "an array", "one, or its file", &[Accepts::Array, Accepts::Path])
    }

    fn read(value: &Value) -> Result<Option<Array>> {
        match value {
            Value::Array(array, _) => Ok(Some(array.clone())),
            _ => value.path().map(Array::read).transpose(),
        }
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value)
    }
}

fn named_neighborhood(value: &Value) -> Option<Neighborhood> {
    match value.text()?.to_lowercase().replace(['_', '-'], "").as_str() {
        "moore" => Some(Neighborhood::Moore),
        "vonneumann" => Some(Neighborhood::VonNeumann),
        _ => None,
    }
}

impl Kind for Neighborhood {
    type Held = Self;

    fn syntax() -> Syntax {
        let advice = "\"moore\", \"von-neumann\", or a mask or its file";
        Syntax::new("NAME|FILE", "known", advice, &[Accepts::Array, Accepts::Path])
            .with_words(&["moore", "von-neumann"])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        match (value, Self::file(value)) {
            (Value::Array(mask, _), _) => Ok(Some(Self::Mask(mask.clone()))),
            (_, Some(path)) => {
                let file = Dataset::read(path)?;
                Ok(Some(Self::MaskFile(file.to_array()?, file.name)))
            }
            (_, None) => Ok(named_neighborhood(value)),
        }
    }

    fn file(value: &Value) -> Option<PathBuf> {
        likely_file(value).filter(|_| named_neighborhood(value).is_none())
    }
}

impl Kind for Boundary {
    type Held = Self;

    fn syntax() -> Syntax {
        let advice = "fixed, fixed:V, periodic, reflect or edge";
        Syntax::new("BOUNDARY", "a boundary", advice, &[Accepts::Text])
            .with_words(&["fixed", "fixed:0", "fixed:1"])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        Ok(value.text().and_then(|text| text.parse().ok()))
    }
}

impl Kind for Bounds {
    type Held = Self;

    fn syntax() -> Syntax {
        let advice = "\"none\", or LO:HI, where either may be left out";
        Syntax::new("LO:HI", "two bounds", advice, &[Accepts::Numbers, Accepts::Text]).with_words(&["none"])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        let side = |text: &str, open: f64| {
            if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() }
        };
        let written = |(low, high)| Some(vec![side(low, f64::NEG_INFINITY)?, side(high, f64::INFINITY)?]);
        let numbers = match value.text() {
            Some("none") => return Ok(Some(Self::default())),
            Some(text) => text.split_once(':').and_then(written),
            None => Vec::<f64>::read(value)?,
        };
        let Some(&[low, high]) = numbers.as_deref() else { return Ok(None) };
        let unless = |bound: f64, open: f64| (bound != open).then_some(bound as f32);
        Ok(Some(Self { low: unless(low, f64::NEG_INFINITY), high: unless(high, f64::INFINITY) }))
    }
}

/// Damage that needs no file: a share, or ranges.
fn written_damage(value: &Value) -> Option<Damage> {
    if let Some(share) = value.number().or_else(|| value.text()?.parse().ok()) {
        return Some(Damage::Share(share));
    }
    let bound = |text: &str, open: usize| if text.is_empty() { Some(open) } else { count(text) };
    let range = |item: Value| {
        if let Value::Slice(range) = item {
            return Some(range);
        }
        let (start, end) = item.text()?.split_once(':')?;
        Some(bound(start, 0)?..bound(end, usize::MAX)?)
    };
    value.items().into_iter().map(range).collect::<Option<_>>().map(Damage::Region)
}

impl Kind for Damage {
    type Held = Self;

    fn syntax() -> Syntax {
        let advice = "START:END for each axis, a share such as 0.25, or a mask or its file";
        let accepts = [Accepts::Number, Accepts::Slices, Accepts::Array, Accepts::Path];
        Syntax::new("REGION", "a region", advice, &accepts)
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        let mask = match (value, Self::file(value)) {
            (Value::Array(array, _), _) => Dataset::labelled(array.clone(), Meaning::default()),
            (_, Some(path)) => Dataset::read(path),
            (_, None) => return Ok(written_damage(value)),
        };
        Ok(Some(Self::Mask(mask?)))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        let is_range = |path: &PathBuf| path.to_string_lossy().contains(':') && !path.is_file();
        likely_file(value).filter(|path| written_damage(value).is_none() && !is_range(path))
    }
}

impl Kind for Rule {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("RULE", "a rule", "one, or its file", &[Accepts::Rule, Accepts::Path])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        Self::file(value).map_or(Ok(value.object()), |path| Self::open(path).map(Some))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value)
    }
}

impl Kind for System {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("SPEC", "text", "a system such as \"life:B3/S23\"", &[Accepts::Text])
            .with_words(&["life"])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        value.text().map(Self::named).transpose()
    }

    fn file(value: &Value) -> Option<PathBuf> {
        Self::file_of(value.text()?).map(Path::to_owned)
    }
}

/// Frames that are yet to be read, since how to read them is a matter of other settings.
#[derive(Clone)]
pub struct Series(pub Arc<Opener>);

type Opener = dyn Fn(&FrameOptions) -> Result<Frames> + Send + Sync;

impl Kind for Series {
    type Held = Self;

    fn syntax() -> Syntax {
        Syntax::new("FRAMES", "a series", "an array, or its file", &[Accepts::Array, Accepts::Path])
    }

    fn read(value: &Value) -> Result<Option<Self>> {
        match Self::file(value) {
            Some(path) => Ok(Some(Self(Arc::new(move |options| Frames::open(&path, options))))),
            None => Ok(value.object()),
        }
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value)
    }
}
