//! Composites that are numbered within each month or year, as in `2018.01.3` for the last ten days of January.

use super::{
    calendar::{Calendar, DAY, Date},
    spelling::{LIKELY_YEARS, Written},
    times::Times,
};

/// Halves, dekads and pentads.
const IN_A_MONTH: [i64; 3] = [2, 3, 6];
/// The same over a year, quarters, and composites of 16, 8, 5 and 4 days.
const IN_A_YEAR: [i64; 8] = [24, 36, 72, 4, 23, 46, 73, 92];
/// They must fill this share of their span.
const LEAST_FILLED: f64 = 0.8;

pub struct Composites {
    /// The first day of each.
    pub times: Times,
    /// Whether days or months could be written alike, as in `2018-01-03`.
    pub may_be_dates: bool,
}

struct Numbered {
    year: i64,
    month: Option<i64>,
    part: i64,
    /// The digits of the month, if there is one, and of the part.
    widths: (usize, usize),
}

impl Numbered {
    fn read(written: &Written<'_>) -> Option<Self> {
        let (year, month, part) = match *written.bare_numbers()? {
            [year, part] => (year, "", part),
            [year, month, part] => (year, month, part),
            [all] if matches!(all.len(), 5 | 6) => (&all[..4], "", &all[4..]),
            [all] if matches!(all.len(), 7 | 8) => (&all[..4], &all[4..6], &all[6..]),
            _ => return None,
        };
        let within =
            |digits: &str, range: std::ops::Range<i64>| digits.parse().ok().filter(|n| range.contains(n));
        Some(Self {
            year: within(year, LIKELY_YEARS)?,
            month: if month.is_empty() { None } else { Some(within(month, 1..13)?) },
            part: within(part, 1..100)?,
            widths: (month.len(), part.len()),
        })
    }

    /// Counted from year 0, where a month or a year has `count`.
    fn index(&self, count: i64) -> i64 {
        self.month.map_or(self.year, |month| 12 * self.year + month - 1) * count + self.part - 1
    }

    fn start(&self, a_year: i64, index: i64) -> Option<f64> {
        let days = (365.0 / a_year as f64).round() * (self.part - 1) as f64 * DAY;
        let new_year = |calendar: Calendar| calendar.seconds(Date::new(self.year, 1, 1));
        let date = match a_year {
            4 => Date::start_of_month(3 * index),
            24 | 36 | 72 => {
                let a_month = a_year / 12;
                Date { day: 1 + index % a_month * 30 / a_month, ..Date::start_of_month(index / a_month) }
            }
            // Pentads fall on the same dates in every year.
            73 => Calendar::NoLeap.date(new_year(Calendar::NoLeap)? + days),
            _ => return Some(new_year(Calendar::Gregorian)? + days),
        };
        Calendar::Gregorian.seconds(date)
    }
}

impl Composites {
    /// The greatest number tells their kind, once the count has started afresh.
    pub fn read(column: &[Written<'_>]) -> Option<Self> {
        let all: Vec<Numbered> = column.iter().map(Numbered::read).collect::<Option<_>>()?;
        let count = all.iter().map(|one| one.part).max()?;
        let has_months = all[0].month.is_some();
        let indices = || all.iter().map(|one| one.index(count));
        let (first, last) = indices().min().zip(indices().max())?;
        let is_usual = if has_months { IN_A_MONTH.contains(&count) } else { IN_A_YEAR.contains(&count) };
        let are_composites = is_usual
            && all.iter().all(|one| one.month.is_some() == has_months && (count != 4 || one.widths.1 == 1))
            && first / count < last / count
            && all.len() > 3
            && all.len() as f64 >= LEAST_FILLED * (last - first + 1) as f64;
        let a_year = are_composites.then_some(if has_months { 12 * count } else { count })?;
        let starts = all.iter().zip(indices()).map(|(one, index)| one.start(a_year, index));
        let is_like_date = |one: &Numbered| if has_months { one.widths != (2, 1) } else { one.widths.1 > 2 };
        Some(Self {
            times: Times::dated(starts.collect::<Option<_>>()?, Calendar::Gregorian),
            may_be_dates: count == 4 || all.iter().any(is_like_date),
        })
    }
}
