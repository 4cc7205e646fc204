//! Evenly spaced times.

use serde::{Deserialize, Serialize};

use super::{
    calendar::{Calendar, DAY, Date},
    months::{Middle, months_later, stamp_in},
    times::Times,
};

/// A time may be off its beat by this share of a step.
pub const JITTER: f64 = 0.25;
/// So many of the last frames must keep a model's pace. The earlier ones hardly bear on its forecast.
const FRAMES_IN_PACE: usize = 64;

/// The times of evenly spaced frames.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeAxis {
    pub first: f64,
    pub step: f64,
    pub unit: Unit,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    /// Numbers in no known unit.
    Plain,
    /// Since 1970 began.
    Seconds(Calendar),
    /// Since year 0 began. A frame is stamped `into` seconds after its month starts, or if negative, before it ends.
    Months {
        calendar: Calendar,
        into: f64,
        /// With this, only the time of day in `into` counts.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        middle: Option<Middle>,
    },
    /// Since year 0 began.
    Parts(Parts),
    /// Mondays to Fridays since the first Monday of 1970. A frame is stamped `into` seconds after its day starts.
    Weekdays { into: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cycle {
    Month,
    Year,
}

/// Steps that start afresh in each month or year, so that the last is longer or shorter than the others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parts {
    pub calendar: Calendar,
    pub cycle: Cycle,
    /// How many a cycle has.
    pub count: f64,
    /// Seconds from one to the next, and from the start of the cycle to the first.
    pub step: f64,
    pub into: f64,
    /// Whether the last is stamped on the cycle's last day.
    pub closes_cycle: bool,
    /// Whether the 29th of February is not counted, as for pentads that fall on the same dates in every year.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub skips_leap_day: bool,
    /// Whether each is stamped at its middle. They then start with the cycle.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_at_middle: bool,
}

impl Cycle {
    fn months(self) -> i64 {
        match self {
            Self::Month => 1,
            Self::Year => 12,
        }
    }

    pub fn days(self, calendar: Calendar) -> f64 {
        calendar.days_a_year() * self.months() as f64 / 12.0
    }

    /// The seconds at which a cycle starts, counting cycles from year 0.
    fn start(self, index: i64, calendar: Calendar) -> f64 {
        calendar.seconds(Date::start_of_month(index * self.months())).unwrap_or_default()
    }

    fn index_of(self, date: Date) -> i64 {
        date.months().div_euclid(self.months())
    }

    pub fn seconds_into(self, date: Date, calendar: Calendar) -> f64 {
        calendar.seconds(date).unwrap_or(f64::NAN) - self.start(self.index_of(date), calendar)
    }
}

impl Parts {
    fn counted_in(self) -> Calendar {
        if self.skips_leap_day { Calendar::NoLeap } else { self.calendar }
    }

    fn time_of(self, date: Date) -> f64 {
        let part = (self.cycle.seconds_into(date, self.counted_in()) - self.into) / self.step;
        let part = if self.is_at_middle { part.floor().min(self.count - 1.0) } else { part };
        let is_last = self.closes_cycle && date.day == self.calendar.days_in(date.year, date.month);
        self.cycle.index_of(date) as f64 * self.count + if is_last { self.count - 1.0 } else { part }
    }

    /// Whether it has a frame stamped exactly so.
    pub(super) fn has_stamp(self, seconds: f64) -> bool {
        self.seconds_at(self.time_of(self.calendar.date(seconds))) == seconds
    }

    fn span(self, time: f64) -> [f64; 2] {
        [time, time + 1.0].map(|time| Self { is_at_middle: false, ..self }.seconds_at(time))
    }

    fn seconds_at(self, time: f64) -> f64 {
        if self.is_at_middle {
            let [start, end] = self.span(time);
            return start.midpoint(end);
        }
        let index = time.round().div_euclid(self.count).clamp(-1e9, 1e9) as i64;
        let part = time.round().rem_euclid(self.count);
        if self.closes_cycle && part + 1.0 == self.count {
            return self.cycle.start(index + 1, self.calendar) - DAY + self.into % DAY;
        }
        let counted = self.cycle.start(index, self.counted_in()) + self.into + part * self.step;
        self.calendar.seconds(self.counted_in().date(counted)).unwrap_or(counted)
    }
}

/// 1970 began on a Thursday.
const FIRST_MONDAY: f64 = 4.0 * DAY;

/// Whole weeks since the first Monday of 1970, and whole days since the last Monday.
pub fn week_and_day(seconds: f64) -> (f64, f64) {
    let days = ((seconds - FIRST_MONDAY) / DAY).floor();
    (days.div_euclid(7.0), days.rem_euclid(7.0))
}

impl Unit {
    /// A time in this unit. `None` if one of the two is a date and the other is not, or there is no such date.
    pub fn time_of(self, time: f64, given_in: Option<Calendar>) -> Option<f64> {
        let Some(given_in) = given_in else { return (self == Self::Plain).then_some(time) };
        match self {
            Self::Plain => None,
            Self::Seconds(calendar) if calendar == given_in => Some(time),
            Self::Seconds(calendar) => calendar.seconds(given_in.date(time)),
            Self::Months { .. } => Some(given_in.date(time).months() as f64),
            Self::Parts(parts) => Some(parts.time_of(given_in.date(time))),
            Self::Weekdays { .. } => {
                let (week, day) = week_and_day(time);
                (day < 5.0).then_some(5.0 * week + day)
            }
        }
    }
}

impl TimeAxis {
    /// Frames in a day, or if they are a day or more apart, in a year.
    pub fn period(self) -> Option<f64> {
        let cycle = match self.unit {
            Unit::Plain => return None,
            Unit::Seconds(_) if self.step < 0.9 * DAY => DAY,
            Unit::Seconds(calendar) => calendar.days_a_year() * DAY,
            Unit::Months { .. } => 12.0,
            Unit::Weekdays { .. } => Calendar::Gregorian.days_a_year() * 5.0 / 7.0,
            Unit::Parts(parts) => parts.count * (12 / parts.cycle.months()) as f64,
        };
        let period = cycle / self.step;
        // Times stored as `f32` are a little off.
        let period = if (period / period.round() - 1.0).abs() < 1e-4 { period.round() } else { period };
        (period >= 2.0).then_some(period)
    }

    /// `None` if the times are plain numbers.
    pub fn calendar(self) -> Option<Calendar> {
        match self.unit {
            Unit::Plain => None,
            Unit::Seconds(calendar) | Unit::Months { calendar, .. } => Some(calendar),
            Unit::Weekdays { .. } => Some(Calendar::Gregorian),
            Unit::Parts(parts) => Some(parts.calendar),
        }
    }

    /// A frame's time: seconds since 1970 began, or a plain number.
    pub fn time_at(self, frame: i64) -> f64 {
        let time = self.first + self.step * frame as f64;
        let seconds = match self.unit {
            // Sums of decimal steps leave a trace in the last digits.
            Unit::Plain => return format!("{time:.12e}").parse().unwrap_or(time),
            Unit::Seconds(_) if self.step < 0.1 => return time,
            Unit::Seconds(_) => time,
            Unit::Months { calendar, into, middle: None } => stamp_in(time, into, calendar),
            Unit::Months { calendar, into, middle: Some(middle) } => {
                middle.stamp(middle.span(time, self.step, calendar), into.rem_euclid(DAY))
            }
            Unit::Weekdays { into } => {
                let days = 7.0 * time.round().div_euclid(5.0) + time.round().rem_euclid(5.0);
                FIRST_MONDAY + days * DAY + into
            }
            Unit::Parts(parts) => parts.seconds_at(time),
        };
        (seconds * 1e3).round() / 1e3
    }

    /// When a frame starts and ends, as [`time_at`](Self::time_at) counts.
    ///
    /// It follows from the `known` span of another frame. Without one, only a stamp at the middle tells it.
    pub fn span_at(self, frame: i64, known: Option<(i64, [f64; 2])>) -> Option<[f64; 2]> {
        match (self.unit, known) {
            (Unit::Months { calendar, middle, .. }, None) => {
                Some(middle?.span(self.first + self.step * frame as f64, self.step, calendar))
            }
            (Unit::Months { calendar, .. }, Some((known, span))) => {
                Some(span.map(|edge| months_later(edge, self.step * (frame - known) as f64, calendar)))
            }
            (Unit::Parts(parts), _) if parts.is_at_middle => {
                Some(parts.span(self.first + self.step * frame as f64))
            }
            (_, known) => known.map(|(known, span)| {
                // The last step of a month or a year has another length, so an edge goes with the nearest stamp.
                span.map(|edge| {
                    let offset = |later: i64| edge - self.time_at(known + later);
                    let nearest =
                        [0, 1, -1].into_iter().min_by(|&a, &b| offset(a).abs().total_cmp(&offset(b).abs()));
                    let later = nearest.filter(|_| matches!(self.unit, Unit::Parts(_))).unwrap_or(0);
                    self.time_at(frame + later) + offset(later)
                })
            }),
        }
    }

    /// How many of these times, one for each frame from the first, are not its own. NaN stands for a missing frame.
    pub fn misses(self, times: &[f64]) -> usize {
        times.iter().zip(0..).filter(|&(time, frame)| (time - self.time_at(frame)).abs() > 1e-3).count()
    }

    /// A frame's time as an ISO 8601 date, or as a number.
    pub fn label(self, frame: i64) -> String {
        let time = self.time_at(frame);
        match self.calendar() {
            None => time.to_string(),
            Some(calendar) if self.step < 0.1 => calendar.exact_date(time).to_string(),
            Some(calendar) => calendar.date(time).to_string(),
        }
    }

    /// Which of these frames is the first of some others, if they keep this pace. NaN stands for a missing frame.
    pub fn place_of(self, others: &Times) -> Option<i64> {
        let known = others.values.iter().enumerate().rev().filter(|(_, time)| !time.is_nan());
        let place_of_first = |(frame, &time): (usize, &f64)| {
            Some((self.unit.time_of(time, others.calendar)? - self.first) / self.step - frame as f64)
        };
        let places: Vec<f64> = known.take(FRAMES_IN_PACE).map(place_of_first).collect::<Option<_>>()?;
        let first = places.first()?.round();
        let keeps_pace = places.iter().all(|place| (place - first).abs() <= JITTER);
        (keeps_pace && first.abs() < 1e14).then_some(first as i64)
    }
}
