//! The tensors of a found rule's file. See `docs/files.md`.

use caw_base::data::Array;
use caw_files::meaning::Meaning;
use safetensors::Dtype;
use serde_json::json;

use super::Start;
use crate::{
    model::{
        found::{Found, Grounded},
        stages::Driver,
    },
    rule::{Rule, memory_file::Bytes},
};

impl Rule {
    /// The rule itself, and the last entry of each input as a map.
    pub(in crate::rule) fn found_tensors(&self, Grounded { found, ground }: &Grounded) -> [Bytes<'_>; 2] {
        let as_map = |driver: &Driver| driver.last_entry().repeat(ground.cells() / driver.last_entry().len());
        let inputs: Vec<u8> = self.drivers().iter().flat_map(as_map).flat_map(f32::to_le_bytes).collect();
        let (shape, text) =
            ([&[found.inputs.len()], &ground.grid[..]].concat(), json!(found).to_string().into_bytes());
        [
            Bytes { name: "last_inputs", dtype: Dtype::F32, shape, bytes: inputs.into() },
            Bytes { name: "found", dtype: Dtype::U8, shape: vec![text.len()], bytes: text.into() },
        ]
    }
}

/// `state` is as a back end holds it. `None` if the parts do not suit each other.
pub fn assemble(
    found: Found,
    state: Array,
    missing: Option<Array>,
    inputs: &[f32],
    meaning: Meaning,
) -> Option<Rule> {
    let grid = state.shape()[state.shape().len().checked_sub(found.axes.len())?..].to_vec();
    let cells: usize = grid.iter().product();
    let is_sound = found.is_sound()
        && cells > 0
        && found.lattice(&grid) == state.shape()
        && inputs.len() == found.inputs.len() * cells
        && inputs.iter().all(|value| value.abs() < 1e30)
        && meaning.is_sound_for(&grid);
    let (shape, mut values) = (state.shape().to_vec(), is_sound.then(|| state.into_values())?);
    found.show(&mut values);
    let marks = missing.iter().flat_map(Array::values);
    values.iter_mut().zip(marks).filter(|(_, mark)| **mark != 0.0).for_each(|(value, _)| *value = f32::NAN);
    let drivers = found
        .inputs
        .iter()
        .zip(inputs.chunks(cells))
        .map(|(input, map)| Driver::still(&input.name, map))
        .collect();
    Rule::of_found(found, &Start::single(grid, meaning, Array::new(&shape, values).ok()?), drivers).ok()
}
