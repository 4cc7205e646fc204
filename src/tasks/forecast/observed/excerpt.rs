//! A box of cells on which settings are chosen, when the lattice is too large to try them all.

use std::borrow::Cow;

use caw_base::data::coordinates;

use super::record::Record;

const MOST_CELLS: usize = 1 << 14;
/// A long series has a smaller box, down to so many cells.
const MOST_VALUES: usize = 1 << 22;
const LEAST_CELLS: usize = 1 << 10;

pub fn shape_of(shape: &[usize], frames: usize) -> Vec<usize> {
    let most = (MOST_VALUES / frames.max(1)).clamp(LEAST_CELLS, MOST_CELLS);
    let mut sides = shape.to_vec();
    while sides.iter().product::<usize>() > most {
        let longest = (0..sides.len()).max_by_key(|&axis| sides[axis]).unwrap_or(0);
        sides[longest] -= sides[longest].div_ceil(16);
    }
    sides
}

/// The box in which the first so many frames change most.
pub fn of(record: &Record, frames: usize) -> Cow<'_, Record> {
    let (shape, sides) = (&record.shape, shape_of(&record.shape, frames));
    if sides == *shape {
        return Cow::Borrowed(record);
    }
    let mut changes = vec![0.0; record.cells()];
    for index in 1..frames {
        for ((sum, before), after) in changes.iter_mut().zip(record.frame(index - 1)).zip(record.frame(index))
        {
            // `max` drops the NaN of a missing value.
            *sum += f64::from((after - before).abs().max(0.0));
        }
    }
    let index_of =
        |place: &[usize]| place.iter().zip(shape).fold(0, |index, (at, extent)| index * extent + at);
    let inside: Vec<usize> =
        (0..sides.iter().product()).map(|cell| index_of(&coordinates(cell, &sides))).collect();
    // The boxes that are tried overlap by about half.
    let strides: Vec<usize> =
        shape.iter().zip(&sides).map(|(extent, side)| (2 * (extent - side)).div_ceil(*side)).collect();
    let counts: Vec<usize> = strides.iter().map(|strides| strides + 1).collect();
    let corner = |index: usize| {
        let mut place = coordinates(index, &counts);
        (0..shape.len())
            .for_each(|axis| place[axis] = place[axis] * (shape[axis] - sides[axis]) / strides[axis].max(1));
        index_of(&place)
    };
    let with_change = |corner: usize| (corner, inside.iter().map(|cell| changes[corner + cell]).sum::<f64>());
    let tried = (0..counts.iter().product()).map(corner).map(with_change);
    let best = tried.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(corner, _)| corner);
    let cut = |index: usize| {
        let frame = &record.frame(index)[best..];
        inside.iter().map(move |&cell| frame[cell])
    };
    Cow::Owned(Record { values: (0..frames).flat_map(cut).collect(), shape: sides })
}

#[test]
fn the_box_finds_a_storm_in_a_corner() {
    let is_stormy = |cell: usize| cell / 300 >= 190 && cell % 300 >= 280;
    let values =
        (0..2 * 60_000).map(|index| f32::from(index >= 60_000 && is_stormy(index - 60_000))).collect();
    let record = Record { shape: vec![200, 300], values };
    let excerpt = of(&record, 2);
    assert!(excerpt.cells() <= MOST_CELLS && excerpt.values.iter().sum::<f32>() == 200.0);
}
