//! The columns of a table that say when each row was taken.

use super::{Row, Table, headings::Heading};
use crate::time::{Calendar, Date, Times};

pub enum Clock {
    Numbers(usize),
    /// A column of dates, and perhaps one for the time of day.
    Dates(Vec<usize>),
    /// Columns for the year, the month and so on.
    Parts(Vec<usize>),
}

impl Clock {
    /// Looks among these columns.
    pub fn find(table: &Table, among: &[usize]) -> Option<Self> {
        let columns = || among.iter().copied();
        let heading =
            |column: usize| table.layout.names.get(column).map_or(Heading::Blank, |name| Heading::of(name));
        let part = |part: usize| columns().find(|&column| heading(column) == Heading::PartOfDate(part));
        let parts: Vec<usize> = (0..5).map_while(part).collect();
        let dates = columns().flat_map(|column| [vec![column, column + 1], vec![column]]);
        let dates = dates.filter(|dates| dates.iter().all(|column| among.contains(column))).map(Self::Dates);
        let numbers = columns().filter(|&column| heading(column).tells_time()).map(Self::Numbers);
        let mut clocks =
            (parts.len() > 1).then_some(Self::Parts(parts)).into_iter().chain(dates).chain(numbers);
        clocks.find(|clock| table.sample.iter().all(|row| clock.time(table, row).is_some()))
    }

    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Numbers(column) => std::slice::from_ref(column),
            Self::Dates(columns) | Self::Parts(columns) => columns,
        }
    }

    pub fn time(&self, table: &Table, row: &Row) -> Option<f64> {
        let fields: Vec<&str> = self
            .columns()
            .iter()
            .map(|&column| Some(row.fields.get(column)?.as_str()))
            .collect::<Option<_>>()?;
        let number = |field: &str| table.number(field).filter(|number| number.is_finite());
        let date = match self {
            Self::Numbers(_) => return number(fields[0]),
            // `1e-3` and `3-4` are no dates, and `7` is no time of day.
            Self::Dates(_)
                if number(fields[0]).is_some() || fields.get(1).is_some_and(|time| !time.contains(':')) =>
            {
                None
            }
            Self::Dates(_) => Date::parse(&fields.join(" ")),
            Self::Parts(_) => Date::from_parts(
                &fields.iter().map(|field| Some(number(field)? as i64)).collect::<Option<Vec<_>>>()?,
            ),
        };
        Calendar::Gregorian.seconds(date?)
    }

    pub fn times(&self, values: Vec<f64>) -> Times {
        Times { values, calendar: (!matches!(self, Self::Numbers(_))).then_some(Calendar::Gregorian) }
    }
}
