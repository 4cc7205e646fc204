//! From the times that frames carry to their order, their gaps and their pace.

use caw_base::error::{Result, bad_input, doubt, require, warning};

use super::{
    axis::{JITTER, TimeAxis, Unit},
    pace::{self, usual_step},
    times::Times,
};

/// Gaps are filled with missing frames while that makes a series at most this many times as long.
const MOST_GROWTH: usize = 8;
/// A step of over so many usual ones is a gap.
const LONG: f64 = 1.5;
/// The last values of clocks and counters that come round.
const TOPS: [f64; 10] = [12.0, 23.0, 52.0, 53.0, 59.0, 365.0, 366.0, 999.0, 9999.0, 99_999.0];

/// Frames in order of time.
pub struct Timeline {
    /// Which frame stands at each step, if any does.
    pub slots: Vec<Option<usize>>,
    /// `None` if they keep no even pace.
    pub axis: Option<TimeAxis>,
    /// The time of each slot, which is NaN if it is empty. `None` if only their order is known.
    pub times: Option<Times>,
}

impl Times {
    /// The sorted times, in the unit that suits them.
    fn on_best_scale(&self) -> (Vec<f64>, Unit) {
        let sorted = self.sorted();
        let unit = self.calendar.map_or(Unit::Plain, |calendar| pace::unit_of(&sorted, calendar));
        (sorted.into_iter().map(|time| unit.time_of(time, self.calendar).unwrap_or(f64::NAN)).collect(), unit)
    }

    /// The share of the steps from the first time to the last that have a frame. 0 if they keep no even pace.
    pub(crate) fn share_filled(&self) -> f64 {
        let places = self.are_distinct().then(|| even_places(&self.on_best_scale().0)).flatten();
        places.map_or(0.0, |places| places.len() as f64 / (places[places.len() - 1] + 1) as f64)
    }

    /// Whether they keep an even pace, without a gap.
    pub(crate) fn are_unbroken(&self) -> bool {
        self.share_filled() == 1.0
    }

    /// Sorts the frames, and leaves a slot empty where one is missing. Messages call each by its `name`.
    pub(crate) fn timeline(&self, name: impl Fn(usize) -> String) -> Result<Timeline> {
        let mut order = self.checked_order(&name)?;
        if order.len() == 1 {
            return Ok(Timeline {
                slots: vec![Some(0)],
                axis: None,
                times: (!self.is_order_only).then(|| self.clone()),
            });
        }
        let (times, unit) = self.on_best_scale();
        let between = |at: usize| format!("between {} and {}", name(order[at]), name(order[at + 1]));
        let is_count = unit == Unit::Plain && !self.is_order_only;
        let wrap = is_count.then(|| wrap(&times, &order)).flatten();
        let restart = wrap.or_else(|| is_count.then(|| first_restart(&times)).flatten());
        if let Some(place) = restart.map(between) {
            doubt!(
                TIMES,
                "the frames' numbers leap {place}, as if they started afresh",
                fix: "write them as dates, or count on without a break",
                guess: "no frame counts as missing there",
            )?;
        }
        if self.is_order_only || restart.is_some() {
            order.rotate_left(wrap.map_or(0, |at| at + 1));
            return Ok(Timeline { slots: order.into_iter().map(Some).collect(), axis: None, times: None });
        }
        let (slots, axis) = match even_places(&times) {
            Some(places) => {
                let step = (times[times.len() - 1] - times[0]) / places[places.len() - 1] as f64;
                (even_slots(&places, &order, between), Some(TimeAxis { first: times[0], step, unit }))
            }
            None => (uneven_slots(&times, &order, between)?, None),
        };
        let values: Vec<f64> =
            slots.iter().map(|slot| slot.map_or(f64::NAN, |frame| self.values[frame])).collect();
        let axis = axis.map(|axis| axis.stamped_like(&values));
        Ok(Timeline { slots, axis, times: Some(Self { values, ..*self }) })
    }

    fn checked_order(&self, name: impl Fn(usize) -> String) -> Result<Vec<usize>> {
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
        require!(!order.is_empty(), at = "frames", "it has 0 frame(s) a run; give at least 2");
        Ok(order)
    }
}

fn even_slots(places: &[usize], order: &[usize], between: impl Fn(usize) -> String) -> Vec<Option<usize>> {
    let mut slots = vec![None; places[places.len() - 1] + 1];
    places.iter().zip(order).for_each(|(&place, &frame)| slots[place] = Some(frame));
    let gaps: Vec<usize> = (0..places.len() - 1).filter(|&at| places[at + 1] > places[at] + 1).collect();
    if let Some(&first) = gaps.first() {
        warning!(
            GAP,
            "the series has {} gap(s), first {}; {} frame(s) count as missing",
            gaps.len(),
            between(first),
            slots.len() - order.len()
        );
    }
    slots
}

/// Each frame takes one slot, and each long gap one more.
fn uneven_slots(
    times: &[f64],
    order: &[usize],
    between: impl Fn(usize) -> String,
) -> Result<Vec<Option<usize>>> {
    let usual = usual_step(times);
    let steps: Vec<f64> = times.windows(2).map(|pair| (pair[1] - pair[0]) / usual).collect();
    if let Some(odd) = steps.iter().position(|&step| step <= LONG && (step - 1.0).abs() > JITTER) {
        let (place, share) = (between(odd), steps[odd]);
        doubt!(
            UNEVEN_TIMES,
            "the frames are unevenly spaced, with {share:.2} of the usual step {place}",
            fix: "resample them to even times",
            guess: "each counts as one step, except across a long gap",
        )?;
    }
    let is_long = |at: usize| steps.get(at).is_some_and(|&step| step > LONG);
    if let Some(first) = (0..steps.len()).find(|&at| is_long(at)) {
        warning!(
            GAP,
            "the series has {} gap(s), first {}, and keeps no pace across them; each counts as one missing frame",
            (0..steps.len()).filter(|&at| is_long(at)).count(),
            between(first)
        );
    }
    let with_break = |at: usize| std::iter::once(Some(order[at])).chain(is_long(at).then_some(None));
    Ok((0..order.len()).flat_map(with_break).collect())
}

/// The leap in sorted numbers that have come round once, as 364, 365, 1 and 2 have.
fn wrap(sorted: &[f64], order: &[usize]) -> Option<usize> {
    let step = |at: usize| sorted[at + 1] - sorted[at];
    let widest = (0..sorted.len() - 1).max_by(|&a, &b| step(a).total_cmp(&step(b)))?;
    let (least, top) = (sorted[0], sorted[sorted.len() - 1]);
    let rise = |frames: &[usize]| frames.windows(2).all(|pair| pair[1] == pair[0] + 1);
    let stand_turned = order[widest + 1] == 0 && rise(&order[..=widest]) && rise(&order[widest + 1..]);
    let span_a_clock = (0.0..=1.0).contains(&least) && TOPS.contains(&top) && 2.0 * step(widest) > top;
    (step(widest) > LONG * usual_step(sorted) && (stand_turned || span_a_clock)).then_some(widest)
}

/// Where whole numbers first leap as 200130 does to 200201, if they do so alike at the end of every round.
fn first_restart(sorted: &[f64]) -> Option<usize> {
    let usual = usual_step(sorted);
    let restart_every = |base: f64| {
        let round = |at: usize| (sorted[at] / base).floor();
        let ends: Vec<usize> = (0..sorted.len() - 1).filter(|&at| round(at + 1) > round(at)).collect();
        let first = *ends.first()?;
        let is_restart = |&at: &usize| {
            let (before, after) = (sorted[at], sorted[at + 1]);
            let ends_alike = (before % base - sorted[first] % base).abs() <= 3.0;
            after - before > LONG * usual
                && round(at + 1) == round(at) + 1.0
                && after % base <= 1.0
                && ends_alike
        };
        // One leap in small numbers is more likely a frame that was lost.
        let is_telling = ends.len() > 1 || sorted[0] >= 100_000.0 && sorted[first] % 100.0 < 90.0;
        (is_telling && ends.iter().all(is_restart)).then_some(first)
    };
    let are_whole = sorted.iter().all(|number| number.fract() == 0.0);
    [10.0, 100.0, 1000.0, 10_000.0].into_iter().filter(|_| are_whole).find_map(restart_every)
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
    fn a_count_that_starts_afresh_leaves_no_gaps() {
        let dekads: Vec<f64> =
            (0..108).map(|index| f64::from(200_101 + index / 36 * 100 + index % 36)).collect();
        assert_eq!(timeline(&Times::numbered(&dekads, None).unwrap()).slots.len(), 108);
        assert_eq!(timeline(&Times::plain(&[7.0, 8.0, 10.0, 11.0, 12.0])).slots.len(), 6);
    }

    #[test]
    fn steps_that_start_afresh_each_month_or_year_keep_their_pace() {
        for (texts, period, next) in [
            ("2001-01-11 2001-01-21 2001-02-01 2001-02-11 2001-02-21", 36.0, "2001-03-01"),
            ("2001-01-15 2001-01-31 2001-02-15 2001-02-28 2001-03-15", 24.0, "2001-03-31"),
            ("2001345 2001353 2001361 2002001 2002009", 46.0, "2002-01-17"),
            ("2001-01-01 2001-02-01 2001-03-15 2001-04-01 2001-05-01", 12.0, "2001-06-01"),
        ] {
            let found = timeline(&Times::written(&texts.split(' ').collect::<Vec<_>>(), None).unwrap());
            let axis = found.axis.expect(texts);
            assert_eq!((found.slots.len(), axis.period(), &axis.label(5)[..10]), (5, Some(period), next));
        }
    }

    #[test]
    fn the_pace_gives_the_period_and_later_dates() {
        for (values, units, calendar, period, next) in [
            ([0.0, 1.0, 2.0], "hours since 2024-02-28 21:00", "standard", 24.0, "2024-02-29T00:00:00"),
            ([0.0, 1.0, 2.0], "days since 2024-02-26", "noleap", 365.0, "2024-03-01T00:00:00"),
            ([15.0, 45.0, 75.0], "days since 2000-01-01", "360_day", 12.0, "2000-04-16T00:00:00"),
            ([0.0, 31.0, 62.0], "days since 2023-11-30", "gregorian", 12.0, "2024-02-29T00:00:00"),
            ([0.0, 3.0, 6.0], "months since 1960-07-01", "", 4.0, "1961-04-01T00:00:00"),
            ([0.5, 1.5, 2.5], "months since 1960-01-01", "360", 12.0, "1960-04-16T00:00:00"),
            ([0.0, 1.0, 2.0], "Hours Since 2001-01-01 00:00:00 -6:00", "", 24.0, "2001-01-01T09:00:00"),
            (
                [0.0, 1.0, 2.0],
                "hours since 0950-01-01 00:00:00 0:00",
                "standard",
                24.0,
                "0950-01-01T03:00:00",
            ),
            (
                [20_011_231.25, 20_011_231.5, 20_011_231.75],
                "day as %Y%m%d.%f",
                "",
                4.0,
                "2002-01-01T00:00:00",
            ),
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
