//! Numbers as each country and program writes them.

use super::Row;
use crate::error::{Result, bad_input, warning};

const MISSING: [&str; 10] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>", "--"];
/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// What the points and commas within a table's numbers mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
    /// The first rows have only whole numbers.
    Whole,
}

/// Whether this is a whole number whose thousands `mark` sets apart, such as `-12,345`.
fn is_grouped(text: &str, mark: char) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches(['-', '+', '\u{2212}']).split_once(mark).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && is_digits(first)
            && !first.starts_with('0')
            && rest.split(mark).all(|group| group.len() == 3 && is_digits(group))
    })
}

fn parse(field: &str, decimal: char, thousands: char) -> Option<f64> {
    let (whole, fraction) = field.split_at(field.find(decimal).unwrap_or(field.len()));
    let mark = GROUPING.into_iter().chain([thousands]).find(|&mark| is_grouped(whole, mark));
    let whole = mark.map_or(whole.to_owned(), |mark| whole.replace(mark, ""));
    if whole.contains(thousands) {
        return None;
    }
    // Fortran writes the exponent of a double with D.
    let plain =
        (whole + &fraction.replacen(decimal, ".", 1)).replace('\u{2212}', "-").replace(['d', 'D'], "e");
    plain.parse().ok()
}

impl Notation {
    /// NaN for a missing value.
    pub fn read(self, field: &str) -> Option<f64> {
        if let Ok(value) = field.parse()
            && (self != Self::Comma || !field.contains('.'))
        {
            return Some(value);
        }
        match field.to_lowercase().as_str() {
            "true" => return Some(1.0),
            "false" => return Some(0.0),
            word if MISSING.contains(&word) => return Some(f64::NAN),
            _ => {}
        }
        let (by_point, by_comma) = (|| parse(field, '.', ','), || parse(field, ',', '.'));
        match self {
            Self::Point => by_point(),
            Self::Comma => by_comma(),
            Self::Whole => by_point().xor(by_comma()).or_else(|| by_point().filter(|_| !field.contains(','))),
        }
    }

    /// Judges from the `columns` of data in `rows`. Real doubt gets a warning.
    pub fn of(rows: &[Row], columns: &[usize], delimiter: Option<char>) -> Result<Self> {
        let fields = || rows.iter().flat_map(|row| row.places(columns)).filter(|(_, field)| !is_label(field));
        let first_that = |test: &dyn Fn(&str) -> bool| fields().find(|(_, field)| test(field));
        let needs = |notation: Self, other: Self| {
            first_that(&|field| notation.read(field).is_some() && other.read(field).is_none())
        };
        let in_doubt = first_that(&|field| {
            Self::Point.read(field).zip(Self::Comma.read(field)).is_some_and(|(a, b)| a != b && !a.is_nan())
        });
        let mixed = |(place, field): (super::Place, &str)| {
            bad_input!(
                "{place}: {field:?} has a comma where other numbers have a point; use one decimal mark"
            )
        };
        let (place, field) =
            match (needs(Self::Point, Self::Comma), needs(Self::Comma, Self::Point), in_doubt) {
                (Some(_), Some(comma), _) => return Err(mixed(comma)),
                // Semicolons are the delimiter of those who write decimal commas.
                (Some(_), None, _)
                    if delimiter == Some(';')
                        && first_that(&|field| field.contains(',') && field.contains('.')).is_none() =>
                {
                    return first_that(&|field| field.contains(','))
                        .map_or(Ok(Self::Point), |comma| Err(mixed(comma)));
                }
                (Some(_), None, _) => return Ok(Self::Point),
                (None, Some(_), _) => return Ok(Self::Comma),
                (None, None, None) => return Ok(Self::Whole),
                (None, None, Some(doubt)) => doubt,
            };
        // Every mark is followed by three digits. Counts just short of 1,000 beside them suggest thousands.
        let has_counts =
            first_that(&|field| field.parse::<i32>().is_ok_and(|count| (10..1000).contains(&count.abs())))
                .is_some();
        let (notation, meaning) = match field.contains(',') {
            true if has_counts && delimiter != Some(';') => (Self::Point, "its comma setting off thousands"),
            true if delimiter == Some(';') && !has_counts => return Ok(Self::Comma),
            true => (Self::Comma, "a decimal comma, not thousands"),
            false if has_counts && delimiter != Some(',') => (Self::Point, "a decimal point, not thousands"),
            false => return Ok(Self::Point),
        };
        warning!(
            DECIMAL,
            "{place}: reading {field:?} with {meaning}; save it with decimal points and no grouping to be sure"
        );
        Ok(notation)
    }
}

/// A field's value in whichever notation suits it, for judging a table's layout.
pub fn any_number(field: &str) -> Option<f64> {
    Notation::Point.read(field).or_else(|| Notation::Comma.read(field))
}

pub fn is_label(field: &str) -> bool {
    any_number(field).is_none()
}

/// What a spreadsheet writes for a failed formula, such as `#DIV/0!`, in any language.
pub fn is_formula_error(field: &str) -> bool {
    let is_shouted = |name: &str| {
        name.chars().any(char::is_uppercase) && name == name.to_uppercase() && !name.contains(' ')
    };
    field.starts_with("Err:")
        || field.strip_prefix('#').is_some_and(|name| {
            ["N/A", "N/D", "NV"].contains(&name) || name.ends_with(['!', '?']) && is_shouted(name)
        })
}

/// Text that does not look like a mistyped or failed number.
pub fn is_word(field: &str) -> bool {
    is_label(field)
        && !is_formula_error(field)
        && !field.starts_with(|c: char| c.is_numeric() || "+-.".contains(c))
}
