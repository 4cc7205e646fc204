//! Evenly spaced times.

use serde::{Deserialize, Serialize};

use super::calendar::{Calendar, DAY, Date};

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
    Months { calendar: Calendar, into: f64 },
}

impl TimeAxis {
    /// Frames in a day, or if they are a day or more apart, in a year.
    pub fn period(self) -> Option<f64> {
        let cycle = match self.unit {
            Unit::Plain => return None,
            Unit::Seconds(_) if self.step < 0.9 * DAY => DAY,
            Unit::Seconds(calendar) => calendar.days_a_year() * DAY,
            Unit::Months { .. } => 12.0,
        };
        let period = cycle / self.step;
        // Times stored as `f32` are a little off.
        let period = if (period / period.round() - 1.0).abs() < 1e-4 { period.round() } else { period };
        (period >= 2.0).then_some(period)
    }

    /// A frame's time: an ISO 8601 date, or a number.
    pub fn label(self, frame: i64) -> String {
        let time = self.first + self.step * frame as f64;
        match self.unit {
            // Sums of decimal steps leave a trace in the last digits.
            Unit::Plain => format!("{time:.12e}").parse::<f64>().unwrap_or(time).to_string(),
            Unit::Seconds(calendar) => calendar.date(time).to_string(),
            Unit::Months { calendar, into } => {
                let month = Date::start_of_month(time.clamp(-1e9, 1e9) as i64 + i64::from(into < 0.0));
                calendar.date(calendar.seconds(month).unwrap_or_default() + into).to_string()
            }
        }
    }

    /// Which of these frames is the first of `other`, if the two keep one pace.
    pub fn place_of(self, other: Self) -> Option<i64> {
        let is_same_unit = match (self.unit, other.unit) {
            (Unit::Months { .. }, Unit::Months { .. }) => true,
            (own, theirs) => own == theirs,
        };
        let place = (other.first - self.first) / self.step;
        let keeps_pace = (other.step / self.step - 1.0).abs() < 0.05 && (place - place.round()).abs() < 0.25;
        (is_same_unit && keeps_pace).then_some(place.round() as i64)
    }
}
