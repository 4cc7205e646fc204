//! Reads the patterns, and brings them to one size.

use caw_base::{
    cancel::Cancel,
    data::Array,
    error::{Result, doubt, message, setting, warning},
    room::ensure_room,
};
use caw_files::{
    datasets::{Dataset, Origin},
    io::collection::Entry,
    meaning::Places,
};

/// Of a size that is chosen. Faces can still be told, and dozens of photographs are stored in seconds.
const LONGEST_SIDE: usize = 256;
/// The headings of a column that says what a row shows.
const LABEL_HEADINGS: [&str; 8] = ["label", "labels", "class", "target", "category", "digit", "id", "y"];
/// From so many numbered headings on, one without a number stands out.
const LEAST_NUMBERED: usize = 8;

pub struct Gathered {
    pub patterns: Vec<Dataset>,
    pub is_fitted: bool,
    /// Whether some pattern had transparent pixels.
    pub is_clear: bool,
}

/// Only one picture at a time is held at its full size.
pub fn gather(
    entries: &[Entry],
    size: Option<[usize; 2]>,
    is_cycle: bool,
    cancel: &Cancel,
) -> Result<Gathered> {
    let sides: Vec<[usize; 2]> = entries.iter().flat_map(sides_of_pictures).collect();
    let is_asked = size.is_some();
    let size = size.or_else(|| common_size(&sides));
    let pixels =
        |sides: &[usize; 2]| size.unwrap_or(*sides).into_iter().map(|side| side as u128).product::<u128>();
    let fix = message!(["use fewer, or give a smaller ", setting("size")]);
    ensure_room(
        sides.iter().map(pixels).fold(0, u128::saturating_add).saturating_mul(13),
        "holding these pictures",
        fix,
    )?;
    let mut gathered = Gathered { patterns: Vec::new(), is_fitted: size.is_some(), is_clear: false };
    let mut reals = Vec::new();
    let mut take = |pattern: Dataset, is_real: bool| {
        cancel.check()?;
        reals.extend(is_real.then_some(gathered.patterns.len()));
        gathered.is_clear |= pattern.transparent.contains(&true);
        // Measurements are not scaled unasked.
        let size = size.filter(|_| is_asked || pattern.is_picture());
        gathered.patterns.push(if let Some(size) = size { pattern.fitted(size)? } else { pattern });
        Ok(())
    };
    for entry in entries {
        match entry {
            Entry::One(pattern) => take(pattern.clone(), false)?,
            Entry::Stacked(all) => {
                unstacked(all)?.into_iter().try_for_each(|pattern| take(pattern, false))?
            }
            Entry::Pictures(file) => {
                if is_cycle && file.has_held_frames {
                    warning!(
                        HELD_FRAMES,
                        "{} has uneven delays, but a frame cannot lead both to itself and to the next, so each takes \
                         one step of the cycle",
                        file.name
                    );
                }
                file.read(&mut take)?;
            }
        }
    }
    // Among measurements, floats that happen to lie between black and white are measurements too.
    if !gathered.patterns.iter().all(Dataset::is_picture) {
        reals.into_iter().for_each(|index| gathered.patterns[index].origin = Origin::Array);
    } else if let Some([rows, columns]) = size.filter(|_| !is_asked) {
        warning!(
            RESIZED,
            [
                "the pictures differ in size, so all are scaled to {rows}x{columns}; give ",
                setting("size"),
                " to choose"
            ]
        );
    }
    Ok(gathered)
}

pub fn sides_of_pictures(entry: &Entry) -> Vec<[usize; 2]> {
    match entry {
        Entry::Pictures(file) => file.sides.clone(),
        Entry::One(pattern) if pattern.is_picture() => pattern.sides().into_iter().collect(),
        _ => Vec::new(),
    }
}

/// If the sizes differ, one with their median shape that is no larger than their median.
pub fn common_size(all: &[[usize; 2]]) -> Option<[usize; 2]> {
    all.iter().find(|&sides| *sides != all[0])?;
    let median = |of: fn([f64; 2]) -> f64| {
        let mut values: Vec<f64> = all.iter().map(|sides| of(sides.map(|side| side as f64))).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let long = median(|[rows, columns]| rows.max(columns)).min(LONGEST_SIDE as f64);
    let aspect = median(|[rows, columns]| columns / rows);
    Some([long / aspect, long * aspect].map(|side| side.clamp(1.0, long).round() as usize))
}

fn unstacked(all: &Dataset) -> Result<Vec<Dataset>> {
    let array = all.to_array()?;
    ensure_room(8 * array.values().len() as u128, "a copy of these patterns", "use fewer or smaller ones")?;
    let labels = label_columns(all)?;
    let &[rows, columns] = array.shape() else { return Dataset::unstacked(&array) };
    let cells = array.values().iter().zip((0..columns).cycle());
    let values = cells.filter(|(_, column)| !labels.contains(column)).map(|(&value, _)| value);
    Dataset::unstacked(&Array::new(&[rows, columns - labels.len()], values.collect())?)
}

/// In a table with a pattern in each row, those that are no part of the patterns.
fn label_columns(table: &Dataset) -> Result<Vec<usize>> {
    let coordinates = table.meaning().coordinates();
    let headings = coordinates.iter().find_map(|label| match &*label.places {
        Places::Names(names) if label.axes == [1] && table.shape().len() == 2 => Some(names),
        _ => None,
    });
    // A file's reader has decided already, as its settings told it to.
    let Some(headings) = headings.filter(|_| table.origin != Origin::Table) else { return Ok(Vec::new()) };
    let is_numbered = |&column: &usize| headings[column].contains(|sign: char| sign.is_ascii_digit());
    let (numbered, others): (Vec<usize>, Vec<usize>) = (0..headings.len()).partition(is_numbered);
    if numbered.len() < LEAST_NUMBERED * others.len() {
        return Ok(Vec::new());
    }
    for heading in others.iter().map(|&column| &headings[column]) {
        if LABEL_HEADINGS.contains(&&*heading.trim().to_lowercase()) {
            warning!(LEFT_OUT, "leaving out the column {heading:?}, which labels the patterns");
        } else {
            doubt!(
                LABELS,
                "the column {heading:?} is not numbered as the others are, so it may label the patterns",
                fix: "remove it, or number it",
                guess: "it is left out"
            )?;
        }
    }
    Ok(others)
}
