//! Parses the values of flags.

use std::path::{Path, PathBuf};

use crate::{Field, Neighborhood, relax::Damage};

type Parsed<T> = Result<T, &'static str>;

/// A whole number that is not negative. `1e6` and `1_000_000` will do.
pub fn count(text: &str) -> Parsed<usize> {
    let digits = text.trim().replace('_', "");
    let scientific =
        || digits.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && (0.0..9e15).contains(number));
    let number = digits.parse().ok().or_else(|| scientific().map(|number| number as usize));
    number.ok_or("it is negative, too large or not a whole number; give one such as 20")
}

#[derive(Clone, Copy, Debug)]
pub struct AutoOrCount(pub Option<usize>);

pub fn auto_or_count(text: &str) -> Parsed<AutoOrCount> {
    let number = (text != "auto").then(|| count(text)).transpose();
    number
        .map(AutoOrCount)
        .map_err(|_| "it is neither auto nor a whole number; give auto, or a number such as 8")
}

#[derive(Clone, Debug)]
pub struct Shape(pub Vec<usize>);

pub fn shape(text: &str) -> Parsed<Shape> {
    let extents = text.split(['x', 'X', '×', ',']).map(count).collect::<Parsed<_>>();
    extents.map(Shape).map_err(|_| "an extent is not a usable whole number; write a shape like 512x512")
}

pub fn line(text: &str) -> Parsed<Shape> {
    count(text).map(|cells| Shape(vec![cells]))
}

pub fn size(text: &str) -> Parsed<u64> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().map(|size| size.0).filter(|&bytes| bytes > 0);
    bytes.ok_or("it is not a size; write one like 4096, 64KiB or 2GiB")
}

pub fn damage(text: &str) -> Parsed<Damage> {
    let bound = |text: &str, open: usize| if text.is_empty() { Some(open) } else { count(text).ok() };
    let range = |text: &str| {
        let (start, end) = text.split_once(':')?;
        Some(bound(start, 0)?..bound(end, usize::MAX)?)
    };
    let region = || text.split(',').map(range).collect::<Option<_>>().map(Damage::Region);
    let damage = text.parse().ok().map(Damage::Share).or_else(region);
    damage.ok_or("it is not a region; give START:END for each axis, or a share such as 0.25")
}

pub fn neighborhood(name: &str) -> Option<Neighborhood> {
    match name.to_lowercase().replace(['_', '-'], "").as_str() {
        "moore" => Some(Neighborhood::Moore),
        "vonneumann" => Some(Neighborhood::VonNeumann),
        _ => None,
    }
}

/// A FIELD: a number, random values, or a file that is not open yet.
#[derive(Clone, Debug)]
pub enum FieldFlag {
    Given(Field),
    File(PathBuf),
}

pub fn field(text: &str) -> Parsed<FieldFlag> {
    let number = |text: &str| text.trim().parse::<f64>().ok();
    if let Some(range) = text.strip_prefix("random:") {
        let bounds = range.split_once(':').and_then(|(low, high)| number(low).zip(number(high)));
        let (low, high) = bounds.ok_or("write random:LO:HI, such as random:0.3:0.9")?;
        return Ok(FieldFlag::Given(Field::Random(low, high)));
    }
    Ok(match number(text) {
        Some(value) => FieldFlag::Given(Field::Constant(value)),
        None if text == "random" => FieldFlag::Given(Field::Noise),
        None => FieldFlag::File(text.into()),
    })
}

impl FieldFlag {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Whether this is a word that a command gives a meaning of its own.
    pub fn is(&self, word: &str) -> bool {
        self.path() == Some(Path::new(word))
    }
}
