//! Times as the CF conventions and CDO give them: numbers with units.

use caw_base::error::{Error, Result, bad_input};

use super::{
    calendar::{Calendar, DAY, Date},
    spelling::{Layout, Written},
    times::Times,
};

/// How far the Julian calendar lagged as 1970 began.
const JULIAN_LAG: f64 = 13.0 * DAY;
/// The first day of the Gregorian calendar, and its seconds since 1970 began.
const REFORM: (i64, i64, i64) = (1582, 10, 15);
const REFORM_SECONDS: f64 = -141_427.0 * DAY;
/// The words that UDUNITS takes between a unit and its origin.
const SINCE: [&str; 5] = [" since ", " after ", " from ", " ref ", " @ "];
/// As in CDO's `day as %Y%m%d.%f`.
const ABSOLUTE: &str = " as %y";

enum Step {
    Seconds(f64),
    Months(f64),
}

fn step_named(unit: &str) -> Option<Step> {
    let unit = unit.trim().trim_start_matches("calendar_");
    Some(match unit.strip_suffix('s').unwrap_or(unit) {
        "nanosecond" | "nanosec" | "nsec" | "n" => Step::Seconds(1e-9),
        "microsecond" | "microsec" | "usec" | "u" => Step::Seconds(1e-6),
        "millisecond" | "millisec" | "msec" | "m" => Step::Seconds(1e-3),
        "second" | "sec" | "" => Step::Seconds(1.0),
        "minute" | "min" => Step::Seconds(60.0),
        "hour" | "hr" | "h" => Step::Seconds(3600.0),
        "day" | "d" => Step::Seconds(DAY),
        "week" => Step::Seconds(7.0 * DAY),
        "month" | "mon" => Step::Months(1.0),
        "year" | "yr" | "common_year" => Step::Months(12.0),
        _ => return None,
    })
}

fn unknown(units: &str) -> Error {
    bad_input!("the time units {units:?} are not known; write them like \"days since 1850-01-01\"")
}

fn origin_of(text: &str) -> Option<Date> {
    let (sign, text) = text.trim().strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let date = Written::read(text)?.universal(Layout::YearFirst)?;
    Some(Date { year: sign * date.year, ..date })
}

/// A fraction of a month counts 30 days.
fn months_after(start: Date, months: f64, calendar: Calendar) -> f64 {
    let whole = (months + 1e-4).floor();
    let month = Date::start_of_month(start.months() + whole.clamp(-1e9, 1e9) as i64);
    let day = start.day.min(calendar.days_in(month.year, month.month));
    let days = (day - 1) as f64 + 30.0 * (months - whole);
    calendar.seconds(month).unwrap_or(f64::NAN) + days * DAY + start.second
}

/// The digits of a number are a year, with a month and a day if the `unit` is that fine.
fn absolute(value: f64, unit: &str, calendar: Calendar) -> Option<f64> {
    let digits = value.floor().clamp(-1e15, 1e15) as i64;
    let (date, days) = match unit.trim() {
        "day" => (Date::new(digits / 10_000, digits / 100 % 100, digits % 100), 1.0),
        "month" => (Date::new(digits / 100, digits % 100, 1), 30.0),
        "year" => (Date::new(digits, 1, 1), calendar.days_a_year()),
        _ => return None,
    };
    Some(calendar.seconds(date)? + (value.fract() * days * DAY).round())
}

impl Times {
    /// Whether numbers in these units are dates.
    pub(crate) fn are_dates_in(units: &str) -> bool {
        let units = units.to_lowercase();
        let counts_from_origin = |since: &&str| {
            units.split_once(since).is_some_and(|(unit, _)| *since == SINCE[0] || step_named(unit).is_some())
        };
        units.contains(ABSOLUTE) || SINCE.iter().any(counts_from_origin)
    }

    /// Dates as the CF conventions give them, with `units` such as `days since 1850-01-01`.
    pub fn since(values: &[f64], units: &str, calendar_name: &str) -> Result<Self> {
        let calendar = Calendar::named(calendar_name).ok_or_else(|| {
            bad_input!("the calendar {calendar_name:?} is not known; use one of the CF conventions")
        })?;
        let lower = units.to_lowercase();
        if let Some((unit, _)) = lower.split_once(ABSOLUTE) {
            let seconds: Option<_> = values.iter().map(|&value| absolute(value, unit, calendar)).collect();
            return seconds.map(|seconds| Self::dated(seconds, calendar)).ok_or_else(|| unknown(units));
        }
        let (unit, start) =
            SINCE.iter().find_map(|since| lower.split_once(since)).ok_or_else(|| unknown(units))?;
        let (step, start) = step_named(unit).zip(origin_of(start)).ok_or_else(|| unknown(units))?;
        let is_mixed =
            calendar == Calendar::Gregorian && !calendar_name.to_lowercase().starts_with("proleptic");
        let origin = match is_mixed && (start.year, start.month, start.day) < REFORM {
            true => Calendar::Julian.seconds(start).map(|seconds| seconds + JULIAN_LAG),
            false => calendar.seconds(start),
        };
        let origin = origin.ok_or_else(|| unknown(units))?;
        let seconds: Vec<f64> = match step {
            Step::Seconds(scale) => values.iter().map(|value| origin + value * scale).collect(),
            Step::Months(scale) => {
                let seconds = values.iter().map(|value| months_after(start, value * scale, calendar));
                return Ok(Self::dated(seconds.collect(), calendar));
            }
        };
        // The standard calendar is Julian until its reform.
        Ok(match is_mixed && seconds.iter().all(|&time| time < REFORM_SECONDS) {
            true => Self::dated(seconds.iter().map(|time| time - JULIAN_LAG).collect(), Calendar::Julian),
            false => Self::dated(seconds, calendar),
        })
    }

    /// The number that stands for an ISO 8601 date in `units` of a fixed length. `near` is one from the same centuries.
    pub fn number_of(date: &str, units: &str, calendar_name: &str, near: f64) -> Option<f64> {
        let Self { values, calendar, .. } = Self::since(&[near, near + 1.0], units, calendar_name).ok()?;
        Some(near + (calendar?.seconds(origin_of(date)?)? - values[0]) / (values[1] - values[0]))
    }

    /// These times followed by others. `None` if they are not of one kind or calendar.
    pub(crate) fn followed_by(mut self, later: &Self) -> Option<Self> {
        let in_gregorian = |time: &f64| time + JULIAN_LAG;
        match (self.calendar, later.calendar) {
            (own, theirs) if own == theirs => self.values.extend(&later.values),
            (Some(Calendar::Julian), Some(Calendar::Gregorian)) => {
                self.values =
                    self.values.iter().map(in_gregorian).chain(later.values.iter().copied()).collect();
                self.calendar = later.calendar;
            }
            (Some(own), Some(theirs)) => {
                let by_date = later.values.iter().map(|&time| own.seconds(theirs.date(time)));
                self.values.extend(by_date.collect::<Option<Vec<f64>>>()?);
            }
            _ => return None,
        }
        self.is_order_only |= later.is_order_only;
        Some(self)
    }
}
