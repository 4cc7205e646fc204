//! One date, in any of the ways in which people and programs write it.
//!
//! `01/02/03` has several meanings. So a text is first taken apart, and then gives a date for each [`Layout`].

use super::calendar::{Calendar, DAY, Date};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that say nothing, as in `2001-12-25T06`, `2001M12` and `25th of December`.
const FILLERS: [&str; 8] = ["t", "m", "st", "nd", "rd", "th", "of", "at"];
/// Each with its hours east of Greenwich.
const ZONES: [(&str, f64); 15] = [
    ("z", 0.0),
    ("ut", 0.0),
    ("utc", 0.0),
    ("gmt", 0.0),
    ("bst", 1.0),
    ("cet", 1.0),
    ("cest", 2.0),
    ("est", -5.0),
    ("edt", -4.0),
    ("cst", -6.0),
    ("cdt", -5.0),
    ("mst", -7.0),
    ("mdt", -6.0),
    ("pst", -8.0),
    ("pdt", -7.0),
];
/// A run of digits is taken for a date only if its year is one of these.
pub const LIKELY_YEARS: std::ops::Range<i64> = 1600..2400;
const HOUR: f64 = 3600.0;

/// What the numbers of a date stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    YearFirst,
    DayFirst,
    MonthFirst,
    /// As satellites count, such as `2024031` for the last day of January.
    DayOfYear,
    /// `011225` or `01/12/25`.
    ShortYearFirst,
    /// A year and a week. Weeks start on Mondays.
    IsoWeek,
    /// The same, with weeks that start afresh on each first of January.
    WeekOfYear,
}

impl Layout {
    pub const ALL: [Self; 7] = [
        Self::YearFirst,
        Self::DayFirst,
        Self::MonthFirst,
        Self::DayOfYear,
        Self::ShortYearFirst,
        Self::IsoWeek,
        Self::WeekOfYear,
    ];
}

/// A date as it was written, in its parts.
#[derive(Debug, Default)]
pub struct Written<'a> {
    /// The runs of digits outside the time of day.
    numbers: Vec<&'a str>,
    /// If a word names it.
    month: Option<i64>,
    has_week: bool,
    has_quarter: bool,
    /// Seconds into the day, if they are written with colons.
    clock: Option<f64>,
    /// What `am` or `pm` adds to an hour below 12.
    half_day: Option<f64>,
    /// Seconds by which its time zone is ahead of Greenwich.
    pub east: f64,
}

/// A date that a layout gives.
pub struct Reading {
    pub date: Date,
    /// Whether a counter or a version could be spelled alike, as `011225` could.
    pub is_doubtful: bool,
}

/// The number of a month from its English name, whole or cut to three letters or more.
pub fn month_named(word: &str) -> Option<i64> {
    let word = word.to_ascii_lowercase();
    let place = MONTHS.iter().position(|month| word.len() >= 3 && month.starts_with(&word))?;
    Some(place as i64 + 1)
}

/// Whether the text has a date's shape, and is no plain number.
pub fn is_date(text: &str) -> bool {
    let has_reading =
        |written: Written<'_>| Layout::ALL.iter().any(|&layout| written.reading(layout).is_some());
    text.parse::<f64>().is_err() && Written::read(text).is_some_and(has_reading)
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|sign| !belongs(sign)).unwrap_or(text.len()))
}

fn is_part_of_clock(sign: char) -> bool {
    sign.is_ascii_digit() || sign == ':' || sign == '.'
}

/// Reads `12`, `12:30`, `12:30:05.5`, `1230` or `123005`.
fn seconds_in(clock: &str) -> Option<f64> {
    let parts: Vec<&str> = match clock.len() {
        4 | 6 if !clock.contains([':', '.']) => pairs(clock),
        _ => clock.split(':').collect(),
    };
    let scales = [(HOUR, 24.0), (60.0, 59.0), (1.0, 61.0)];
    let scaled = |(part, (scale, most)): (&&str, (f64, f64))| {
        let number: f64 = part.parse().ok()?;
        (number <= most).then_some(number * scale)
    };
    if parts.len() > scales.len() {
        return None;
    }
    parts.iter().zip(scales).map(scaled).sum()
}

/// The seconds in `06:30`, `36:00:00` or pandas' `2 days 06:30:00`.
pub fn duration(text: &str) -> Option<f64> {
    let (days, clock) = text.split_once(" days").or(text.split_once(" day")).unwrap_or(("0", text));
    let clock = clock.trim_start_matches([',', ' ', '+']);
    let (hours, rest) =
        if clock.is_empty() && !text.is_empty() { ("0", "0") } else { clock.split_once(':')? };
    let [days, hours] = [days, hours].map(|number| number.parse::<i32>().ok().map(f64::from));
    Some(days? * DAY + hours? * HOUR + seconds_in(&format!("0:{rest}"))?)
}

fn pairs(digits: &str) -> Vec<&str> {
    (0..digits.len()).step_by(2).map(|start| &digits[start..digits.len().min(start + 2)]).collect()
}

/// A year of two digits is one from 1969 to 2068, as in POSIX.
fn year_of(digits: &str) -> Option<i64> {
    let year: i64 = digits.parse().ok()?;
    Some(match year {
        _ if digits.len() > 2 => year,
        69.. => 1900 + year,
        _ => 2000 + year,
    })
}

/// A month, a day or a week.
fn small_number(digits: &str) -> Option<i64> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

impl<'a> Written<'a> {
    /// `None` if the text has anything that no date has.
    pub fn read(text: &'a str) -> Option<Self> {
        // pandas writes a week as its first day, a slash and its last.
        let mut rest = match text.split_once('/') {
            Some((first, last)) if first.contains('-') && first.len() == last.len() => first,
            _ => text,
        };
        let mut written = Self::default();
        while let Some(sign) = rest.chars().next() {
            rest = match sign {
                '0'..='9' => written.take_digits(rest)?,
                'a'..='z' | 'A'..='Z' => written.take_word(rest)?,
                '+' => written.take_zone(&rest[1..], 1.0)?,
                '-' if written.clock.is_some() => written.take_zone(&rest[1..], -1.0)?,
                ' ' | '-' | '/' | '.' | ',' | '_' => &rest[1..],
                _ => return None,
            };
        }
        Some(written)
    }

    /// Each of these takes something from the start of the text, and gives the rest.
    fn take_digits(&mut self, text: &'a str) -> Option<&'a str> {
        let (digits, rest) = split_while(text, |sign| sign.is_ascii_digit());
        if !rest.starts_with(':') {
            self.numbers.push(digits);
            return Some(rest);
        }
        if self.clock.is_some() {
            return self.take_zone(text, 1.0);
        }
        let (clock, rest) = split_while(text, is_part_of_clock);
        self.clock = Some(seconds_in(clock)?);
        Some(rest)
    }

    fn take_zone(&mut self, text: &'a str, direction: f64) -> Option<&'a str> {
        let (offset, rest) = split_while(text, is_part_of_clock);
        self.east = direction * seconds_in(offset)?;
        Some(rest)
    }

    fn take_word(&mut self, text: &'a str) -> Option<&'a str> {
        let (word, rest) = split_while(text, |sign| sign.is_ascii_alphabetic());
        let word = word.to_ascii_lowercase();
        let is_weekday = word.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(&word));
        let zone = ZONES.iter().find(|(name, _)| *name == word);
        match (word.as_str(), zone) {
            ("am", _) => self.half_day = Some(0.0),
            ("pm", _) => self.half_day = Some(12.0 * HOUR),
            ("w", _) => self.has_week = true,
            ("q", _) => self.has_quarter = true,
            (_, Some((_, hours))) => self.east = hours * HOUR,
            (word, _) if is_weekday || FILLERS.contains(&word) => {}
            (word, _) if self.month.is_none() => self.month = Some(month_named(word)?),
            _ => return None,
        }
        Some(rest)
    }

    /// Its numbers, if it has nothing else.
    pub fn bare_numbers(&self) -> Option<&[&'a str]> {
        let is_bare = self.month.is_none() && self.clock.is_none() && !self.has_week && !self.has_quarter;
        is_bare.then_some(&self.numbers)
    }

    /// The date at Greenwich. Here a year may have few digits, as in the CF conventions' `1-1-1`.
    pub fn universal(&self, layout: Layout) -> Option<Date> {
        let date = match self.numbers[..] {
            [year] if year.len() <= 4 && self.month.is_none() => {
                self.with_time(Date::new(year.parse().ok()?, 1, 1), &[])?
            }
            [year, ref rest @ ..] if year.len() <= 2 && self.month.is_none() => {
                self.after_year(year.parse().ok()?, rest)?
            }
            _ => self.reading(layout)?.date,
        };
        Some(Date { second: date.second - self.east, ..date })
    }

    /// The date in its own time zone. Whether its day exists depends on the calendar.
    pub fn reading(&self, layout: Layout) -> Option<Reading> {
        let is_weekly = matches!(layout, Layout::IsoWeek | Layout::WeekOfYear);
        if self.has_week && !is_weekly || self.has_quarter && layout != Layout::YearFirst {
            return None;
        }
        let numbers = self.separated(layout)?;
        let date = match (self.month, layout) {
            (Some(month), _) => self.with_named_month(month, &numbers, layout)?,
            (None, Layout::YearFirst) if self.has_quarter => self.of_quarter(&numbers)?,
            (None, Layout::YearFirst | Layout::ShortYearFirst) => self.with_year_first(&numbers, layout)?,
            (None, Layout::DayFirst | Layout::MonthFirst) => self.with_year_last(&numbers, layout)?,
            (None, Layout::DayOfYear) => self.of_day_in_year(&numbers)?,
            (None, Layout::IsoWeek | Layout::WeekOfYear) => self.of_week(&numbers, layout)?,
        };
        let is_possible = (1..=12).contains(&date.month) && (1..=31).contains(&date.day);
        let has_short_year = numbers.iter().all(|number| number.len() <= 2);
        let is_packed = numbers.len() > self.numbers.len();
        let is_doubtful = has_short_year || is_weekly && !self.has_week;
        (is_possible && (!is_packed || LIKELY_YEARS.contains(&date.year)))
            .then_some(Reading { date, is_doubtful })
    }

    /// The numbers, with a first one such as `20011225` cut into its parts.
    fn separated(&self, layout: Layout) -> Option<Vec<&'a str>> {
        let (&first, later) = self.numbers.split_first()?;
        let mut numbers = match (layout, first.len()) {
            (_, 0..=4) => vec![first],
            (Layout::YearFirst, 6 | 8 | 10 | 12 | 14) => [vec![&first[..4]], pairs(&first[4..])].concat(),
            (Layout::DayFirst | Layout::MonthFirst, 8) => vec![&first[..2], &first[2..4], &first[4..]],
            (Layout::DayFirst | Layout::MonthFirst | Layout::ShortYearFirst, 6) => pairs(first),
            (Layout::DayOfYear, 7 | 9 | 11 | 13) => {
                [vec![&first[..4], &first[4..7]], pairs(&first[7..])].concat()
            }
            (Layout::IsoWeek | Layout::WeekOfYear, 6) => vec![&first[..4], &first[4..]],
            _ => return None,
        };
        numbers.extend(later);
        Some(numbers)
    }

    /// `rest` are the numbers after the day, which can only be an hour, a minute and a second.
    fn with_time(&self, date: Date, rest: &[&str]) -> Option<Date> {
        let second = match (self.clock, rest) {
            (clock, []) => clock.unwrap_or(0.0),
            (None, _) => seconds_in(&rest.iter().flat_map(|run| pairs(run)).collect::<Vec<_>>().join(":"))?,
            (Some(_), _) => return None,
        };
        let second = self.half_day.map_or(second, |half| second % (12.0 * HOUR) + half);
        rest.iter().all(|run| run.len() <= 2 || run.len() % 2 == 0).then_some(Date { second, ..date })
    }

    fn after_year(&self, year: i64, numbers: &[&str]) -> Option<Date> {
        match *numbers {
            [month] => self.with_time(Date::new(year, small_number(month)?, 1), &[]),
            [month, day, ref rest @ ..] if month.len() <= 2 => {
                self.with_time(Date::new(year, small_number(month)?, small_number(day)?), rest)
            }
            [month_and_day, ref rest @ ..] if month_and_day.len() == 4 => {
                self.after_year(year, &[&pairs(month_and_day), rest].concat())
            }
            _ => None,
        }
    }

    fn with_year_first(&self, numbers: &[&str], layout: Layout) -> Option<Date> {
        let (year, rest) = numbers.split_first()?;
        let suits_layout = match layout {
            Layout::ShortYearFirst => year.len() == 2 && rest.len() >= 2,
            _ => year.len() > 2,
        };
        self.after_year(year_of(year).filter(|_| suits_layout)?, rest)
    }

    fn with_year_last(&self, numbers: &[&str], layout: Layout) -> Option<Date> {
        match *numbers {
            [month, year] if year.len() == 4 => self.after_year(year_of(year)?, &[month]),
            [first, second, year, ref rest @ ..] if matches!(year.len(), 2 | 4) => {
                let (day, month) = if layout == Layout::DayFirst { (first, second) } else { (second, first) };
                self.with_time(Date::new(year_of(year)?, small_number(month)?, small_number(day)?), rest)
            }
            _ => None,
        }
    }

    fn with_named_month(&self, month: i64, numbers: &[&str], layout: Layout) -> Option<Date> {
        let (year, day, rest) = match (layout, numbers) {
            (Layout::YearFirst, &[year]) if matches!(year.len(), 2 | 4) => (year, "1", &[][..]),
            (Layout::YearFirst, &[year, day, ref rest @ ..]) if year.len() == 4 => (year, day, rest),
            (Layout::YearFirst, &[day, year, ref rest @ ..]) if matches!(year.len(), 2 | 4) => {
                (year, day, rest)
            }
            _ => return None,
        };
        self.with_time(Date::new(year_of(year)?, month, small_number(day)?), rest)
    }

    fn of_quarter(&self, numbers: &[&str]) -> Option<Date> {
        let (year, quarter) = match *numbers {
            [year, quarter] | [quarter, year] if year.len() == 4 => (year, quarter),
            _ => return None,
        };
        Some(Date::new(year_of(year)?, 3 * small_number(quarter)? - 2, 1))
    }

    fn of_day_in_year(&self, numbers: &[&str]) -> Option<Date> {
        let [year, day, ref rest @ ..] = *numbers else { return None };
        let (year, day) = (year.len() == 4 && day.len() == 3).then_some((year, day))?;
        let year = year_of(year)?;
        let date = days_into(year, day.parse::<i64>().ok()? - 1)?;
        self.with_time(date, rest).filter(|date| date.year == year)
    }

    fn of_week(&self, numbers: &[&str], layout: Layout) -> Option<Date> {
        let (year, week, weekday) = match *numbers {
            [year, week] if year.len() == 4 => (year, week, "1"),
            [year, week, weekday] if year.len() == 4 && self.has_week => (year, week, weekday),
            _ => return None,
        };
        let year = year_of(year)?;
        let week = small_number(week).filter(|week| (1..=53).contains(week))?;
        // The first ISO week is the one with the 4th of January in it, and 1970 began on a Thursday.
        let fourth = (Calendar::Gregorian.seconds(Date::new(year, 1, 4))? / DAY) as i64;
        let first_day = if layout == Layout::IsoWeek { 3 - (fourth + 3).rem_euclid(7) } else { 0 };
        self.with_time(days_into(year, first_day + 7 * (week - 1) + small_number(weekday)? - 1)?, &[])
    }
}

/// The date so many days after a year began.
fn days_into(year: i64, days: i64) -> Option<Date> {
    let start = Calendar::Gregorian.seconds(Date::new(year, 1, 1))?;
    Some(Calendar::Gregorian.date(start + days as f64 * DAY))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_give_their_unix_times() {
        for (text, layout, seconds) in [
            ("1970-1-1 0:0:0", Layout::YearFirst, 0.0),
            ("2000-03-01T00:00:00Z", Layout::YearFirst, 951_868_800.0),
            ("01.03.2000 02:00+02:00", Layout::DayFirst, 951_868_800.0),
            ("2038-01-19 03:14:08", Layout::YearFirst, 2_147_483_648.0),
            ("1900/01", Layout::YearFirst, -2_208_988_800.0),
        ] {
            let written = Written::read(text).unwrap();
            let local = Calendar::Gregorian.seconds(written.reading(layout).unwrap().date).unwrap();
            assert_eq!(local - written.east, seconds, "{text}");
        }
        assert!(["1.5", "12", "3-4", "site-3", "2001.12", "1e-3"].iter().all(|text| !is_date(text)));
    }

    #[test]
    fn each_spelling_of_one_evening_gives_that_evening() {
        for (text, layout) in [
            ("20011225T1830", Layout::YearFirst),
            ("200112251830", Layout::YearFirst),
            ("2001-12-25_18_30_00", Layout::YearFirst),
            ("25-Dec-01 18:30", Layout::YearFirst),
            ("December 25th, 2001 at 6:30 PM", Layout::YearFirst),
            ("Tue, 25 Dec 2001 18:30:00 GMT", Layout::YearFirst),
            ("Tue Dec 25 18:30:00 2001", Layout::YearFirst),
            ("12/25/01 6:30pm", Layout::MonthFirst),
            ("25122001_1830", Layout::DayFirst),
            ("2001359.1830", Layout::DayOfYear),
            ("2001-W52-2 18:30", Layout::IsoWeek),
        ] {
            let date = Written::read(text).and_then(|written| written.reading(layout)).expect(text).date;
            assert_eq!(date.to_string(), "2001-12-25T18:30:00", "{text}");
        }
    }
}
