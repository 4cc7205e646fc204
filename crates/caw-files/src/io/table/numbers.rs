//! Numbers as each country and program writes them.

use caw_base::error::{Result, bad_input, doubt, setting};

use super::row::{Place, Row, column};

const MISSING: [&str; 10] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>", "--"];
/// What people type where they have no value. It is no heading, and no number.
const DIRT: [&str; 10] = ["?", "??", "*", "n.a.", "n.d.", "nd", "nil", "missing", "error", "tbd"];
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
pub fn is_grouped(text: &str, mark: char) -> bool {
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

    /// Judges from the `columns` of data in `rows`.
    pub fn of(rows: &[Row], columns: &[usize], delimiter: Option<char>) -> Result<Self> {
        let fields = || rows.iter().flat_map(|row| row.places(columns));
        let needs = |notation: Self, other: Self| {
            fields().find(|(_, field)| notation.read(field).is_some() && other.read(field).is_none())
        };
        let mixed = |(place, field): (Place, &str)| {
            bad_input!(
                "{place}: {field:?} has a comma where other numbers have a point; use one decimal mark"
            )
        };
        // Semicolons are the delimiter of those who write decimal commas.
        let expects_comma = delimiter == Some(';');
        let is_in_doubt = |field: &str| is_grouped(field, ',') || is_grouped(field, '.');
        let in_doubt = fields().find(|(_, field)| is_in_doubt(field));
        let (place, field) =
            match (needs(Self::Point, Self::Comma), needs(Self::Comma, Self::Point), in_doubt) {
                (Some(_), Some(comma), _) => return Err(mixed(comma)),
                (Some(_), None, Some(comma)) if expects_comma && is_grouped(comma.1, ',') => comma,
                (Some(_), None, _) => return Ok(Self::Point),
                (None, Some(_), _) => return Ok(Self::Comma),
                (None, None, None) => return Ok(Self::Whole),
                (None, None, Some(doubtful)) => doubtful,
            };
        // Every mark is followed by three digits. Counts short of 1,000 in the same column tell of thousands.
        let is_count =
            |field: &&str| field.parse::<i32>().is_ok_and(|count| (100..1000).contains(&count.abs()));
        let has_counts = columns
            .iter()
            .map(|&index| column(rows, index))
            .any(|fields| fields.iter().any(is_count) && fields.iter().any(|field| is_in_doubt(field)));
        let has_points = fields().any(|(_, field)| field.contains('.'));
        let has_comma = field.contains(',');
        match (has_comma, has_counts, expects_comma) {
            _ if fields().any(|(_, field)| field.contains(',') && field.contains('.')) => {
                return Ok(Self::Point);
            }
            (true, true, false) | (false, false, false) => return Ok(Self::Point),
            (true, false, true) if !has_points => return Ok(Self::Comma),
            (false, true, false) if delimiter == Some(',') => return Ok(Self::Point),
            _ => {}
        }
        let groups = has_counts || has_comma != expects_comma;
        doubt!(
            DECIMAL,
            "{place}: the mark in {field:?} may set off decimals or thousands",
            fix: ["give ", setting("decimal").set_to('.'), " or ", setting("decimal").set_to(',')],
            guess: [if groups { "it sets off thousands" } else { "it sets off decimals" }],
        )?;
        Ok(if has_comma == groups { Self::Point } else { Self::Comma })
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
        && !DIRT.contains(&field.to_lowercase().as_str())
        && !field.starts_with(|c: char| c.is_numeric() || "+-.<>~$€£".contains(c))
}

/// Such as `12 kg`, `0.5m`, `$3` or `5%`, or a failed formula.
pub fn is_quantity(field: &str) -> bool {
    let digits = field.trim_matches(|c: char| !c.is_ascii_digit());
    !is_label(digits)
        && (digits.contains(['.', ',']) || field.contains([' ', '%', '$', '€', '£']) || digits.is_empty())
}
