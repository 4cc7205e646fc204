//! What a column's heading says about it.

const INDEXES: [&str; 8] = ["unnamed", "index", "idx", "id", "row", "no", "nr", "#"];
const TIMES: &str = "t time times step timestep frame date datetime timestamp valid generation iteration yyyymm \
                     yyyymmdd yearmonth zeit datum temps";
const CLASSES: [&str; 5] = ["label", "labels", "class", "category", "digit"];
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "summe", "gesamt"];
const MEANS: [&str; 3] = ["mean", "average", "moyenne"];
const DATE_PARTS: [(Part, &[&str]); 8] = [
    (Part::Year, &["year", "yr", "jahr", "année", "año"]),
    (Part::Quarter, &["quarter"]),
    (Part::Month, &["month", "monat"]),
    (Part::Week, &["week"]),
    (Part::DayOfYear, &["doy", "yday", "jday", "dayofyear"]),
    (Part::Day, &["day"]),
    (Part::Hour, &["hour"]),
    (Part::Minute, &["minute"]),
];
/// From the slowest axis to the fastest.
const AXES: [&str; 4] = [
    "z level depth height",
    "y lat latitude row i northing",
    "x lon long longitude col column j easting cell site station position",
    "k",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heading {
    Blank,
    Index,
    Class,
    Time,
    PartOfDate(Part),
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Year,
    Quarter,
    Month,
    Week,
    DayOfYear,
    Day,
    Hour,
    Minute,
}

/// The heading without its units, as in `Time (s)` or `time_s`.
fn key(name: &str) -> String {
    let word = name.split([' ', '(', '[', '_', ':', '/']).next().unwrap_or_default();
    // Longer names such as `t_min` and `x_1` are those of data.
    if word.len() == 1 && name.contains('_') { name.to_lowercase() } else { word.to_lowercase() }
}

impl Heading {
    pub fn of(name: &str) -> Self {
        let key = key(name);
        match DATE_PARTS.iter().find(|(_, names)| names.contains(&key.as_str())) {
            Some(&(part, _)) => Self::PartOfDate(part),
            None if name.is_empty() => Self::Blank,
            None if INDEXES.contains(&key.as_str()) => Self::Index,
            None if CLASSES.contains(&name.to_lowercase().as_str()) => Self::Class,
            None if TIMES.split(' ').any(|time| time == key) => Self::Time,
            None => Self::Other,
        }
    }

    pub fn tells_time(self) -> bool {
        matches!(self, Self::Time | Self::PartOfDate(_))
    }
}

/// Whether a line starts with a word such as `Total`, and nothing else, before its numbers.
pub fn is_summary(line: &str) -> bool {
    let label = line.split(|c: char| c.is_ascii_digit()).next().unwrap_or_default();
    let word = label.trim_matches(|c: char| !c.is_alphabetic());
    let is_apart = label.ends_with(|c: char| !c.is_alphabetic() && c != '_');
    is_apart && (is_total(word) || MEANS.contains(&word.to_lowercase().as_str()))
}

pub fn is_total(name: &str) -> bool {
    TOTALS.contains(&name.to_lowercase().as_str())
}

/// If the heading names a coordinate, the place of its axis among the others.
pub fn axis_rank(name: &str) -> Option<usize> {
    let key = key(name);
    AXES.iter().position(|names| names.split(' ').any(|name| name == key))
}

/// Such as `"2001", "2002", "2003", ...`.
pub fn first_few(fields: &[&str]) -> String {
    let shown = |field: &&str| format!("{:?}", field.chars().take(24).collect::<String>());
    let more = (fields.len() > 3).then(|| "...".to_owned());
    fields.iter().take(3).map(shown).chain(more).collect::<Vec<_>>().join(", ")
}
