//! Dates are read a column at a time, since only the whole column tells a day from a month.

use caw_base::{
    error::{Result, bad_input, doubt, message, setting},
    settings::choices,
};

use super::{
    calendar::{Calendar, DAY},
    composites::Composites,
    spelling::{LIKELY_YEARS, Layout, Reading, Written},
    times::Times,
};

/// Of two readings, one that fills this share of its span wins over one that fills less than half as much.
const WELL_FILLED: f64 = 0.6;

/// The order of the parts in dates such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

choices!(DateOrder: "dmy" => Dmy, "mdy" => Mdy, "ymd" => Ymd);

impl DateOrder {
    fn rules_out(self, layout: Layout) -> bool {
        match layout {
            Layout::DayFirst => self != Self::Dmy,
            Layout::MonthFirst => self != Self::Mdy,
            Layout::ShortYearFirst => self != Self::Ymd,
            _ => false,
        }
    }
}

/// One way to read a whole column.
struct Candidate {
    layout: Layout,
    times: Times,
    /// The share of the steps from the first time to the last that have a frame.
    filled: f64,
    is_doubtful: bool,
    has_likely_years: bool,
}

/// The best ways to read a column as dates. If there are several, the column cannot tell them apart.
pub struct Dates {
    first_text: String,
    best: Vec<Times>,
    /// Whether the first counts composites, and so is the likeliest by far.
    has_composites: bool,
}

impl Candidate {
    fn new(column: &[Written<'_>], layout: Layout) -> Option<Self> {
        let readings: Vec<Reading> =
            column.iter().map(|written| written.reading(layout)).collect::<Option<_>>()?;
        let in_calendar = |calendar: Calendar| {
            let local = readings.iter().map(|reading| calendar.seconds(reading.date));
            Some(in_one_zone(Times::dated(local.collect::<Option<_>>()?, calendar), column))
        };
        let usual = in_calendar(Calendar::Gregorian);
        let has_gaps = usual.as_ref().is_none_or(|times| !times.are_unbroken());
        // Climate models have years without a leap day, or with a 30th of February.
        let others = [Calendar::NoLeap, Calendar::AllLeap, Calendar::Days360];
        let unusual =
            others.into_iter().filter(|_| has_gaps).filter_map(in_calendar).find(Times::are_unbroken);
        let times = unusual.or(usual)?;
        Some(Self {
            layout,
            filled: times.share_filled(),
            is_doubtful: readings.iter().all(|reading| reading.is_doubtful),
            has_likely_years: readings.iter().all(|reading| LIKELY_YEARS.contains(&reading.date.year)),
            times,
        })
    }
}

/// Hours follow each other at Greenwich, and days and months on the local clock, whatever summer time does to it.
fn in_one_zone(local: Times, column: &[Written<'_>]) -> Times {
    if local.least_step() >= DAY {
        return local;
    }
    let values = local.values.iter().zip(column).map(|(time, written)| time - written.east).collect();
    Times { values, ..local }
}

impl Dates {
    /// Texts that are known to be times.
    pub fn in_column(texts: &[impl AsRef<str>], order: Option<DateOrder>) -> Option<Self> {
        Self::among(texts, order, |_| true)
    }

    /// Digits that may as well be a counter, as in a file's name.
    pub fn in_digits(texts: &[impl AsRef<str>], order: Option<DateOrder>) -> Option<Self> {
        let counts = |text: &_| AsRef::<str>::as_ref(text).parse::<f64>().ok();
        let counter: Option<Vec<f64>> = texts.iter().map(counts).collect();
        let is_counter = counter.is_some_and(|values| Times::plain(&values).are_unbroken());
        Self::among(texts, order, |candidate| {
            let is_convincing = !candidate.is_doubtful || !is_counter && candidate.filled == 1.0;
            candidate.has_likely_years && is_convincing
        })
    }

    fn among(
        texts: &[impl AsRef<str>],
        order: Option<DateOrder>,
        is_believable: impl Fn(&Candidate) -> bool,
    ) -> Option<Self> {
        let first_text = texts.first()?.as_ref().to_owned();
        let column: Vec<Written<'_>> =
            texts.iter().map(|text| Written::read(text.as_ref())).collect::<Option<_>>()?;
        let composites = Composites::read(&column).filter(|_| order.is_none());
        let has_composites = composites.is_some();
        if let Some(Composites { times, may_be_dates: false }) = composites {
            return Some(Self { first_text, best: vec![times], has_composites });
        }
        let layouts =
            Layout::ALL.into_iter().filter(|&layout| !order.is_some_and(|order| order.rules_out(layout)));
        let mut best: Vec<Candidate> =
            layouts.filter_map(|layout| Candidate::new(&column, layout)).filter(is_believable).collect();
        let fullest = best.iter().map(|candidate| candidate.filled).fold(0.0, f64::max);
        prefer(&mut best, |candidate| !candidate.is_doubtful && candidate.filled >= WELL_FILLED * fullest);
        prefer(&mut best, |candidate| candidate.filled == 1.0);
        prefer(&mut best, |candidate| fullest >= WELL_FILLED && candidate.filled >= fullest / 2.0);
        prefer(&mut best, |candidate| candidate.layout == Layout::IsoWeek);
        // Those who write dates with points put the day first.
        let has_points = first_text.split(' ').next().is_some_and(|date| date.matches('.').count() == 2);
        prefer(&mut best, |candidate| has_points && candidate.layout == Layout::DayFirst);
        best.dedup_by(|later, earlier| later.times.values == earlier.times.values);
        let dates = best.into_iter().map(|candidate| candidate.times);
        let best: Vec<Times> = composites.map(|found| found.times).into_iter().chain(dates).collect();
        (!best.is_empty()).then_some(Self { first_text, best, has_composites })
    }

    /// One of the best readings.
    pub fn likeliest(&self) -> &Times {
        &self.best[0]
    }

    /// The one reading. Two are a doubt.
    pub fn settled(mut self) -> Result<Times> {
        let first = self.best.remove(0);
        let Some(second) = self.best.first() else { return Ok(first) };
        let row = (0..first.values.len()).find(|&row| first.values[row] != second.values[row]).unwrap_or(0);
        let (text, one, other) = (self.first_text, first.label(row), second.label(row));
        let order = |name: &str| setting("date_order").set_to(name);
        let (fix, guess) = match self.has_composites {
            true => (message!([order("ymd"), " for the latter"]), "they count parts of each month or year"),
            false => (
                message!([order("dmy"), ", ", order("mdy"), " or ", order("ymd")]),
                "only the former's order is used",
            ),
        };
        doubt!(
            TIMES,
            "dates written like {text:?} can be read in two ways, so that one is {one} or {other}",
            fix: ["give ", fix],
            guess: "{guess}",
        )
        .map_err(|error| error.at("date_order"))?;
        Ok(if self.has_composites { first } else { first.as_order() })
    }
}

/// Keeps the candidates that pass a test, if any does.
fn prefer(candidates: &mut Vec<Candidate>, is_better: impl Fn(&Candidate) -> bool) {
    if candidates.iter().any(&is_better) {
        candidates.retain(is_better);
    }
}

impl Times {
    /// Dates as text, such as `2024-01-31 06:00`, `31/01/2024` or `Jan 2024`.
    ///
    /// Day and month are told apart over all the texts, unless an `order` is given.
    pub fn written(texts: &[impl AsRef<str>], order: Option<DateOrder>) -> Result<Self> {
        if let Some(dates) = Dates::in_column(texts, order) {
            return dates.settled();
        }
        let mut texts = texts.iter().map(AsRef::as_ref);
        let is_unread = |text: &&str| Dates::in_column(&[text], order).is_none();
        Err(match texts.find(is_unread) {
            Some(text) => {
                let shown: String = text.chars().take(40).collect();
                bad_input!(
                    "the time {shown:?} is no date, or not in the order given; write it like 2024-01-31 06:00"
                )
            }
            None => bad_input!("the dates are not all written in one way; write them like 2024-01-31 06:00"),
        })
    }

    /// Numbers that may be dates, such as 20240131 or 202401. Any others are [plain](Self::plain).
    pub fn numbered(values: &[f64], order: Option<DateOrder>) -> Result<Self> {
        let plain = Self::plain(values);
        // A number has lost any 0 in front of its day or its year.
        let digits = |value: &f64, width: usize| format!("{value:0width$}");
        let padded = |width: usize| values.iter().map(|value| digits(value, width)).collect::<Vec<_>>();
        let dates = match values.iter().fold(0.0, |most: f64, value| most.max(*value)) {
            _ if values.iter().any(|value| value.is_nan() || *value < 0.0) => None,
            _ if values.iter().any(|value| value.fract() != 0.0) => years_and_months(&plain),
            1e7.. => Dates::in_digits(&padded(8), order),
            1e4.. => Dates::in_digits(&padded(6), order),
            _ => None,
        };
        dates.map_or(Ok(plain), Dates::settled)
    }
}

/// Some tables write December 2001 as 2001.12, and the next month as 2002.01.
fn years_and_months(plain: &Times) -> Option<Dates> {
    let has_two_decimals = |value: &f64| (100.0 * value - (100.0 * value).round()).abs() < 0.02;
    if plain.are_unbroken() || !plain.values.iter().all(has_two_decimals) {
        return None;
    }
    let texts: Vec<String> = plain.values.iter().map(|value| format!("{:.0}", 100.0 * value)).collect();
    Dates::in_digits(&texts, None).filter(|dates| dates.likeliest().share_filled() >= WELL_FILLED)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The date that follows, if the times keep a pace.
    fn next(times: Result<Times>) -> Option<String> {
        let timeline = times.unwrap().timeline(|_| String::new()).unwrap();
        Some(timeline.axis?.label(timeline.slots.len() as i64))
    }

    fn written(texts: &str, order: Option<DateOrder>) -> Result<Times> {
        Times::written(&texts.split(';').collect::<Vec<_>>(), order)
    }

    #[test]
    fn the_whole_column_tells_day_from_month() {
        for (texts, day) in [
            ("12/11/2001;12/12/2001;12/13/2001", "2001-12-14"),
            ("13/12/2001;12/12/2001;11/12/2001", "2001-12-14"),
            ("11/01/2001;12/01/2001;01/01/2002", "2002-02-01"),
            ("12/30/99;12/31/99;01/01/00", "2000-01-02"),
            ("01.03.2001;02.03.2001;03.03.2001", "2001-03-04"),
            ("Nov-01;Dec-01;Jan-02", "2002-02-01"),
            ("2001Q3;2001Q4;2002Q1", "2002-04-01"),
            ("2004-W52;2004-W53;2005-W01", "2005-01-10"),
            ("2001-02-29;2001-02-30;2001-03-01", "2001-03-02"),
            ("2020-03-28 00:00+01:00;2020-03-29 00:00+01:00;2020-03-30 00:00+02:00", "2020-03-31"),
        ] {
            assert_eq!(next(written(texts, None)), Some(format!("{day}T00:00:00")), "{texts}");
        }
    }

    #[test]
    fn what_it_cannot_tell_is_left_to_the_order_given() {
        let alike = "01/02/2001;01/03/2001;01/04/2001";
        assert_eq!(written(alike, None).unwrap_err().setting(), Some("date_order"));
        assert_eq!(next(written(alike, Some(DateOrder::Dmy))).unwrap(), "2001-05-01T00:00:00");
        assert_eq!(next(written(alike, Some(DateOrder::Mdy))).unwrap(), "2001-01-05T00:00:00");
        let refusal = written("01/02/2001;02/01/2001;07/11/2001", None).unwrap_err();
        assert_eq!(refusal.setting(), Some("date_order"));
        assert!(written("13/01/2001;01/13/2001", None).is_err());
    }

    #[test]
    fn numbers_are_dates_only_where_that_explains_them() {
        for (values, expected) in [
            ([200_111.0, 200_112.0, 200_201.0], "2002-02-01T00:00:00"),
            ([20_011_230.0, 20_011_231.0, 20_020_101.0], "2002-01-02T00:00:00"),
            ([2_001_123_112.0, 2_001_123_118.0, 2_002_010_100.0], "2002-01-01T06:00:00"),
            ([2_001_364.0, 2_001_365.0, 2_002_001.0], "2002-01-02T00:00:00"),
            ([200_151.0, 200_152.0, 200_201.0], "2002-01-07T00:00:00"),
            ([2001.11, 2001.12, 2002.01], "2002-02-01T00:00:00"),
            ([10_101.0, 10_102.0, 10_103.0], "10104"),
            ([100_000.0, 200_000.0, 300_000.0], "400000"),
        ] {
            assert_eq!(next(Times::numbered(&values, None)).as_deref(), Some(expected));
        }
    }
}
