//! ESRI ASCII grids: a few named numbers, then the values from the north-west corner on.

use std::{io::Read, path::Path};

use super::text::{decoded, read_text};
use crate::{
    data::{Array, Dataset, Origin},
    error::{Result, bad_input, require},
    memory::ensure_room,
};

pub fn is_grid(path: &Path) -> bool {
    let mut start = Vec::new();
    let text = super::open(path).and_then(|(file, _)| decoded(file));
    let is_read = text.is_ok_and(|text| text.take(128).read_to_end(&mut start).is_ok());
    let start = String::from_utf8_lossy(&start).to_lowercase();
    let keys: Vec<&str> = start.split_whitespace().step_by(2).take(2).collect();
    is_read && matches!(keys[..], ["ncols", "nrows"] | ["nrows", "ncols"])
}

pub fn read(path: &Path) -> Result<Dataset> {
    let length = super::open(path)?.1;
    ensure_room(6 * u128::from(length), "this grid", "save it as GeoTIFF")?;
    let array = parse(&read_text(path, length)?)?;
    Ok(Dataset::in_memory(path.display().to_string(), Origin::Array, array))
}

fn parse(text: &str) -> Result<Array> {
    // Programs on some European systems write decimal commas.
    let number = |word: &str| word.replace(',', ".").parse::<f64>().ok();
    let mut words = text.split_whitespace().peekable();
    let mut shape = [0; 2];
    let mut nodata = None;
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
            _ => {}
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
    Array::new(&shape, values)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::data::join;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn what_is_written_is_read_back(columns in 1..6usize, values in prop::collection::vec(-1e6..1e6f32, 30)) {
            let values = &values[..30 / columns * columns];
            let text = format!("NCOLS {columns}\nnrows\t{}\ncellsize 0,5\nNODATA_value {}\n{}", 30 / columns, values[0], join(values, " "));
            let grid = parse(&text).unwrap();
            prop_assert_eq!(grid.shape(), [30 / columns, columns]);
            prop_assert!(grid.values()[0].is_nan() && grid.values()[1..] == values[1..]);
        }

        #[test]
        fn damaged_text_is_read_or_refused(text in "(ncols |nrows |nodata_value |[0-3] |1e99 |-|x|\n){0,12}") {
            prop_assert!(parse(&text).map_or_else(|error| error.to_string().contains("; "), |grid| !grid.values().is_empty()));
        }
    }
}
