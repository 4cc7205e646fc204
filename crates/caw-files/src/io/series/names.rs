//! The order and the times that the names of frames give.

use std::collections::HashSet;

use caw_base::error::{Result, doubt};

use crate::time::{DateOrder, Dates, Times, month_named};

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

/// Writes a date such as `28Dec2023`, `Dec_28_2023` or `2023-December` with its year first and its month as a number.
pub fn with_month_as_number(name: &str) -> String {
    let Split { texts, digits } = split(name);
    let joined =
        |runs: std::ops::Range<usize>| runs.flat_map(|run| [texts[run], digits[run]]).collect::<String>();
    let after = |run: usize| joined(run..digits.len()) + texts[digits.len()];
    for (at, text) in texts.iter().enumerate() {
        let mut words = text.split(|sign: char| !sign.is_alphabetic()).filter(|word| !word.is_empty());
        let Some((word, month)) = words.find_map(|word| Some((word, month_named(word)?))) else { continue };
        let (prefix, suffix) = text.split_once(word).unwrap_or_default();
        let is_bare = |part: &str| !part.contains(char::is_alphabetic);
        let before = at.checked_sub(1).filter(|_| is_bare(prefix)).map(|run| digits[run]);
        let following = if is_bare(suffix) { &digits[at..] } else { &[] };
        let is_year = |run: &str| run.len() == 4;
        let start = |at: usize| joined(0..at) + texts[at];
        let (start, year, day, rest) = match (before, following) {
            (Some(year), &[day, ..]) if is_year(year) => (start(at - 1), year, day, after(at + 1)),
            (Some(day), &[year, ..]) if day.len() <= 2 && is_year(year) => {
                (start(at - 1), year, day, after(at + 1))
            }
            (_, &[year, ..]) if is_year(year) => (joined(0..at) + prefix, year, "01", after(at + 1)),
            (_, &[day, year, ..]) if is_year(year) => (joined(0..at) + prefix, year, day, after(at + 2)),
            (Some(year), _) if is_year(year) => {
                (start(at - 1), year, "01", after(at)[text.len() - suffix.len()..].to_owned())
            }
            (Some(_), &[_, ..]) => {
                return format!("{}-{month:02}-{}", joined(0..at), &after(at)[text.len()..]);
            }
            _ => continue,
        };
        return format!("{start}{year}-{month:02}-{day}{rest}");
    }
    name.to_owned()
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

/// A test for a name that starts with the letters of these, and has a number that none of them has.
pub fn would_extend(names: &[String]) -> impl Fn(&str) -> bool {
    let numbers = |name: &str| -> Vec<String> {
        split(name).digits.iter().map(|digits| digits.trim_start_matches('0').to_owned()).collect()
    };
    let known: HashSet<Vec<String>> = names.iter().map(|name| numbers(name)).collect();
    let own = names.first().map(|name| template(name)).unwrap_or_default();
    move |name| {
        let (other, numbers) = (template(name), numbers(name));
        let letters = own.trim_end_matches('#');
        // A single letter starts too many other words.
        let starts_alike = other == own || letters.len() > 1 && other.starts_with(letters);
        let has_as_many = known.iter().next().is_some_and(|known| known.len() <= numbers.len());
        starts_alike && has_as_many && !(0..=numbers.len()).any(|count| known.contains(&numbers[..count]))
    }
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

/// Every stretch of the names that can be read as distinct dates.
fn dates(names: &[String], order: Option<DateOrder>) -> Vec<Dates> {
    let splits: Vec<Split<'_>> = names.iter().map(|name| split(name)).collect();
    let runs = splits.iter().map(|split| split.digits.len()).min().unwrap_or(0);
    // Versions and the like may stand before and after a date.
    let spans = (0..runs).flat_map(|start| (start + 1..=runs).rev().map(move |end| start..end));
    let found = spans.filter_map(|span| {
        let has_points = splits[0].texts[span.start + 1..span.end].starts_with(&[".", "."]);
        let text = |split: &Split<'_>| split.digits[span.clone()].join(if has_points { "." } else { "-" });
        Dates::in_digits(&splits.iter().map(text).collect::<Vec<_>>(), order)
    });
    found.filter(|dates| dates.likeliest().are_distinct()).collect()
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

/// The reading of the names that leaves no gap, or else the likeliest. It is a doubt if they have none.
pub fn times(names: &[String], order: Option<DateOrder>) -> Result<Option<Times>> {
    let mut dates = dates(names, order);
    if let Some(unbroken) = dates.iter().position(|dates| dates.likeliest().are_unbroken()) {
        return dates.swap_remove(unbroken).settled().map(Some);
    }
    let counts: Vec<Times> = numbers(names).into_iter().chain(counters(names)).collect();
    if let Some(unbroken) = counts.iter().find(|times| times.are_unbroken()) {
        return Ok(Some(unbroken.clone()));
    }
    if let Some(dates) = dates.into_iter().next() {
        return dates.settled().map(Some);
    }
    let count = counts.iter().find(|times| times.are_distinct()).or(counts.first());
    if count.is_none() {
        let (first, last) = (&names[0], &names[names.len() - 1]);
        doubt!(
            TIMES,
            "no one number or date puts names such as {first:?} and {last:?} in order",
            fix: "number or date each frame once",
            guess: "they are taken in the order of the names",
        )?;
    }
    Ok(count.cloned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn slots(names: &str) -> Vec<Option<usize>> {
        let names: Vec<String> = names.split(' ').map(with_month_as_number).collect();
        times(&names, None).unwrap().unwrap().timeline(|_| String::new()).unwrap().slots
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
            "sst_Feb2024 sst_Dec2023 sst_January2024",
            "a_Jan_02_2024 a_Dec_31_2023 a_Jan_01_2024",
            "02Jan24 31Dec23 01Jan24",
            "2024_feb_v2 2023_dec_v2 2024_jan_v2",
            "r240102 r231231 r240101",
            "r01022024 r12312023 r01012024",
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
            if let Some(Ok(timeline)) = times(&names, None).ok().flatten().map(|times| times.timeline(|_| String::new())) {
                prop_assert_eq!(timeline.slots.iter().flatten().count(), names.len());
            }
        }
    }
}
