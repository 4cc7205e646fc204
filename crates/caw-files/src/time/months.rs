//! Where in its months a monthly, seasonal or yearly frame is stamped.

use serde::{Deserialize, Serialize};

use super::calendar::{Calendar, DAY, Date};

/// A stamp at the middle of the months that a frame covers, which moves with their lengths.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Middle {
    /// How many of them lie before the stamp's own.
    pub(super) months_before: u8,
    /// Seconds from the middle to the stamp. CDO's mean of daily values is half a day early.
    pub(super) offset: f32,
    /// Whether only the day moves, and the time of day stays.
    pub(super) is_whole_day: bool,
}

/// `month` counts from year 0.
fn start_of(month: f64, calendar: Calendar) -> f64 {
    calendar.seconds(Date::start_of_month(month.clamp(-1e9, 1e9) as i64)).unwrap_or_default()
}

/// So many seconds into a month, but no later than its last day. If negative, so many before its end.
pub fn stamp_in(month: f64, into: f64, calendar: Calendar) -> f64 {
    let [start, end] = [month, month + 1.0].map(|month| start_of(month, calendar));
    if into < 0.0 { end + into } else { (start + into).min(end - DAY + into % DAY) }
}

/// The same place in a later month.
pub fn months_later(time: f64, months: f64, calendar: Calendar) -> f64 {
    let date = calendar.date(time);
    let month = date.months() as f64;
    let is_last_day = date.day == calendar.days_in(date.year, date.month);
    stamp_in(month + months, time - start_of(month + f64::from(is_last_day), calendar), calendar)
}

impl Middle {
    /// The start and the end of the `count` months around a stamp's own.
    pub fn span(self, month: f64, count: f64, calendar: Calendar) -> [f64; 2] {
        let first = month - f64::from(self.months_before);
        [first, first + count].map(|month| start_of(month, calendar))
    }

    pub fn stamp(self, [start, end]: [f64; 2], time_of_day: f64) -> f64 {
        let stamp = start.midpoint(end) + f64::from(self.offset);
        if self.is_whole_day { (stamp / DAY).floor() * DAY + time_of_day } else { stamp }
    }
}
