//! The columns of a table that say when each row was taken.

use caw_base::error::{Result, bad_input};

use super::{
    Table,
    headings::{Heading, Part},
    layout::are_years,
    row::{Row, column},
};
use crate::time::{DateOrder, Dates, Times, duration, is_date, month_named};

pub enum Clock {
    Numbers(usize),
    /// Such as `06:30` or `2 days 06:30:00`.
    Durations(usize),
    /// A column of dates, and perhaps one for the time of day.
    Dates(Vec<usize>),
    /// Columns for the year and for ever finer parts of it.
    Parts(Vec<usize>),
}

fn heading(table: &Table, column: usize) -> Heading {
    table.layout.names.get(column).map_or(Heading::Blank, |name| Heading::of(name))
}

/// The columns that together spell a date, if there are any.
fn parts_among(table: &Table, among: &[usize]) -> Option<Vec<usize>> {
    use Part::{Day, DayOfYear, Hour, Minute, Month, Quarter, Week, Year};
    let column_of = |part: Part| {
        among.iter().copied().find(|&column| heading(table, column) == Heading::PartOfDate(part))
    };
    let spellings: [&[Part]; 5] = [
        &[Year, Month, Day, Hour, Minute],
        &[Year, DayOfYear, Hour, Minute],
        &[Year, Day, Hour, Minute],
        &[Year, Week],
        &[Year, Quarter],
    ];
    let columns =
        spellings.map(|parts| parts.iter().map_while(|&part| column_of(part)).collect::<Vec<usize>>());
    columns.into_iter().find(|columns| columns.len() > 1)
}

/// Labels such as 2001 or 200112, under any heading.
fn has_dates_in_digits(table: &Table, index: usize) -> bool {
    let fields = column(&table.sample, index);
    let are_dates =
        || Dates::in_digits(&fields, None).is_some_and(|dates| dates.likeliest().share_filled() > 0.0);
    table.layout.labels.contains(&index) && (are_years(&fields) || are_dates())
}

impl Clock {
    /// Looks among these columns. A few odd rows do not hide a clock, so that reading it can refuse them.
    pub fn find(table: &Table, among: &[usize]) -> Option<Self> {
        let columns = || among.iter().copied();
        let dates = columns().flat_map(|column| [vec![column, column + 1], vec![column]]);
        let dates = dates.filter(|dates| dates.iter().all(|column| among.contains(column))).map(Self::Dates);
        let is_headed = |&column: &usize| heading(table, column).tells_time();
        let numbers =
            columns().filter(is_headed).chain(columns().filter(|&column| has_dates_in_digits(table, column)));
        let numbers = numbers.map(Self::Numbers).chain(columns().filter(is_headed).map(Self::Durations));
        let mut clocks = parts_among(table, among).map(Self::Parts).into_iter().chain(dates).chain(numbers);
        clocks.find(|clock| {
            let is_told = |row: &&Row| clock.spelled(table, row).is_some_and(|text| clock.is_time(&text));
            10 * table.sample.iter().filter(is_told).count() >= 9 * table.sample.len()
        })
    }

    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Numbers(column) | Self::Durations(column) => std::slice::from_ref(column),
            Self::Dates(columns) | Self::Parts(columns) => columns,
        }
    }

    fn is_time(&self, text: &str) -> bool {
        matches!(self, Self::Numbers(_) | Self::Durations(_)) || is_date(text)
    }

    /// A row's time as one text, which [`Self::times`] reads.
    pub fn text(&self, table: &Table, row: &Row) -> Result<String> {
        self.spelled(table, row).ok_or_else(|| {
            bad_input!("{}: this is no time; write it like the others", row.place(self.columns()[0]))
        })
    }

    fn spelled(&self, table: &Table, row: &Row) -> Option<String> {
        let field = |&column: &usize| row.fields.get(column).map(String::as_str);
        let fields: Vec<&str> = self.columns().iter().map(field).collect::<Option<_>>()?;
        let number = |field: &str| table.number(field).filter(|number| number.is_finite());
        match (self, &fields[..]) {
            // Adding 0 turns -0 into 0.
            (Self::Numbers(_), _) => Some((number(fields[0])? + 0.0).to_string()),
            (Self::Durations(_), _) => Some(duration(fields[0])?.to_string()),
            (Self::Dates(_), ["", ..]) => None,
            (Self::Dates(columns), [date, time]) => {
                let is_hour = heading(table, columns[1]) == Heading::PartOfDate(Part::Hour);
                (is_hour || time.contains(':')).then(|| format!("{date} {time}"))
            }
            (Self::Dates(_), _) => Some(fields[0].to_owned()),
            (Self::Parts(columns), _) => {
                let whole = |field: &&str| month_named(field).or_else(|| Some(number(field)? as i64));
                let numbers: Vec<i64> = fields.iter().map(whole).collect::<Option<_>>()?;
                Some(joined_parts(heading(table, columns[1]), &numbers))
            }
        }
    }

    pub fn times(&self, texts: &[String], order: Option<DateOrder>) -> Result<Times> {
        if let Self::Dates(_) | Self::Parts(_) = self {
            return Times::written(texts, order);
        }
        let numbers: Vec<f64> = texts.iter().map(|text| text.parse().unwrap_or(f64::NAN)).collect();
        match self {
            Self::Durations(_) => Ok(Times::of_day(&numbers)),
            _ => Times::numbered(&numbers, order),
        }
    }
}

/// `second` heads the column that follows the year.
fn joined_parts(second: Heading, numbers: &[i64]) -> String {
    let (year, within) = (numbers[0], numbers[1]);
    let start = match second {
        Heading::PartOfDate(Part::Month) => format!("{year:04}-{within:02}"),
        Heading::PartOfDate(Part::Week) => format!("{year:04}-W{within:02}"),
        Heading::PartOfDate(Part::Quarter) => format!("{year:04}-Q{within}"),
        _ => format!("{year:04}-{within:03}"),
    };
    // Loggers write half past nine as 930.
    let finer = |number: &i64| if *number < 100 { format!("-{number:02}") } else { format!("-{number:04}") };
    start + &numbers[2..].iter().map(finer).collect::<String>()
}
