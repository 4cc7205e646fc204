//! From the times that frames carry to their order, their gaps and their pace.

use super::{
    axis::{TimeAxis, Unit},
    calendar::{Calendar, DAY, Date},
};
use crate::error::{Result, bad_input, require};

/// A time may be off its beat by this share of a step.
const JITTER: f64 = 0.25;
/// Gaps are filled with missing frames while that makes a series at most this many times as long.
const MOST_GROWTH: usize = 8;
/// How far the Julian calendar lagged as 1970 began.
const JULIAN_LAG: f64 = 13.0 * DAY;

/// When each frame of a series was taken, in any order.
///
/// ```
/// use caw_gpu::Times;
///
/// Times::since(&[0.0, 6.0, 12.0], "hours since 2024-01-31", "standard")?;
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Times {
    pub(crate) values: Vec<f64>,
    /// With one, the values are seconds since 1970 began.
    pub(crate) calendar: Option<Calendar>,
}

/// Frames in order of time.
pub struct Timeline {
    /// Which frame stands at each step, if any does.
    pub slots: Vec<Option<usize>>,
    /// `None` if they keep no even pace.
    pub axis: Option<TimeAxis>,
}

fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.strip_suffix('s').unwrap_or(unit) {
        "nanosecond" | "n" => 1e-9,
        "microsecond" | "u" => 1e-6,
        "millisecond" | "msec" | "m" => 1e-3,
        "second" | "sec" | "" => 1.0,
        "minute" | "min" => 60.0,
        "hour" | "hr" | "h" => 3600.0,
        "day" | "d" => DAY,
        "week" => 7.0 * DAY,
        _ => return None,
    })
}

impl Times {
    /// Numbers in any one unit.
    pub fn plain(values: &[f64]) -> Self {
        Self { values: values.to_vec(), calendar: None }
    }

    /// Dates as the CF conventions give them, with `units` such as `days since 1850-01-01`.
    pub fn since(values: &[f64], units: &str, calendar_name: &str) -> Result<Self> {
        let unknown = || {
            bad_input!("the time units {units:?} are not known; write them like \"days since 1850-01-01\"")
        };
        let calendar = Calendar::named(calendar_name).ok_or_else(|| {
            bad_input!("the calendar {calendar_name:?} is not known; use one of the CF conventions")
        })?;
        let (unit, start) = units.split_once(" since ").ok_or_else(unknown)?;
        let start = Date::parse(start).ok_or_else(unknown)?;
        // The standard calendar is Julian until its reform.
        let is_unreformed = calendar == Calendar::Gregorian
            && !calendar_name.starts_with("proleptic")
            && (start.year, start.month, start.day) < (1582, 10, 15);
        let origin = match is_unreformed {
            true => Calendar::Julian.seconds(start).map(|seconds| seconds + JULIAN_LAG),
            false => calendar.seconds(start),
        };
        let origin = origin.ok_or_else(unknown)?;
        let after_months = |months: f64| {
            let month =
                Date::start_of_month(start.months() + (months + 1e-4).floor().clamp(-1e9, 1e9) as i64);
            let days = (start.day.min(calendar.days_in(month.year, month.month)) - 1) as f64
                + 30.0 * (months - (months + 1e-4).floor());
            calendar.seconds(month).unwrap_or(f64::NAN) + days * DAY + start.second
        };
        let unit = unit.trim().to_lowercase();
        let values =
            match unit.trim_start_matches("calendar_").trim_start_matches("common_").trim_end_matches('s') {
                "month" => values.iter().map(|&months| after_months(months)).collect(),
                "year" => values.iter().map(|&years| after_months(12.0 * years)).collect(),
                _ => {
                    let scale = seconds_in(&unit).ok_or_else(unknown)?;
                    values.iter().map(|value| origin + value * scale).collect()
                }
            };
        Ok(Self { values, calendar: Some(calendar) })
    }

    /// `None` unless all exist.
    pub(crate) fn of_dates(dates: impl IntoIterator<Item = Option<Date>>) -> Option<Self> {
        let values =
            dates.into_iter().map(|date| Calendar::Gregorian.seconds(date?)).collect::<Option<_>>()?;
        Some(Self { values, calendar: Some(Calendar::Gregorian) })
    }

    pub(crate) fn label(&self, frame: usize) -> String {
        let time = self.values[frame];
        self.calendar.map_or(time.to_string(), |calendar| calendar.date(time).to_string())
    }

    fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        order.sort_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
        order
    }

    pub(crate) fn are_distinct(&self) -> bool {
        self.order().windows(2).all(|pair| self.values[pair[0]] < self.values[pair[1]])
    }

    /// Whether they keep an even pace, without a gap.
    pub(crate) fn are_unbroken(&self) -> bool {
        let (sorted, _) = self.on_best_scale(&self.order());
        self.are_distinct()
            && even_places(&sorted).is_some_and(|places| places.last() == Some(&(sorted.len() - 1)))
    }

    /// The times in this order, as months if each is stamped at about the same place in its month.
    fn on_best_scale(&self, order: &[usize]) -> (Vec<f64>, Unit) {
        let times: Vec<f64> = order.iter().map(|&frame| self.values[frame]).collect();
        let Some(calendar) = self.calendar else { return (times, Unit::Plain) };
        let dates: Vec<Date> = times.iter().map(|&time| calendar.date(time)).collect();
        let days = || dates.iter().map(|date| date.day);
        let is_monthly = dates.is_sorted_by(|a, b| a.months() < b.months())
            && days().max() <= days().min().map(|day| day + 3);
        let Some(last) = dates.last().filter(|_| is_monthly) else { return (times, Unit::Seconds(calendar)) };
        let days_in = if last.day > 28 || days().all(|day| day >= 28) && days().any(|day| day > 28) {
            -1
        } else {
            last.day - 1
        };
        let unit = Unit::Months { calendar, into: days_in as f64 * DAY + last.second };
        (dates.iter().map(|date| date.months() as f64).collect(), unit)
    }

    /// Sorts the frames, and leaves a slot empty where one is missing. Messages call each by its `name`.
    pub(crate) fn timeline(&self, name: impl Fn(usize) -> String) -> Result<Timeline> {
        if let Some(frame) = self.values.iter().position(|time| !time.is_finite()) {
            return Err(bad_input!("frame {frame} has no time; give every frame one"));
        }
        let order = self.order();
        if let Some(pair) = order.windows(2).find(|pair| self.values[pair[0]] == self.values[pair[1]]) {
            let [a, b] = [pair[0], pair[1]].map(&name);
            return Err(bad_input!(
                "{a} and {b} are duplicates, with the same time; keep one frame for each time"
            ));
        }
        require!(order.len() > 1, at "frames", "it has {} frame(s) a run; give at least 2", order.len());
        let (times, unit) = self.on_best_scale(&order);
        let between = |at: usize| format!("between {} and {}", name(order[at]), name(order[at + 1]));
        let Some(places) = even_places(&times) else {
            let step = usual_step(&times);
            let gaps: Vec<usize> =
                (0..times.len() - 1).filter(|&at| times[at + 1] - times[at] > 1.5 * step).collect();
            let odd =
                (0..times.len() - 1).find(|&at| ((times[at + 1] - times[at]) / step - 1.0).abs() > JITTER);
            log::warn!(
                "the frames are unevenly spaced, first {}; each counts as one step, except across {} long gap(s)",
                between(odd.unwrap_or(0)),
                gaps.len()
            );
            let with_break = |at: usize| {
                std::iter::once(Some(order[at])).chain(gaps.binary_search(&at).ok().map(|_| None))
            };
            return Ok(Timeline { slots: (0..order.len()).flat_map(with_break).collect(), axis: None });
        };
        let steps = places[places.len() - 1];
        let mut slots = vec![None; steps + 1];
        places.iter().zip(&order).for_each(|(&place, &frame)| slots[place] = Some(frame));
        let gaps: Vec<usize> = (0..places.len() - 1).filter(|&at| places[at + 1] > places[at] + 1).collect();
        if let Some(&first) = gaps.first() {
            log::warn!(
                "the series has {} gap(s), first {}; {} frame(s) count as missing",
                gaps.len(),
                between(first),
                slots.len() - order.len()
            );
        }
        let step = (times[times.len() - 1] - times[0]) / steps as f64;
        Ok(Timeline { slots, axis: Some(TimeAxis { first: times[0], step, unit }) })
    }
}

/// The lower median of the distances between sorted values.
fn usual_step(sorted: &[f64]) -> f64 {
    let mut steps: Vec<f64> = sorted.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().saturating_sub(1) / 2).copied().unwrap_or(1.0)
}

/// Where sorted values stand on an evenly spaced line, if they do.
pub fn even_places(sorted: &[f64]) -> Option<Vec<usize>> {
    let usual = usual_step(sorted);
    let steps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
    // Where many frames are missing, the least step is the true one.
    let least = steps().fold(usual, f64::min);
    let rough = if least < (1.0 - JITTER) * usual { least } else { usual };
    let single: Vec<f64> = steps().filter(|step| *step < 1.5 * rough).collect();
    let step = single.iter().sum::<f64>() / single.len() as f64;
    let mut places = vec![0];
    for beats in steps().map(|distance| distance / step) {
        let place = places[places.len() - 1] as f64 + beats.round();
        let is_on_beat = (beats - beats.round()).abs() <= JITTER && beats.round() >= 1.0;
        places.push((is_on_beat && place < (MOST_GROWTH * sorted.len()) as f64).then_some(place as usize)?);
    }
    // A few chance neighbours do not set the pace of all.
    (4 * single.len() + 1 >= sorted.len()).then_some(places)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timeline(times: &Times) -> Timeline {
        times.timeline(|frame| frame.to_string()).unwrap()
    }

    #[test]
    fn frames_are_sorted_and_gaps_left_open() {
        let found = timeline(&Times::plain(&[0.5, 0.25, 1.25, 0.0]));
        assert_eq!(found.slots, [Some(3), Some(1), Some(0), None, None, Some(2)]);
        assert_eq!(found.axis.unwrap().label(6), "1.5");
        let far = timeline(&Times::plain(&[1.0, 2.0, 3.0, 1e6, 1e6 + 1.0]));
        assert!(far.slots == [Some(0), Some(1), Some(2), None, Some(3), Some(4)] && far.axis.is_none());
        assert!(Times::plain(&[1.0, 2.0, 1.0]).timeline(|_| String::new()).is_err());
    }

    #[test]
    fn the_pace_gives_the_period_and_later_dates() {
        for (values, units, calendar, period, next) in [
            ([0.0, 1.0, 2.0], "hours since 2024-02-28 21:00", "standard", 24.0, "2024-02-29T00:00:00"),
            ([0.0, 1.0, 2.0], "days since 2024-02-26", "noleap", 365.0, "2024-03-01T00:00:00"),
            ([15.0, 45.0, 75.0], "days since 2000-01-01", "360_day", 12.0, "2000-04-16T00:00:00"),
            ([0.0, 31.0, 62.0], "days since 2023-11-30", "gregorian", 12.0, "2024-02-29T00:00:00"),
            ([0.0, 3.0, 6.0], "months since 1960-07-01", "", 4.0, "1961-04-01T00:00:00"),
            // The first times of the NCEP reanalysis.
            (
                [17_067_072.0, 17_067_078.0, 17_067_084.0],
                "hours since 1-1-1 00:00:0.0",
                "standard",
                4.0,
                "1948-01-01T18:00:00",
            ),
        ] {
            let axis = timeline(&Times::since(&values, units, calendar).unwrap()).axis.unwrap();
            assert_eq!((axis.period(), axis.label(3).as_str()), (Some(period), next), "{units}");
        }
    }
}
