//! Dates in the calendars of the CF conventions.

use std::fmt;

use serde::{Deserialize, Serialize};

pub const DAY: f64 = 86_400.0;
const EPOCH_YEAR: i64 = 1970;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Calendar {
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    Days360,
}

/// Months and days count from 1.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Date {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub second: f64,
}

impl Calendar {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_lowercase().as_str() {
            "" | "standard" | "gregorian" | "proleptic_gregorian" | "utc" | "tai" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" | "365_days" | "365" => Self::NoLeap,
            "all_leap" | "366_day" | "366_days" | "366" => Self::AllLeap,
            "360_day" | "360_days" | "360" => Self::Days360,
            _ => return None,
        })
    }

    /// As the CF conventions have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gregorian => "proleptic_gregorian",
            Self::Julian => "julian",
            Self::NoLeap => "noleap",
            Self::AllLeap => "all_leap",
            Self::Days360 => "360_day",
        }
    }

    pub fn days_a_year(self) -> f64 {
        self.days_before(400) as f64 / 400.0
    }

    /// From the start of year 0 to that of `year`.
    fn days_before(self, year: i64) -> i64 {
        let every = |years: i64| (year + years - 1).div_euclid(years);
        match self {
            Self::Gregorian => 365 * year + every(4) - every(100) + every(400),
            Self::Julian => 365 * year + every(4),
            Self::NoLeap => 365 * year,
            Self::AllLeap => 366 * year,
            Self::Days360 => 360 * year,
        }
    }

    pub fn days_in(self, year: i64, month: i64) -> i64 {
        match month {
            _ if self == Self::Days360 => 30,
            2 => self.days_before(year + 1) - self.days_before(year) - 337,
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }

    /// Seconds since 1970 began, if there is such a date.
    pub fn seconds(self, date: Date) -> Option<f64> {
        let Date { year, month, day, second } = date;
        let exists = year.abs() < 1 << 30
            && (1..=12).contains(&month)
            && (1..=self.days_in(year, month)).contains(&day);
        exists.then(|| {
            let in_year: i64 = (1..month).map(|month| self.days_in(year, month)).sum();
            (self.days_before(year) - self.days_before(EPOCH_YEAR) + in_year + day - 1) as f64 * DAY + second
        })
    }

    /// To the millisecond, which hides the rounding of times that were stored as fractions of a day.
    pub fn date(self, seconds: f64) -> Date {
        self.exact_date((seconds * 1e3).round() / 1e3)
    }

    pub fn exact_date(self, seconds: f64) -> Date {
        let seconds = seconds.clamp(-1e16, 1e16);
        let days = seconds.div_euclid(DAY) as i64 + self.days_before(EPOCH_YEAR);
        let mut year = (days as f64 / self.days_a_year()).floor() as i64 + 1;
        while self.days_before(year) > days {
            year -= 1;
        }
        let mut date =
            Date { year, month: 1, day: days - self.days_before(year) + 1, second: seconds.rem_euclid(DAY) };
        while date.month < 12 && date.day > self.days_in(year, date.month) {
            date.day -= self.days_in(year, date.month);
            date.month += 1;
        }
        date
    }
}

impl Date {
    pub fn new(year: i64, month: i64, day: i64) -> Self {
        Self { year, month, day, second: 0.0 }
    }

    /// Months since year 0 began.
    pub fn months(self) -> i64 {
        12 * self.year + self.month - 1
    }

    pub fn start_of_month(months: i64) -> Self {
        Self { year: months.div_euclid(12), month: months.rem_euclid(12) + 1, day: 1, second: 0.0 }
    }
}

impl fmt::Display for Date {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, second } = *self;
        let microseconds = (second * 1e6).round() as i64;
        let whole = microseconds / 1_000_000;
        write!(
            out,
            "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}",
            whole / 3600,
            whole / 60 % 60,
            whole % 60
        )?;
        match microseconds % 1_000_000 {
            0 => Ok(()),
            rest if rest % 1000 == 0 => write!(out, ".{:03}", rest / 1000),
            rest => write!(out, ".{rest:06}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Calendar::*, *};
    use crate::time::spelling::{Layout, Written};

    fn parse(text: &str) -> Option<Date> {
        Written::read(text)?.universal(Layout::YearFirst)
    }

    #[test]
    fn only_some_calendars_have_a_leap_day_in_1900() {
        let exists = |calendar: Calendar| calendar.seconds(Date::new(1900, 2, 29)).is_some();
        assert_eq!([Gregorian, Julian, NoLeap, AllLeap].map(exists), [false, true, false, true]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn what_is_written_is_read_back(seconds in -30_000_000_000i64..90_000_000_000, calendar in 0usize..5) {
            let calendar = [Gregorian, Julian, NoLeap, AllLeap, Days360][calendar];
            let text = calendar.date(seconds as f64).to_string();
            prop_assert_eq!(calendar.seconds(parse(&text).unwrap()), Some(seconds as f64));
        }

        #[test]
        fn damaged_dates_never_panic(text in "([0-9]{1,19}[-/.: TéWQ+]?|dec|pm){0,7}") {
            for layout in Layout::ALL {
                let date = Written::read(&text).and_then(|written| written.universal(layout));
                prop_assert!(date.and_then(|date| Gregorian.seconds(date)).is_none_or(f64::is_finite));
            }
        }
    }
}
