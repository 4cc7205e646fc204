//! Shapes, and places within them.

use crate::error::{Result, bad_input, require, setting};

pub const MAX_DIMS: usize = 8;
/// Keeps every product of cells, neighbours and bytes inside 64 bits.
const MAX_CELLS: usize = 1 << 40;

pub fn count_cells(shape: &[usize]) -> Result<usize> {
    require!(
        (1..=MAX_DIMS).contains(&shape.len()),
        at = "shape",
        "the lattice has {} axes; give from 1 to {MAX_DIMS}",
        shape.len()
    );
    require!(
        !shape.contains(&0),
        at = "shape",
        "the lattice {} has no cells; make every extent at least 1",
        show_shape(shape)
    );
    let cells = shape.iter().try_fold(1usize, |cells, &extent| cells.checked_mul(extent));
    cells.filter(|&cells| cells <= MAX_CELLS).ok_or_else(|| {
        bad_input!(
            "the lattice {} has over 2^40 cells and needs over 16 TiB of memory; use a smaller one",
            show_shape(shape)
        )
        .at("shape")
    })
}

/// Expands "one value, or one an axis".
pub fn per_axis<T: Clone>(values: &[T], dims: usize, name: &'static str) -> Result<Vec<T>> {
    match values {
        [all] => Ok(vec![all.clone(); dims]),
        _ if values.len() == dims => Ok(values.to_vec()),
        _ => {
            let count = values.len();
            Err(bad_input!([
                setting(name),
                " has {count} values for a {dims}-D lattice; give one, or one an axis"
            ]))
        }
    }
}

pub fn coordinates(mut index: usize, shape: &[usize]) -> Vec<usize> {
    let mut place = vec![0; shape.len()];
    for (at, &extent) in place.iter_mut().zip(shape).rev() {
        (*at, index) = (index % extent, index / extent);
    }
    place
}

pub fn show_shape(shape: &[usize]) -> String {
    join(shape, "x")
}

pub fn join<T: ToString>(items: &[T], separator: &str) -> String {
    items.iter().map(T::to_string).collect::<Vec<_>>().join(separator)
}
