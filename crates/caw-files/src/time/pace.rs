//! Finds the unit in which dates are evenly spaced: seconds, weekdays, months, or parts of a month or a year.

use super::{
    axis::{Cycle, Parts, Unit, week_and_day},
    calendar::{Calendar, DAY, Date},
};

/// Monthly frames are stamped within so many days of the same place in their month.
const MONTHLY_DRIFT: i64 = 3;

/// `sorted` are seconds since 1970 began.
pub fn unit_of(sorted: &[f64], calendar: Calendar) -> Unit {
    let dates: Vec<Date> = sorted.iter().map(|&time| calendar.date(time)).collect();
    let is_regular = is_regular(sorted);
    let on_fixed_dates = || {
        let parts = parts(&dates, Cycle::Year, Calendar::NoLeap)?;
        Some(Parts { calendar, skips_leap_day: true, ..parts })
    };
    let in_parts = || {
        let counted =
            [Cycle::Month, Cycle::Year].into_iter().find_map(|cycle| parts(&dates, cycle, calendar));
        counted.or_else(on_fixed_dates).or_else(|| at_middles(sorted, calendar))
    };
    months(&dates, calendar, is_regular)
        .or_else(|| if is_regular { None } else { in_parts().map(Unit::Parts) })
        .or_else(|| weekdays(sorted).filter(|_| calendar == Calendar::Gregorian))
        .unwrap_or(Unit::Seconds(calendar))
}

fn is_whole(number: f64) -> bool {
    (number - number.round()).abs() < 1e-6
}

/// Whether every step is a whole multiple of the usual one.
fn is_regular(sorted: &[f64]) -> bool {
    let usual = usual_step(sorted);
    sorted.windows(2).all(|pair| is_whole((pair[1] - pair[0]) / usual))
}

/// No month has two frames, and they are stamped at about one place in it. A few may stray, unless days count better.
fn months(dates: &[Date], calendar: Calendar, is_regular: bool) -> Option<Unit> {
    if !dates.is_sorted_by(|a, b| a.months() < b.months()) {
        return None;
    }
    let mut days: Vec<i64> = dates.iter().map(|date| date.day).collect();
    days.sort_unstable();
    let usual_day = *days.get(days.len() / 2)?;
    let usual: Vec<&Date> =
        dates.iter().filter(|date| (date.day - usual_day).abs() <= MONTHLY_DRIFT).collect();
    let are_all_alike = days[days.len() - 1] - days[0] <= MONTHLY_DRIFT;
    if !are_all_alike && (is_regular || 4 * usual.len() < 3 * dates.len()) {
        return None;
    }
    let last = usual.last()?;
    let ends_months = usual.iter().all(|date| date.day >= 28) && usual.iter().any(|date| date.day > 28);
    let days_in = if ends_months || last.day > 28 { -1 } else { last.day - 1 };
    Some(Unit::Months { calendar, into: days_in as f64 * DAY + last.second, middle: None })
}

/// Daily frames that pass several weekends, and fall on none.
fn weekdays(sorted: &[f64]) -> Option<Unit> {
    let steps = || sorted.windows(2).map(|pair| (pair[1] - pair[0]) / DAY);
    let is_daily = steps().all(is_whole) && 2 * steps().filter(|&step| step == 1.0).count() > sorted.len();
    let weeks = week_and_day(*sorted.last()?).0 - week_and_day(*sorted.first()?).0;
    let skips_weekends = weeks >= 2.0 && sorted.iter().all(|&time| week_and_day(time).1 < 5.0);
    (is_daily && skips_weekends).then_some(Unit::Weekdays { into: sorted[0].rem_euclid(DAY) })
}

/// Steps of whole days that start afresh in each cycle, as ten-day means and eight-day composites do.
fn parts(dates: &[Date], cycle: Cycle, calendar: Calendar) -> Option<Parts> {
    let ends_month =
        |date: &&Date| cycle == Cycle::Month && date.day == calendar.days_in(date.year, date.month);
    let mut offsets: Vec<f64> = dates
        .iter()
        .filter(|date| !ends_month(date))
        .map(|&date| cycle.seconds_into(date, calendar))
        .collect();
    offsets.sort_by(f64::total_cmp);
    offsets.dedup();
    let closes_cycle = dates.iter().any(|date| ends_month(&date));
    let (&first, &last) = offsets.first().zip(offsets.last())?;
    let step = match offsets.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min) {
        Some(step) => step,
        None if closes_cycle => (first / DAY).floor() * DAY + DAY,
        None => return None,
    };
    let into = first % step;
    let count = ((last - into) / step).round() + 1.0 + f64::from(closes_cycle);
    let is_on_beat = is_whole(step / DAY) && offsets.iter().all(|offset| is_whole((offset - into) / step));
    // The last is cut short, or takes the few days that are left over.
    let fills_cycle = (-1.0..0.6).contains(&(cycle.days(calendar) * DAY / step - count));
    (step > DAY && is_on_beat && fills_cycle).then_some(Parts {
        calendar,
        cycle,
        count,
        step,
        into,
        closes_cycle,
        skips_leap_day: false,
        is_at_middle: false,
    })
}

/// The same where each is stamped at its middle, so that the last of a cycle is off the others' beat.
fn at_middles(sorted: &[f64], calendar: Calendar) -> Option<Parts> {
    let days = (usual_step(sorted) / DAY).round();
    let ways = [Cycle::Month, Cycle::Year].into_iter().flat_map(|cycle| {
        [f64::floor, f64::ceil].map(|whole| Parts {
            calendar,
            cycle,
            count: whole(cycle.days(calendar) / days),
            step: days * DAY,
            into: 0.0,
            closes_cycle: false,
            skips_leap_day: false,
            is_at_middle: true,
        })
    });
    ways.filter(|parts| days > 1.0 && parts.count > 1.0)
        .find(|parts| sorted.iter().all(|&time| parts.has_stamp(time)))
}

/// The lower median of the distances between sorted values.
pub(super) fn usual_step(sorted: &[f64]) -> f64 {
    let mut steps: Vec<f64> = sorted.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}
