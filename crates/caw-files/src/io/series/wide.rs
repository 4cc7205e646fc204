//! Tables with a row for each step and a column for each cell, or with dates as headings, the other way round.

use std::path::Path;

use caw_base::error::Result;

use crate::{
    io::{
        contents::Contents,
        spool::Spool,
        table::{Clock, Table, headings::Heading},
    },
    series::FrameOptions,
    time::Times,
};

pub fn read(path: &Path, options: &FrameOptions) -> Result<Contents> {
    let mut table = Table::open(path)?;
    let clock = Clock::find(&table, &table.layout.labels);
    let mut spool = Spool::new()?;
    let mut stamps = Vec::new();
    let mut row_names = Vec::new();
    let mut values = Vec::new();
    let mut rows = 0;
    while let Some(row) = table.next_row()? {
        values.clear();
        table.read_values(&row, options.offset, &mut values)?;
        spool.push(&values)?;
        stamps.extend(clock.as_ref().map(|clock| clock.text(&table, &row)).transpose()?);
        row_names.extend(
            table.column_of_row_names().filter(|_| clock.is_none()).map(|column| row.fields[column].clone()),
        );
        rows += 1;
    }
    let times = clock.as_ref().map(|clock| clock.times(&stamps, options.date_order)).transpose()?;
    let dated = clock.as_ref().filter(|_| times.as_ref().is_some_and(|times| times.calendar.is_some()));
    table.warn_of_labels(dated.map_or(&[], Clock::columns));
    if clock.is_none() {
        table.check_is_grid()?;
        table.check_gaps()?;
    }
    doubt_unused_times(&table, times.as_ref())?;
    let times = times.filter(|times| !comes_round(times));
    let dataset =
        spool.into_dataset(path, &[rows, table.columns()])?.with_meaning(table.meaning(rows, &row_names))?;
    if let Some(headings) = table.dated_headings().filter(|_| clock.is_none() && options.time_axis != Some(0))
    {
        let times = Some(Times::written(&headings, options.date_order)?);
        return Ok(Contents { times, time_axis: Some(1), ..dataset.into() });
    }
    Ok(Contents { times, ..dataset.into() })
}

/// A column such as the month or the hour comes round again, and is then only a label.
fn comes_round(times: &Times) -> bool {
    times.calendar.is_none() && !times.are_distinct()
}

/// Without times the rows count as they stand, which may be backwards.
fn doubt_unused_times(table: &Table, times: Option<&Times>) -> Result<()> {
    let falls = |times: &Times| {
        let count = |test: fn(&[f64]) -> bool| times.values.windows(2).filter(|pair| test(pair)).count();
        count(|pair| pair[0] > pair[1]) > count(|pair| pair[0] < pair[1])
    };
    let names = table.layout.labels.iter().filter_map(|&column| table.layout.names.get(column));
    let Some(name) = names.into_iter().find(|name| Heading::of(name).tells_time()) else { return Ok(()) };
    // Rows that share a time are cells, of places that no heading names.
    let stays = |times: &Times| {
        Heading::of(name) == Heading::Time && times.values.windows(2).any(|pair| pair[0] == pair[1])
    };
    if times.is_none_or(|times| comes_round(times) && (falls(times) || stays(times))) {
        Times::unread(format!("the column {name:?} gives no time for each row"))?;
    }
    Ok(())
}
