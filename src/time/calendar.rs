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
            "noleap" | "no_leap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::Days360,
            _ => return None,
        })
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

    pub fn date(self, seconds: f64) -> Date {
        let seconds = (seconds.clamp(-1e16, 1e16) * 1e3).round() / 1e3;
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
    /// From a year, a month and so on down to a second, as far as they are given.
    pub fn from_parts(parts: &[i64]) -> Option<Self> {
        let part = |index: usize, default: i64| parts.get(index).copied().unwrap_or(default);
        let [hour, minute, second] = [3, 4, 5].map(|index| part(index, 0));
        let is_time = (0..=24).contains(&hour) && (0..60).contains(&minute) && (0..=60).contains(&second);
        let second = is_time.then(|| (3600 * hour + 60 * minute + second) as f64)?;
        Some(Self { year: *parts.first()?, month: part(1, 1), day: part(2, 1), second })
    }

    /// Reads `2024-01-31`, `2024/1`, `31.01.2024` and the like, with any time of day and time zone.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_end_matches("UTC").trim_end_matches('Z').trim_end();
        let (day, time) = text.split_once([' ', 'T', '_']).unwrap_or((text, ""));
        let mut parts: Vec<i64> =
            day.split(['-', '/', '.']).map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let is_day_first = day.contains('.') && parts.len() == 3 && parts[2] > 999;
        if is_day_first {
            parts.reverse();
        }
        let is_clear = matches!(parts.len(), 2 | 3)
            && (is_day_first || !day.contains('.'))
            && (parts[0] > 999 || !day.contains('/'));
        let (time, zone) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
        let east = match zone.strip_prefix('-') {
            Some(west) => -seconds_in_zone(west)?,
            None => seconds_in_zone(zone.trim_start_matches('+'))?,
        };
        Some(Self { second: seconds_in(time)? - east, ..Self::from_parts(&parts).filter(|_| is_clear)? })
    }

    /// Months since year 0 began.
    pub fn months(self) -> i64 {
        12 * self.year + self.month - 1
    }

    pub fn start_of_month(months: i64) -> Self {
        Self { year: months.div_euclid(12), month: months.rem_euclid(12) + 1, day: 1, second: 0.0 }
    }
}

/// Reads `12`, `12:30` or `12:30:05.5`.
fn seconds_in(time: &str) -> Option<f64> {
    let parts = time.trim().split(':').filter(|part| !part.is_empty()).zip([3600.0, 60.0, 1.0]);
    parts.map(|(part, scale)| Some(part.parse::<f64>().ok().filter(|part| part.is_finite())? * scale)).sum()
}

fn seconds_in_zone(zone: &str) -> Option<f64> {
    match zone.split_at_checked(2).filter(|_| zone.len() == 4 && !zone.contains(':')) {
        Some((hours, minutes)) => seconds_in(&format!("{hours}:{minutes}")),
        None => seconds_in(zone),
    }
}

impl fmt::Display for Date {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, second } = *self;
        let whole = second as i64;
        write!(
            out,
            "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}",
            whole / 3600,
            whole / 60 % 60,
            whole % 60
        )?;
        match (second.fract() * 1e3).round() as i64 {
            0 => Ok(()),
            thousandths => write!(out, ".{thousandths:03}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Calendar::*, *};

    #[test]
    fn dates_give_their_unix_times() {
        for (text, seconds) in [
            ("1970-1-1 0:0:0", 0.0),
            ("2000-03-01T00:00:00Z", 951_868_800.0),
            ("01.03.2000 02:00+02:00", 951_868_800.0),
            ("2038-01-19 03:14:08", 2_147_483_648.0),
            ("1900/01", -2_208_988_800.0),
        ] {
            assert_eq!(Gregorian.seconds(Date::parse(text).unwrap()), Some(seconds), "{text}");
        }
        assert!(["1.5", "03/04/2020", "12", "site-3"].iter().all(|text| Date::parse(text).is_none()));
        let leap_day = Date::parse("1900-02-29").unwrap();
        assert_eq!(
            [Gregorian, Julian, NoLeap, AllLeap].map(|calendar| calendar.seconds(leap_day).is_some()),
            [false, true, false, true]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn what_is_written_is_read_back(seconds in -30_000_000_000i64..90_000_000_000, calendar in 0usize..5) {
            let calendar = [Gregorian, Julian, NoLeap, AllLeap, Days360][calendar];
            let text = calendar.date(seconds as f64).to_string();
            prop_assert_eq!(calendar.seconds(Date::parse(&text).unwrap()), Some(seconds as f64));
        }

        #[test]
        fn damaged_dates_never_panic(text in "([0-9]{1,19}[-/.: Té+]?){0,7}") {
            let seconds = Date::parse(&text).and_then(|date| Gregorian.seconds(date));
            prop_assert!(seconds.is_none_or(f64::is_finite));
        }
    }
}
