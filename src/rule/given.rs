//! Weights and function maps as users give them.

use caw_base::{
    data::{Array, Levels, Source, Stream, coordinates, join, show_shape},
    error::{Result, bad_input, require, setting},
    room::ensure_room,
};
use caw_files::datasets::Dataset;

use super::{Field, Usage};
use crate::model::Model;

/// Given weights are `[*shape, K]`, or if they are the same in every cell, `[K]` or a kernel.
pub fn weights_of(field: &Field, model: &Model, usage: Usage<'_>) -> Result<Source> {
    let spread = 1.0 / model.neighbors() as f64;
    let levels = Levels { data: None, ..usage.levels };
    let usage = Usage { levels, noise: (-spread, spread), stream: Stream::Weights, ..usage };
    let one_cell = [model.neighbors()];
    if let Some(kernel) =
        field.dataset().filter(|data| Source::check_shape(data.shape(), &model.weights_shape()).is_err())
        && let Some(weights) = kernel_weights(&kernel, model, levels)?
    {
        return Ok(Source::Array(weights));
    }
    if field.dataset().is_some_and(|data| Source::check_shape(data.shape(), &one_cell).is_ok()) {
        // Only an array in memory repeats from cell to cell.
        return field.source(Usage { shape: &one_cell, ..usage })?.to_array(&one_cell).map(Source::Array);
    }
    field.dataset().iter().try_for_each(|data| check_neighbors(data, model))?;
    field.source(Usage { shape: &model.weights_shape(), ..usage })
}

/// Names the radius that weights `[*shape, K]` or `[K]` are for, if it is not the model's.
fn check_neighbors(weights: &Dataset, model: &Model) -> Result<()> {
    let Some((&count, cells)) = weights.shape().split_last() else { return Ok(()) };
    if count == model.neighbors() || !cells.is_empty() && Source::check_shape(cells, &model.shape).is_err() {
        return Ok(());
    }
    let dims = model.shape.len();
    let mut windows = (0..).map(|radius: usize| (radius, (2 * radius + 1).saturating_pow(dims as u32)));
    match windows.find(|&(_, neighbors)| neighbors >= count) {
        Some((radius, neighbors)) if neighbors == count => Err(bad_input!([
            format!(
                "{} has {count} weights a cell, but the neighbourhood has {} cells; give ",
                weights.name,
                model.neighbors()
            ),
            setting("radius").set_to(radius)
        ])),
        _ => Ok(()),
    }
}

/// The weights of a kernel in the neighbourhood's own shape, or `None` if the array is no kernel.
fn kernel_weights(kernel: &Dataset, model: &Model, levels: Levels) -> Result<Option<Array>> {
    let sides = model.stencil.sides();
    if Source::check_shape(kernel.shape(), &sides).is_err() {
        let radii: Vec<usize> = kernel.shape().iter().map(|side| side / 2).collect();
        let is_kernel = radii.len() == sides.len() && kernel.shape().iter().all(|side| side % 2 == 1);
        require!(
            !is_kernel || Source::check_shape(kernel.shape(), &[model.neighbors()]).is_ok(),
            [
                format!(
                    "{} is a kernel of {}, but the neighbourhood spans {}; give ",
                    kernel.name,
                    show_shape(kernel.shape()),
                    show_shape(&sides)
                ),
                setting("radius").set_to(join(&radii, ","))
            ]
        );
        return Ok(None);
    }
    let mut entries = kernel.states(&sides, levels)?.to_array(&sides)?.into_values();
    let mut take = |offset: &[i32]| {
        let place = offset
            .iter()
            .zip(&sides)
            .fold(0, |index, (&by, side)| index * side + (side / 2).wrapping_add_signed(by as isize));
        std::mem::take(&mut entries[place])
    };
    let weights: Vec<f32> = model.stencil.offsets().map(&mut take).collect();
    require!(
        entries.iter().all(|&entry| entry == 0.0),
        [
            format!("{} has weights outside the neighbourhood; use ", kernel.name),
            setting("neighborhood").set_to("moore"),
            ", or make them 0"
        ]
    );
    Array::new(&[weights.len()], weights).map(Some)
}

/// Each cell's index into the functions. A picture's greys count from black to white.
pub fn choices_of(map: &Field, model: &Model, usage: Usage<'_>) -> Result<Source> {
    ensure_room(4 * model.cells() as u128, "this lattice", "use a smaller one")?;
    let last = (model.transition.texts.len() - 1) as f32;
    let noise = (-0.499, f64::from(last) + 0.499);
    let source =
        map.source(Usage { levels: Levels::new(0.0, last), noise, stream: Stream::Choice, ..usage })?;
    let mut indices = source.to_array(&model.shape)?;
    if matches!(source, Source::Random { .. }) || map.is_picture() {
        // Adding 0 turns -0 into 0.
        indices = indices.map(|index| index.round() + 0.0);
    }
    match indices.values().iter().position(|index| index.fract() != 0.0 || !(0.0..=last).contains(index)) {
        Some(cell) => Err(bad_input!(
            "the value at {:?} is {}; use whole numbers from 0 to {last}",
            coordinates(cell, &model.shape),
            indices.values()[cell]
        )),
        None => Ok(Source::Array(indices)),
    }
}
