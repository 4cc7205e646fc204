//! ESRI ASCII grids: a few named numbers, then the values from the north-west corner on.

use std::{collections::HashMap, path::Path};

use caw_base::{
    data::Array,
    error::{Result, bad_input, require},
    room::ensure_room,
};

use super::text::read_text;
use crate::{
    datasets::{Dataset, Origin},
    meaning::Meaning,
};

/// Of the `.prj` file beside a grid, which holds its coordinate system.
const MAX_SYSTEM_BYTES: u64 = 1 << 16;

pub fn read(path: &Path) -> Result<Dataset> {
    let length = super::open(path)?.1;
    ensure_room(6 * u128::from(length), "this grid", "save it as GeoTIFF")?;
    let (array, mut meaning) = parse(&read_text(path, length)?)?;
    let beside = ["prj", "PRJ"].map(|extension| path.with_extension(extension));
    if let Some(system) = beside.iter().find(|system| system.is_file()) {
        let text = read_text(system, MAX_SYSTEM_BYTES).map_err(|error| error.about(system.display()))?;
        meaning = meaning.with_coordinate_system(&text);
    }
    Dataset::in_memory(path.display().to_string(), Origin::Array, array).with_meaning(meaning)
}

fn parse(text: &str) -> Result<(Array, Meaning)> {
    // Programs on some European systems write decimal commas.
    let number = |word: &str| word.replace(',', ".").parse::<f64>().ok();
    let mut words = text.split_whitespace().peekable();
    let mut shape = [0; 2];
    let mut nodata = None;
    let mut placing = HashMap::new();
    while let Some(key) =
        words.next_if(|word| word.starts_with(char::is_alphabetic) && number(word).is_none())
    {
        let value = words.next().and_then(number);
        let value = value
            .ok_or_else(|| bad_input!("its header has no number after {key:?}; export the grid again"))?;
        match key.to_lowercase().as_str() {
            "nrows" => shape[0] = value as usize,
            "ncols" => shape[1] = value as usize,
            "nodata_value" | "nodata" => nodata = Some(value as f32),
            other => drop(placing.insert(other.to_owned(), value)),
        }
    }
    let mut values = Vec::new();
    for word in words {
        let value = number(word).ok_or_else(|| {
            let shown: String = word.chars().take(24).collect();
            bad_input!("value {} is {shown:?}; replace it with a number", values.len() + 1)
        })?;
        values.push(if Some(value as f32) == nodata { f32::NAN } else { value as f32 });
    }
    require!(
        !values.is_empty() && shape[0].checked_mul(shape[1]) == Some(values.len()),
        "its header claims {} rows of {} but it holds {} values; export the grid again",
        shape[0],
        shape[1],
        values.len()
    );
    Ok((Array::new(&shape, values)?, meaning_of(&placing, shape)))
}

/// The header gives the south-west cell's corner or its centre.
fn meaning_of(header: &HashMap<String, f64>, [rows, columns]: [usize; 2]) -> Meaning {
    let centres = |axis: &str, count: usize| {
        let size = header.get("cellsize").or(header.get(&format!("d{axis}")))?;
        let from_corner = || Some(header.get(&format!("{axis}llcorner"))? + size / 2.0);
        let first = header.get(&format!("{axis}llcenter")).copied().or_else(from_corner)?;
        Some((0..count).map(|index| first + size * index as f64).collect::<Vec<f64>>())
    };
    let mut northings = centres("y", rows).unwrap_or_default();
    northings.reverse();
    Meaning::new(None, None, &[("y", rows), ("x", columns)]).with_numbers("y", &[0], &northings).with_numbers(
        "x",
        &[1],
        &centres("x", columns).unwrap_or_default(),
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use caw_base::data::join;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn what_is_written_is_read_back(columns in 1..6usize, values in prop::collection::vec(-1e6..1e6f32, 30)) {
            let values = &values[..30 / columns * columns];
            let text = format!("NCOLS {columns}\nnrows\t{}\ncellsize 0,5\nNODATA_value {}\n{}", 30 / columns, values[0], join(values, " "));
            let grid = parse(&text).unwrap().0;
            prop_assert_eq!(grid.shape(), [30 / columns, columns]);
            prop_assert!(grid.values()[0].is_nan() && grid.values()[1..] == values[1..]);
        }

        #[test]
        fn damaged_text_is_read_or_refused(text in "(ncols |nrows |nodata_value |[0-3] |1e99 |-|x|\n){0,12}") {
            prop_assert!(parse(&text).map_or_else(|error| error.to_string().contains("; "), |(grid, _)| !grid.values().is_empty()));
        }
    }
}
