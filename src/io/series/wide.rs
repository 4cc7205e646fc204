//! Tables with a row for each step and a column for each cell.

use std::path::Path;

use crate::{
    error::Result,
    io::{
        contents::Contents,
        spool::Spool,
        table::{Clock, Table},
    },
};

pub fn read(path: &Path) -> Result<Contents> {
    let mut table = Table::open(path)?;
    let clock = Clock::find(&table, &table.layout.labels);
    let mut spool = Spool::new()?;
    let mut times = Some(Vec::new());
    let mut values = Vec::new();
    let mut rows = 0;
    let mut after_empty_rows = Vec::new();
    while let Some(row) = table.next_row()? {
        values.clear();
        table.read_values(&row, &mut values)?;
        spool.push(&values)?;
        match (&mut times, clock.as_ref().and_then(|clock| clock.time(&table, &row))) {
            (Some(times), Some(time)) => times.push(time),
            _ => times = None,
        }
        after_empty_rows.extend((row.follows_empty_row && rows > 0).then(|| row.place(0)));
        rows += 1;
    }
    table.warn_of_labels();
    // Some Windows programs leave an empty row after every row.
    if let Some(place) =
        after_empty_rows.first().filter(|_| after_empty_rows.len() + 1 < rows && times.is_none())
    {
        log::warn!(
            "{place}: empty rows are skipped and every other row is one step; if they part 2-D frames, give each a \
             file, and if they stand for missing steps, write NaN"
        );
    }
    let times = clock.zip(times).map(|(clock, times)| clock.times(times));
    // A column such as the month or the hour comes round again, and is then only a label.
    let times = times.filter(|times| times.calendar.is_some() || times.are_distinct());
    Ok(Contents { times, ..spool.into_dataset(path, &[rows, table.columns()])?.into() })
}
