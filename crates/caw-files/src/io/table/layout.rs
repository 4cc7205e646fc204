//! Works out from its first rows which of a table's rows and columns are labels.

use std::collections::HashSet;

use caw_base::error::{Result, doubt, require, setting, warning};

use super::{
    headings::{Heading, axis_rank, first_few, is_total},
    numbers::{any_number, is_label, is_quantity, is_word},
    row::{Row, column},
};
use crate::{
    io::TableOptions,
    time::{Dates, is_date},
};

/// So many headings such as `pixel7` make one of another form stand out.
const LEAST_NUMBERED_HEADINGS: usize = 16;

#[derive(Debug)]
pub struct Layout {
    /// Title and header rows.
    pub skipped: usize,
    /// Each column's heading, or nothing.
    pub names: Vec<String>,
    /// The columns that are not data, and those that are.
    pub labels: Vec<usize>,
    pub data: Vec<usize>,
    /// Fields in a row, with any labels but without an empty one after a final delimiter.
    pub width: usize,
}

/// What a row or a column holds.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Labels,
    Data,
    /// The file does not tell.
    Either,
    /// A name without all its values. Above a header that is a title, and below it data.
    Name,
}

fn counts_from(start: usize, fields: &[&str]) -> bool {
    fields.iter().zip(start..).all(|(field, count)| *field == count.to_string())
}

fn are_whole(fields: &[&str]) -> bool {
    fields.iter().all(|field| field.parse::<i64>().is_ok())
}

fn are_distinct(fields: &[&str]) -> bool {
    fields.iter().collect::<HashSet<_>>().len() == fields.len()
}

fn finite(field: &str) -> Option<f64> {
    any_number(field).filter(|value| value.is_finite())
}

/// Whether the fields are all numbers, and pass the test.
fn numbers_are(fields: &[&str], test: impl Fn(&[f64]) -> bool) -> bool {
    fields.iter().map(|field| finite(field)).collect::<Option<Vec<_>>>().is_some_and(|values| test(&values))
}

/// Whether three or more numbers go up or down in equal steps.
fn is_progression(fields: &[&str]) -> bool {
    let is_even = |three: &[f64]| ((three[2] - three[1]) / (three[1] - three[0]) - 1.0).abs() < 1e-3;
    fields.len() > 2 && numbers_are(fields, |values| values.windows(3).all(is_even))
}

fn is_sorted(fields: &[&str]) -> bool {
    numbers_are(fields, |values| values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b))
}

pub fn are_years(fields: &[&str]) -> bool {
    let is_year = |field: &&str| field.parse().is_ok_and(|year: u16| (1700..2200).contains(&year));
    fields.len() > 2 && fields.iter().all(is_year) && is_sorted(fields)
}

/// Such as 200112 or 20011231. Measurements do not fill a calendar so evenly.
fn are_dates_in_digits(fields: &[&str]) -> bool {
    let could_be = fields.len() >= 8 && fields.iter().all(|field| field.len() >= 6);
    could_be && Dates::in_digits(fields, None).is_some_and(|dates| dates.likeliest().share_filled() > 0.6)
}

/// Judges numbers that may count the `others`, which are the rows below them or the columns beside them.
fn judge_count(fields: &[&str], others: &[Vec<&str>]) -> Holds {
    let rest = || others.iter().flatten().filter(|field| finite(field).is_some());
    if !(is_progression(fields) || are_years(fields) || counts_from(0, fields))
        || fields.is_empty()
        || rest().next().is_none()
    {
        return Holds::Data;
    }
    let fractions = rest().filter(|field| field.contains(['.', ','])).count();
    let is_greatest =
        counts_from(0, fields) && rest().all(|field| finite(field) < finite(fields[fields.len() - 1]));
    let is_telling =
        fields.len() > 4 || counts_from(0, fields) || counts_from(1, fields) || are_years(fields);
    match fields.len() {
        ..3 if fractions == rest().count() => Holds::Either,
        3.. if is_greatest || are_whole(fields) && 2 * fractions > rest().count() => Holds::Labels,
        3.. if is_telling && !is_progression(&others[0]) => Holds::Either,
        _ => Holds::Data,
    }
}

/// Judges a row near the top by the `last` one of data.
fn judge_row(rows: &[Row], at: usize, last: &[String]) -> Holds {
    let (row, below) = (&rows[at], &rows[at + 1..]);
    let (first, firsts) = (row.fields[0].as_str(), column(below, 0));
    let has_named_rows = is_label(&last[0])
        && !is_date(&last[0])
        && 2 * firsts.iter().filter(|name| is_word(name)).count() >= firsts.len();
    let length = |fields: &[String]| fields.iter().rposition(|field| !field.is_empty());
    if row.fields.len() != last.len() && length(&row.fields) != length(last) {
        // Where blanks split the fields, an index's empty heading leaves no trace.
        let fields = row.after(0);
        let rises = firsts.first().and_then(|first| finite(first)) < finite(&last[0]);
        let lacks_corner = fields.len() + 1 == last.len()
            && (fields.len() > 1 && counts_from(0, &fields) && rises || is_progression(&fields))
            && is_sorted(&firsts);
        return match fields.iter().any(|field| finite(field).is_some()) {
            true if is_word(first) && has_named_rows => Holds::Name,
            true if !is_word(first) && !lacks_corner => Holds::Data,
            _ => Holds::Labels,
        };
    }
    let pairs = || row.fields.iter().zip(last);
    let values = || pairs().filter(|(_, usual)| !is_label(usual)).map(|(field, _)| field);
    if pairs().any(|(field, usual)| is_label(usual) && is_date(usual) && is_date(field)) {
        return Holds::Data;
    }
    // Such as `06:30` or `plot 7`.
    let is_stamp = |field: &str| is_label(field) && field.contains(|c: char| c.is_ascii_digit());
    let is_stamped = is_stamp(first) && is_stamp(&last[0]);
    if values().all(|field| finite(field).is_none()) {
        let is_heading = |field: &String| is_word(field) || is_label(field) && is_date(field);
        let has_times = is_label(&last[0]) && !has_named_rows
            || firsts.len() > 2 && are_whole(&firsts) && is_sorted(&firsts);
        let lacks_its_time =
            has_times && (is_label(first) || first.is_empty() && is_label(&last[0])) && !is_stamped;
        return if lacks_its_time || values().any(is_heading) { Holds::Labels } else { Holds::Name };
    }
    // Its numbers are data, or else the headings of the columns.
    let has_corner = finite(first).is_none();
    let names = row.after(has_corner.into());
    let others: Vec<Vec<&str>> = below.iter().map(|row| row.after(has_corner.into())).collect();
    let next = others.first().map_or(&[][..], Vec::as_slice);
    let are_codes = names.len() > 2
        && are_whole(&names)
        && are_distinct(&names)
        && !next.is_empty()
        && next.iter().all(|field| field.contains(['.', ',']));
    let by_count = judge_count(&names, &others);
    if !has_corner || is_stamped || is_label(first) && has_named_rows {
        let is_headed = at > 0 && length(&rows[at - 1].fields) == length(last) && last.len() > 1;
        let is_quoted_alone = row.quoted == names.len() && below.iter().all(|row| row.quoted == 0);
        return match by_count {
            _ if is_headed || has_corner && names.len() < 3 => Holds::Data,
            _ if is_quoted_alone && !below.is_empty() && is_sorted(&names) => Holds::Labels,
            Holds::Data if are_codes => Holds::Either,
            holds => holds,
        };
    }
    let has_text_below = !firsts.is_empty() && firsts.iter().all(|field| is_label(field));
    let is_known = !matches!(Heading::of(first), Heading::Other) || axis_rank(first).is_some();
    let has_row_labels = has_text_below || firsts.len() > 1 && is_sorted(&firsts);
    let are_headings = are_codes || counts_from(0, &names) || is_progression(&names) && !is_progression(next);
    match (has_row_labels, are_headings) {
        _ if is_word(first) && (is_known || has_text_below) => Holds::Labels,
        (true, true) => Holds::Labels,
        (false, true) if names.len() > 2 && counts_from(0, &names) => Holds::Labels,
        (false, true) if names.len() > 2 => Holds::Either,
        (true, false) => Holds::Either,
        _ => Holds::Data,
    }
}

fn count_header_rows(rows: &[Row], last: &[String]) -> Result<usize> {
    let mut count = 0;
    for (at, row) in rows.iter().enumerate() {
        let (place, shown) = (row.place(0), first_few(&row.after(0)));
        match judge_row(rows, at, last) {
            Holds::Data => break,
            Holds::Name => continue,
            Holds::Either => doubt!(
                HEADER,
                "{place}: {shown} may be a header or data",
                fix: ["give ", setting("header").set_to(at + 1), " or ", setting("header").set_to(count)],
                guess: "the row is taken for a header",
            )?,
            Holds::Labels if finite(&row.fields[0]).is_some() => warning!(
                LEFT_OUT,
                [
                    "{place}: taking {shown} for the header; give ",
                    setting("header").set_to(count),
                    " if they are data"
                ]
            ),
            Holds::Labels => {}
        }
        count = at + 1;
    }
    Ok(count)
}

/// Drops the empty field after a delimiter that ends every row, and gives the width that is left.
fn trim_final_delimiters(data: &mut [Row], header: Option<&Row>) -> usize {
    let is_named = |at: usize| header.and_then(|row| row.fields.get(at)).is_some_and(|name| !name.is_empty());
    loop {
        let width = data[0].fields.len();
        let ends_empty = |row: &Row| row.fields.len() > 1 && row.fields.last().is_some_and(String::is_empty);
        if !data.iter().all(ends_empty) || is_named(width - 1) {
            return width;
        }
        data.iter_mut().for_each(|row| drop(row.fields.pop()));
    }
}

fn names_in(top: &[Row], data: &[Row], width: usize) -> Option<Vec<String>> {
    // R leaves its row names without a heading.
    let (lowest, firsts) = (top.last()?, column(data, 0));
    let are_row_names =
        are_distinct(&firsts) && (are_whole(&firsts) || firsts.iter().all(|name| is_label(name)));
    if lowest.fields.len() + 1 == width && (width > 2 || lowest.quoted > 0) && are_row_names {
        return Some([&[String::new()], &lowest.fields[..]].concat());
    }
    // Units or a second title may stand between the headings and the data.
    let headers = || top.iter().rev().map(|row| &row.fields).take_while(|names| names.len() >= width.max(2));
    let telling = headers().filter(|names| Heading::of(&names[0]) != Heading::Other && !names[1].is_empty());
    telling.last().or_else(|| headers().next()).map(|names| names[..width].to_vec())
}

/// Whether a column holds names, dates or remarks. Numbers with units are faulty data instead.
fn is_text(fields: &[&str], may_be_codes: bool) -> bool {
    let is_name = |field: &&&str| is_word(field) || is_date(field) || may_be_codes && !is_quantity(field);
    let written = || fields.iter().filter(|field| any_number(field).is_none_or(|value| !value.is_nan()));
    written().all(|field| is_label(field)) && 2 * written().filter(is_name).count() > written().count()
}

/// Whether a column adds up two or more of those just before it, to the digits that they have.
fn is_sum(data: &[Row], index: usize) -> bool {
    let adds_up = |row: &Row, first: usize| {
        let values: Vec<f64> = row.after(first).iter().filter_map(|field| finite(field)).collect();
        values
            .split_last()
            .is_none_or(|(sum, parts)| (parts.iter().sum::<f64>() - sum).abs() <= 0.02 * sum.abs())
    };
    (0..index.saturating_sub(1).min(4)).any(|first| data.iter().all(|row| adds_up(row, first)))
}

/// Judges a column of numbers. It `is_leading` if only labels stand before it.
fn judge_column(data: &[Row], names: &[String], index: usize, width: usize, is_leading: bool) -> Holds {
    let (fields, is_first) = (column(data, index), index == 0);
    let name = names.get(index).map_or("", String::as_str);
    let is_place_or_time = |name: &String| finite(name).is_some() || is_date(name);
    let is_label = match Heading::of(name) {
        Heading::Blank => !names.is_empty() && (is_first || fields.concat().is_empty()),
        Heading::Index => is_first && are_whole(&fields) || is_leading && is_sorted(&fields),
        Heading::Class => are_whole(&fields),
        Heading::Time if name.len() == 1 => {
            is_first && is_sorted(&fields) || is_leading && is_progression(&fields)
        }
        Heading::Time => is_first || is_sorted(&fields),
        Heading::PartOfDate(_) => is_first || is_leading && are_whole(&fields) || is_sorted(&fields),
        Heading::Other
            if is_leading
                && width > 2
                && is_word(name)
                && names[width - 2..].iter().all(is_place_or_time) =>
        {
            true
        }
        Heading::Other if axis_rank(name).is_some() => {
            is_first && is_progression(&fields)
                || fields.len() > 4 && fields.iter().all(|field| *field == fields[0])
        }
        Heading::Other => index + 1 == width && is_total(name) && is_sum(data, index),
    };
    let is_quoted_alone = || data.iter().all(|row| row.starts_quoted && row.quoted == 1);
    if is_label
        || is_first
            && data.len() > 1
            && (are_dates_in_digits(&fields) || is_quoted_alone() && are_whole(&fields))
    {
        return Holds::Labels;
    }
    let is_numbered = |name: &&String| name.ends_with(|c: char| c.is_ascii_digit());
    let is_odd = (is_first || index + 1 == width)
        && names.len() > LEAST_NUMBERED_HEADINGS
        && names.iter().enumerate().all(|(at, name)| is_numbered(&name) != (at == index));
    let others = || (1..width).map(|other| column(data, other)).collect::<Vec<_>>();
    match if is_first && data.len() > 1 { judge_count(&fields, &others()) } else { Holds::Data } {
        Holds::Data if is_odd && are_whole(&fields) => Holds::Either,
        holds => holds,
    }
}

fn label_columns(
    data: &[Row],
    names: &[String],
    width: usize,
    given: Option<&[usize]>,
) -> Result<Vec<usize>> {
    let mut labels = Vec::new();
    for index in 0..width {
        let fields = column(data, index);
        let is_leading = labels.len() == index;
        let tells_time = names.get(index).is_some_and(|name| Heading::of(name).tells_time());
        let holds = match given {
            _ if width == 1 => Holds::Data,
            _ if (data.len() > 1 || !names.is_empty()) && is_text(&fields, is_leading || tells_time) => {
                Holds::Labels
            }
            Some(given) if given.contains(&(index + 1)) => Holds::Labels,
            Some(_) => Holds::Data,
            None => judge_column(data, names, index, width, is_leading),
        };
        if holds == Holds::Either {
            let columns = |column: usize| setting("label_columns").set_to(column);
            doubt!(
                LABELS,
                [format!("{}: the column {} may hold labels or data", data[0].place(index), first_few(&fields))],
                fix: ["give ", columns(index + 1), " or ", columns(0)],
                guess: "the column is left out",
            )?;
        }
        labels.extend((holds != Holds::Data).then_some(index));
    }
    labels.truncate(width - 1);
    Ok(labels)
}

impl Layout {
    /// `remark` is a comment just above the rows, which may hold their headings.
    pub fn of(
        rows: &mut [Row],
        last: &[String],
        remark: Option<Vec<String>>,
        options: &TableOptions,
    ) -> Result<Self> {
        let skipped = options.header.map_or_else(|| count_header_rows(rows, last), Ok)?;
        require!(
            skipped < rows.len(),
            [
                "it has no row of numbers; give a table with one, or check ",
                setting("delimiter"),
                " and ",
                setting("header")
            ]
        );
        let (top, data) = rows.split_at_mut(skipped);
        let width = trim_final_delimiters(data, top.last());
        let given = options.label_columns.as_deref();
        require!(
            given.is_none_or(
                |columns| columns.iter().all(|&column| column <= width) && columns.len() < width.max(2)
            ),
            [
                setting("label_columns"),
                " does not suit its {width} column(s); count them from 1, and leave one for data"
            ]
        );
        let remark = remark.filter(|names| names.len() == width && names.iter().all(|name| is_word(name)));
        let names = names_in(top, data, width).or(remark).unwrap_or_default();
        let labels = label_columns(data, &names, width, given)?;
        let data = (0..width).filter(|column| labels.binary_search(column).is_err()).collect();
        Ok(Self { skipped, names, labels, data, width })
    }
}
