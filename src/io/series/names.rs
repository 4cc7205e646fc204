//! The order and the times that the names of frames give.

use crate::time::{Date, Times};

/// A name as its runs of digits, and the text before each and after the last.
struct Split<'a> {
    texts: Vec<&'a str>,
    digits: Vec<&'a str>,
}

fn split(name: &str) -> Split<'_> {
    let mut parts = Split { texts: Vec::new(), digits: Vec::new() };
    let mut rest = name;
    while let Some(start) = rest.find(|sign: char| sign.is_ascii_digit()) {
        let (text, after) = rest.split_at(start);
        let (digits, after) =
            after.split_at(after.find(|sign: char| !sign.is_ascii_digit()).unwrap_or(after.len()));
        parts.texts.push(text);
        parts.digits.push(digits);
        rest = after;
    }
    parts.texts.push(rest);
    parts
}

/// Turns the month in `28Dec2023` or `2023-Dec-28` into its number.
pub fn with_month_as_number(name: &str) -> String {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let Split { texts, digits } = split(name);
    let text = |index: usize| {
        let word = texts[index].trim_matches(['-', '_', ' ', '.']).to_lowercase();
        let month =
            MONTHS.iter().position(|month| *month == word).filter(|_| index > 0 && index < digits.len());
        month.map_or(texts[index].to_owned(), |month| format!("-{:02}-", month + 1))
    };
    (0..texts.len()).map(|index| text(index) + digits.get(index).unwrap_or(&"")).collect()
}

/// What the names of one series have in common: their letters.
pub fn template(name: &str) -> String {
    let parts = split(name);
    let is_exponent = |index: usize| {
        index > 0
            && index < parts.digits.len()
            && ["e", "e-", "e+", "E", "E-", "E+"].contains(&parts.texts[index])
    };
    let texts = (0..parts.texts.len()).filter(|&index| !is_exponent(index)).map(|index| parts.texts[index]);
    let letters: String = texts.flat_map(str::chars).filter(|sign| sign.is_alphabetic()).collect();
    if parts.digits.is_empty() { String::new() } else { letters.to_lowercase() + "#" }
}

pub fn follow_one_template(names: &[String]) -> bool {
    let first = template(&names[0]);
    !first.is_empty() && names.iter().all(|name| template(name) == first)
}

/// Runs of digits count as numbers, whatever their leading zeros.
pub fn natural_order(names: &[String]) -> Vec<usize> {
    let unpadded = |name: &String| {
        let Split { texts, digits } = split(name);
        let numbers = digits
            .iter()
            .map(|digits| digits.trim_start_matches('0'))
            .map(|digits| if digits.is_empty() { "0" } else { digits });
        texts.iter().zip(numbers.chain([""])).flat_map(|(text, number)| [*text, number]).collect::<String>()
    };
    let keys: Vec<String> = names.iter().map(unpadded).collect();
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by(|&a, &b| natord::compare_ignore_case(&keys[a], &keys[b]).then(names[a].cmp(&names[b])));
    order
}

/// The part of each name that is not common to all, widened to whole numbers.
fn varying(names: &[String]) -> Vec<&str> {
    let first = &names[0];
    let is_inside_number = |sign: char| sign.is_ascii_digit() || ".,-+".contains(sign);
    let common = |agrees: &dyn Fn(&str, usize) -> bool| {
        (0..=first.len())
            .take_while(|&length| names.iter().all(|name| agrees(name, length)))
            .last()
            .unwrap_or(0)
    };
    let head = common(&|name, length| name.as_bytes().get(..length) == first.as_bytes().get(..length));
    let head = first[..first.floor_char_boundary(head)].trim_end_matches(is_inside_number).len();
    let tail = common(&|name, length| {
        name.len() >= head + length && name.as_bytes().ends_with(&first.as_bytes()[first.len() - length..])
    });
    let tail =
        first[first.ceil_char_boundary(first.len() - tail)..].trim_start_matches(is_inside_number).len();
    names.iter().map(|name| name[head..name.len() - tail].trim_matches('.')).collect()
}

/// One number in each name, with any sign and decimals.
fn numbers(names: &[String]) -> Option<Times> {
    let parts = varying(names);
    // A dash in every name is a separator.
    let has_separator = parts.iter().all(|part| part.starts_with('-'));
    let number = |part: &&str| {
        let digits = if has_separator { &part[1..] } else { part };
        let is_point = |sign: char| sign == ',' || sign == 'p';
        digits
            .trim_end_matches('-')
            .replace(is_point, ".")
            .parse::<f64>()
            .ok()
            .filter(|number| number.is_finite())
    };
    Some(Times::plain(&parts.iter().map(number).collect::<Option<Vec<_>>>()?))
}

/// The numbers from the year down to the second, from digits such as `20240131` or `2024`, `01`, `31`.
fn date_parts(digits: &[&str]) -> Option<Vec<i64>> {
    let (year, rest) = digits.first()?.split_at_checked(4)?;
    let pairs = |run: &str| {
        run.as_bytes().chunks(2).map(|pair| str::from_utf8(pair).ok()?.parse().ok()).collect::<Vec<_>>()
    };
    let later = std::iter::once(rest).chain(digits[1..].iter().copied());
    let is_even = later.clone().all(|run| run.len() <= 2 || run.len() % 2 == 0) && rest.len() != 1;
    let parts: Vec<i64> =
        std::iter::once(year.parse().ok()).chain(later.flat_map(pairs)).collect::<Option<_>>()?;
    (is_even && (1600..2400).contains(&parts[0]) && parts.len() >= 2).then_some(parts)
}

fn year_first(digits: &[&str]) -> Option<Date> {
    Date::from_parts(&date_parts(digits)?)
}

/// As satellites count, such as `2024031` for the last day of January.
fn day_of_year(digits: &[&str]) -> Option<Date> {
    let joined = if digits[0].len() == 4 { digits.get(..2)?.concat() } else { digits[0].to_owned() };
    let (year, day) = joined.split_at_checked(4).filter(|_| joined.len() == 7)?;
    let (year, day): (i64, i64) = (year.parse().ok()?, day.parse().ok()?);
    let is_likely = (1600..2400).contains(&year) && (1..=366).contains(&day);
    is_likely.then_some(Date { year, month: 1, day: 1, second: (day - 1) as f64 * 86_400.0 })
}

fn year_last(digits: &[&str], [day, month]: [usize; 2]) -> Option<Date> {
    let date =
        digits.get(..3).filter(|date| date[0].len() <= 2 && date[1].len() <= 2 && date[2].len() == 4)?;
    year_first(&[&[date[2], date[month], date[day]], &digits[3..]].concat())
}

/// Every way in which all the names can be read as distinct dates.
fn dates(names: &[String]) -> Vec<Times> {
    type Reading = fn(&[&str]) -> Option<Date>;
    let readings: [Reading; 4] =
        [year_first, day_of_year, |digits| year_last(digits, [0, 1]), |digits| year_last(digits, [1, 0])];
    let splits: Vec<Split<'_>> = names.iter().map(|name| split(name)).collect();
    let runs = splits.iter().map(|split| split.digits.len()).min().unwrap_or(0);
    // Versions and the like may stand before and after a date.
    let spans = (0..runs).flat_map(|start| (start + 1..=runs).rev().map(move |end| start..end));
    let attempts = spans.flat_map(|span| readings.map(|reading| (span.clone(), reading)));
    let found = attempts.filter_map(|(span, reading)| {
        Times::of_dates(splits.iter().map(|split| reading(&split.digits[span.clone()])))
    });
    found.filter(Times::are_distinct).collect()
}

/// A counter among other numbers, or one after a point, as in `scan.9` and `scan.10`.
fn counters(names: &[String]) -> Vec<Times> {
    let splits: Vec<Split<'_>> = names.iter().map(|name| split(name)).collect();
    let counter = |run: usize| {
        splits.iter().map(|split| split.digits.get(run)?.parse().ok()).collect::<Option<Vec<f64>>>()
    };
    let others_agree = |run: usize| {
        let others = |split: &Split<'_>| [&split.digits[..run], &split.digits[run + 1..]].concat().join(" ");
        splits.iter().all(|split| others(split) == others(&splits[0]))
    };
    let found = (0..splits[0].digits.len()).filter_map(|run| Some((run, Times::plain(&counter(run)?))));
    found
        .filter(|(run, times)| times.are_unbroken() || others_agree(*run) && times.are_distinct())
        .map(|(_, times)| times)
        .collect()
}

/// The reading of the names that leaves no gap, or else the likeliest.
pub fn times(names: &[String]) -> Option<Times> {
    let readings: Vec<Times> =
        dates(names).into_iter().chain(numbers(names)).chain(counters(names)).collect();
    let best = readings.iter().find(|times| times.are_unbroken());
    best.or_else(|| readings.iter().find(|times| times.are_distinct())).or(readings.first()).cloned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn slots(names: &str) -> Vec<Option<usize>> {
        let names: Vec<String> = names.split(' ').map(str::to_owned).collect();
        times(&names).unwrap().timeline(|_| String::new()).unwrap().slots
    }

    #[test]
    fn names_give_the_order_of_their_numbers_and_dates() {
        for names in [
            "t0.75 t0.25 t0.5",
            "t1 t-1 t0",
            "scan-11 scan-9 scan-10",
            "v1.11 v1.9 v1.10",
            "u_1e-2 u_0 u_5e-3",
            "t0,3s t0,1s t0,2s",
            "sst_v2_20240301 sst_v2_20240228 sst_v2_20240229",
            "2024-01-01T01 2023-12-31T23 2024-01-01T00",
            "02.01.2024 31.12.2023 01.01.2024",
            "A2024002 A2023365 A2024001",
            "m202402 m202312 m202401",
            "é3ü é1ü é2ü",
        ] {
            assert_eq!(slots(names), [Some(1), Some(2), Some(0)], "{names}");
        }
        assert_eq!(slots("f0 f1 f2 f4"), [Some(0), Some(1), Some(2), None, Some(3)]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn any_names_are_ordered_or_refused(names in prop::collection::vec("(2024|[0-9]|[-._eéè])*", 2..5)) {
            prop_assert_eq!(natural_order(&names).len(), names.len());
            if let Some(Ok(timeline)) = times(&names).map(|times| times.timeline(|_| String::new())) {
                prop_assert_eq!(timeline.slots.iter().flatten().count(), names.len());
            }
        }
    }
}
