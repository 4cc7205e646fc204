//! Works out from its first rows which of a table's rows and columns are labels.

use std::collections::HashSet;

use super::{
    Row,
    headings::{self, Heading},
    numbers::{any_number, is_label, is_word},
};
use crate::{
    error::{Result, require, warning},
    time::{Dates, is_date},
};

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

fn counts_from(start: usize, fields: &[impl AsRef<str>]) -> bool {
    fields.iter().zip(start..).all(|(field, count)| field.as_ref() == count.to_string())
}

fn is_whole(field: &str) -> bool {
    field.parse::<i64>().is_ok()
}

fn values(fields: &[impl AsRef<str>]) -> Option<Vec<f64>> {
    fields.iter().map(|field| any_number(field.as_ref()).filter(|value| value.is_finite())).collect()
}

/// Whether three or more numbers go up or down in equal steps.
fn is_progression(fields: &[impl AsRef<str>]) -> bool {
    values(fields).filter(|values| values.len() > 2).is_some_and(|values| {
        let step = values[1] - values[0];
        step != 0.0 && values.windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() < 1e-3)
    })
}

fn is_sorted(fields: &[&str]) -> bool {
    values(fields)
        .is_some_and(|values| values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b))
}

fn are_distinct(fields: &[&str]) -> bool {
    fields.iter().collect::<HashSet<_>>().len() == fields.len()
}

fn column(rows: &[Row], index: usize) -> Vec<&str> {
    rows.iter().map(|row| row.fields.get(index).map_or("", String::as_str)).collect()
}

/// Whether a row has labels like those `below` it, and lacks only its values. It would otherwise pass for a header.
fn lacks_only_values(row: &[String], below: &[Row], last: &[String]) -> bool {
    let is_like_last =
        |(field, usual): (&String, &String)| field.is_empty() || is_label(field) == is_label(usual);
    let recurs = |index: usize| {
        is_word(&row[index]) && is_word(&last[index]) && {
            let is_data = |other: &&Row| {
                other.fields.len() == row.len() && other.fields.iter().any(|field| values(&[field]).is_some())
            };
            below.iter().filter(is_data).any(|other| other.fields[index] == row[index])
        }
    };
    let is_dated = |index: usize| is_date(&row[index]) && is_date(&last[index]);
    row.len() == last.len()
        && row.iter().zip(last).all(is_like_last)
        && row.iter().any(String::is_empty)
        && (0..row.len()).any(|index| is_dated(index) || recurs(index))
}

/// Whether a row at the top is a title or a header, judged beside the rows `below` it and the `last` one of data.
fn is_heading(row: &[String], below: &[Row], last: &[String]) -> bool {
    let Some((first, names)) = row.split_first() else { return true };
    if lacks_only_values(row, below, last) {
        return false;
    }
    let names = names.strip_suffix(&[String::new()]).unwrap_or(names);
    let is_text = |field: &String| field.is_empty() || is_label(field);
    let all_text = row.iter().all(is_text) && (row.iter().any(|field| is_word(field)) || names.len() > 1);
    let has_named_rows = last.first().is_some_and(|field| is_word(field));
    let has_label_column = || {
        let firsts = column(below, 0);
        firsts.len() > 1
            && (firsts.iter().all(|field| is_label(field))
                || is_sorted(&firsts) && firsts.iter().all(|field| is_whole(field)))
    };
    let has_corner = match Heading::of(first) {
        _ if names.is_empty() => false,
        Heading::Blank => counts_from(0, names) || is_progression(names) || has_label_column(),
        Heading::Index | Heading::Time | Heading::PartOfDate(_) if !has_named_rows => true,
        _ if !is_word(first) => false,
        // Where rows have names, `a,0` is as likely to be data.
        _ if has_named_rows => {
            names.len() > 2
                && (counts_from(0, names)
                    || counts_from(1, names)
                    || is_progression(names)
                        && names.iter().all(|name| is_whole(name))
                        && !last[1..].iter().all(|field| is_whole(field)))
        }
        _ => counts_from(0, names) || is_progression(names) || has_label_column(),
    };
    // Where blanks split the fields, an index's empty heading leaves no trace.
    let lacks_corner = row.len() + 1 == last.len()
        && row.len() > 1
        && (counts_from(0, row) && last[0].parse::<u32>().is_ok_and(|index| index > 0)
            || is_progression(row) && has_label_column());
    all_text || has_corner || lacks_corner || is_word(first) && row.len() != last.len()
}

impl Layout {
    /// `remark` is a comment just above the rows, which may hold their headings.
    pub fn of(rows: &mut [Row], last: &[String], remark: Option<Vec<String>>) -> Result<Self> {
        let mut skipped =
            (0..rows.len()).take_while(|&at| is_heading(&rows[at].fields, &rows[at + 1..], last)).count();
        // Below a header, a named row without values is one whose values are missing.
        let is_named_row = |row: &Row| {
            let has_name = |(field, usual): (&String, &String)| {
                is_word(field) == is_word(usual) && field.is_empty() != is_word(usual)
            };
            row.fields.len() == last.len() && is_word(&last[0]) && row.fields.iter().zip(last).all(has_name)
        };
        let is_header =
            |row: &Row| row.fields.len() == last.len() && row.fields[1..].iter().all(|name| !name.is_empty());
        let named_rows = rows[..skipped].iter().rev().take_while(|row| is_named_row(row)).count();
        if rows[..skipped - named_rows].last().is_some_and(is_header) {
            skipped -= named_rows;
        }
        require!(skipped < rows.len(), "it has no row of numbers; give a table with one");
        let (top, data) = rows.split_at_mut(skipped);
        let width = trim_final_delimiters(data, top.last());
        if let (1, Some(title)) =
            (width, top.last().filter(|row| row.fields.concat().contains(char::is_numeric)))
        {
            warning!(
                HEADER,
                "{}: skipping this as a heading; write only the number if it is data",
                title.place(0)
            );
        }
        // Units or a second title may stand between the headings and the data.
        let is_full = |names: &Vec<String>| names.len() >= width.max(2);
        let headers = || top.iter().rev().map(|row| row.fields.clone()).take_while(is_full);
        let header = headers()
            .filter(|names| Heading::of(&names[0]) != Heading::Other && !names[1].is_empty())
            .last()
            .or_else(|| headers().next());
        let mut names =
            header.or(remark.filter(|names| names.len() == width && names.iter().all(|name| is_word(name))));
        let mut data = &*data;
        if names.is_none() && is_numbered_header(data)? {
            names = Some(data[0].fields.clone());
            data = &data[1..];
            skipped += 1;
        }
        let short_header = top.last().filter(|row| row.fields.len() + 1 == width);
        let leading = match &names {
            _ if width == 1 => 0,
            Some(names) => count_labels(data, names, width)?,
            None if short_header.is_some_and(|header| heads_all_but_row_names(header, data)) => 1,
            None => count_labels(data, &[], width)?,
        };
        require!(
            leading > 0
                || !top.last().is_some_and(|row| row.fields.len() < width && counts_from(0, &row.fields)),
            "{}: this row has {width} fields but the one above has fewer; make the rows equally long",
            data[0].place(width - 1)
        );
        let names = names.unwrap_or_default();
        let (labels, data) = split_columns(data, &names, leading, width);
        Ok(Self { skipped, names, labels, data, width })
    }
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

/// R leaves its row names without a heading.
fn heads_all_but_row_names(header: &Row, data: &[Row]) -> bool {
    let firsts = column(data, 0);
    let are_names = are_distinct(&firsts) && firsts.iter().all(|field| is_whole(field) || is_label(field));
    // Bare numbers may be a short row of data, so then the names must rise as an index does.
    let is_plainly_header = header.quoted > 0 || header.fields.iter().any(|field| is_label(field));
    let rises = || values(&firsts).is_none_or(|values| values.is_sorted());
    are_names && (header.fields.len() > 1 || header.quoted > 0) && (is_plainly_header || rises())
}

fn is_numbered_header(data: &[Row]) -> Result<bool> {
    let fields: Vec<&str> = data[0].fields.iter().map(String::as_str).collect();
    let is_quoted_alone =
        data[0].quoted == fields.len() && data.len() > 1 && data[1..].iter().all(|row| row.quoted == 0);
    let rest = data[1..].iter().flat_map(|row| &row.fields);
    if !(is_quoted_alone && is_sorted(&fields) || stands_out(&fields, rest, &data[0], "header")?) {
        return Ok(false);
    }
    warning!(
        HEADER,
        "{}: taking {} for the header; write them with decimals if they are data",
        data[0].place(0),
        headings::first_few(&fields)
    );
    Ok(true)
}

fn count_labels(data: &[Row], names: &[String], width: usize) -> Result<usize> {
    let mut labels = 0;
    let mut in_date = false;
    while labels + 1 < width {
        let fields = column(data, labels);
        let heading = names.get(labels).map_or(Heading::Other, |name| Heading::of(name));
        let is_label = match heading {
            Heading::Blank | Heading::Index if labels == 0 => true,
            Heading::Index => !in_date && is_sorted(&fields),
            Heading::Time => is_sorted(&fields) || names[labels].len() > 1 && labels == 0,
            Heading::PartOfDate(_) => labels == 0 || fields.iter().all(|field| is_whole(field)),
            _ => false,
        };
        // pandas writes a map with its latitudes under `lat`, and its longitudes as the other headings.
        let is_coordinate = labels == 0
            && names.first().is_some_and(|name| headings::axis_rank(name).is_some())
            && names.len() > 2
            && values(&names[1..]).is_some();
        let is_text =
            (fields.len() > 1 || !names.is_empty()) && fields.iter().all(|field| is_label_text(field));
        let is_dated = labels == 0 && are_dates_in_digits(&fields);
        if !(is_label
            || is_coordinate
            || is_text
            || is_dated
            || labels == 0 && is_unnamed_index(data, &fields)?)
        {
            break;
        }
        in_date = matches!(heading, Heading::PartOfDate(_));
        labels += 1;
    }
    Ok(labels)
}

/// Labels and data. After the `leading` labels, a column needs a heading to be one: of remarks, times or years.
fn split_columns(data: &[Row], names: &[String], leading: usize, width: usize) -> (Vec<usize>, Vec<usize>) {
    let is_later_label = |index: usize| {
        let Some(name) = names.get(index).filter(|name| is_word(name) && data.len() > 1) else {
            return false;
        };
        let fields = column(data, index);
        let tells_time = name.len() > 1 && Heading::of(name).tells_time() && is_sorted(&fields);
        let is_text = fields.iter().any(|field| is_label_text(field))
            && fields.iter().all(|field| field.is_empty() || is_label_text(field));
        let has_only_words = || fields.iter().all(|field| field.is_empty() || is_word(field));
        tells_time || is_text && (has_only_words() || Heading::of(name).tells_time())
    };
    let (labels, others): (Vec<usize>, Vec<usize>) =
        (0..width).partition(|&index| index < leading || is_later_label(index));
    if others.is_empty() { ((0..leading).collect(), (leading..width).collect()) } else { (labels, others) }
}

fn is_label_text(field: &str) -> bool {
    is_label(field) && !super::numbers::is_formula_error(field) && !field.ends_with('%')
}

fn is_unnamed_index(data: &[Row], firsts: &[&str]) -> Result<bool> {
    if firsts.len() < 2 {
        return Ok(false);
    }
    let is_quoted_alone = data.iter().all(|row| row.starts_quoted && row.quoted == 1);
    if is_quoted_alone && firsts.iter().all(|field| is_whole(field)) {
        return Ok(true);
    }
    let is_index = stands_out(
        firsts,
        data.iter().flat_map(|row| &row.fields[1.min(row.fields.len())..]),
        &data[0],
        "index column",
    )?;
    if !is_index
        && firsts.len() > 4
        && !is_whole(firsts[1])
        && is_progression(firsts)
        && !is_progression(&column(data, 1))
    {
        warning!(
            LABELS,
            "{}: reading the first column, {}, as data; head it \"time\" or \"index\" if it labels the rows",
            data[0].place(0),
            headings::first_few(firsts)
        );
    }
    Ok(is_index)
}

/// Whether whole numbers in equal steps are labels, rather than data like the `rest`.
fn stands_out<'a>(
    fields: &[&str],
    rest: impl Iterator<Item = &'a String>,
    row: &Row,
    role: &str,
) -> Result<bool> {
    if !fields.iter().all(|field| is_whole(field)) {
        return Ok(false);
    }
    let rest: Vec<(&String, f64)> =
        rest.filter_map(|field| Some((field, any_number(field).filter(|value| !value.is_nan())?))).collect();
    let fractions = rest.iter().filter(|(field, _)| field.contains(['.', ','])).count();
    let is_count = counts_from(0, fields);
    if fields.len() < 3 {
        require!(
            rest.is_empty() || !is_count || fractions < rest.len(),
            "{}: this 0 may start a numbered {role} or be data; write it as 0.0, or remove the {role}",
            row.place(0)
        );
        return Ok(false);
    }
    let are_years = is_sorted(fields)
        && values(fields).is_some_and(|years| years.iter().all(|year| (1700.0..2200.0).contains(year)));
    if rest.is_empty() || !(is_progression(fields) || are_years) {
        return Ok(false);
    }
    let greatest = values(fields).into_iter().flatten().fold(f64::MIN, f64::max);
    let is_count = is_count || counts_from(1, fields);
    let is_unlike = if is_count { fractions > 0 } else { 2 * fractions > rest.len() };
    if is_unlike || counts_from(0, fields) && rest.iter().all(|(_, value)| *value < greatest) {
        return Ok(true);
    }
    if is_count || are_years || fields.len() > 4 {
        warning!(
            LABELS,
            "{}: reading {} as data; remove them if they are the {role}",
            row.place(0),
            headings::first_few(fields)
        );
    }
    Ok(false)
}

/// Such as 200112 or 20011231. Measurements do not fill a calendar so evenly.
fn are_dates_in_digits(fields: &[&str]) -> bool {
    let could_be = fields.len() >= 8 && fields.iter().all(|field| field.len() >= 6);
    could_be && Dates::in_digits(fields, None).is_some_and(|dates| dates.likeliest().share_filled() > 0.6)
}
