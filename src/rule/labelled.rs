//! Writes a rule's states as NetCDF, with their coordinates and each field by its name.

use std::path::Path;

use caw_base::{data::Array, error::Result};
use caw_files::{
    io::netcdf::{Writer, text},
    meaning::Meaning,
};

use super::Rule;

/// An axis that comes before those of a state.
pub enum Leading {
    Members,
    Frames,
}

impl Rule {
    /// Each field's name and units.
    pub(crate) fn fields(&self) -> Vec<(&str, Option<&str>)> {
        let meaning = &self.notes.meaning;
        match self.notes.kind.found() {
            Some(grounded) => {
                grounded.found.fields.iter().map(|field| (&*field.name, field.units.as_deref())).collect()
            }
            None => vec![(meaning.variable.as_deref().unwrap_or("state"), meaning.units())],
        }
    }

    /// The shape of one field.
    pub(crate) fn grid(&self) -> &[usize] {
        self.notes.kind.found().map_or(self.output_shape(), |grounded| &grounded.ground.grid)
    }

    /// That of the grid alone, under the name of the file's first variable.
    fn places(&self, name: &str) -> Meaning {
        let own = self.notes.meaning.clone().suiting(self.grid());
        Meaning { variable: Some(name.to_owned()), units: None, pace: None, ..own }
    }

    /// `states` are outputs of this rule, along the `leading` axes.
    pub(crate) fn write_netcdf(&self, path: &Path, states: &Array, leading: &[Leading]) -> Result<()> {
        let (fields, cells) = (self.fields(), self.grid().iter().product());
        let of_field = |field: usize| {
            let own = states.values().chunks(cells).skip(field).step_by(fields.len());
            own.flatten().copied().collect::<Vec<f32>>()
        };
        let apart: Vec<Vec<f32>> = (0..fields.len()).filter(|_| fields.len() > 1).map(of_field).collect();
        let meaning = self.places(fields[0].0);
        let mut file = Writer::new(&meaning, self.grid(), "state");
        let add_axis = |(axis, &count): (&Leading, &usize)| {
            let counted = (0..count).map(|index| index as f64).collect();
            match (axis, leading.len()) {
                (Leading::Frames, 1) => file.add_frames(0..count, Some("frame")),
                (Leading::Frames, _) => file.add_axis("frame", counted, Vec::new()),
                (Leading::Members, _) => {
                    file.add_axis("member", counted, vec![text("standard_name", "realization")])
                }
            }
        };
        let axes: Vec<usize> = leading.iter().zip(states.shape()).map(add_axis).collect();
        for (field, (name, units)) in fields.iter().enumerate() {
            let name = if field == 0 { file.name.clone() } else { file.fresh(name) };
            let values = apart.get(field).map_or(states.values(), Vec::as_slice);
            file.add_variable(
                &name,
                &axes,
                values,
                None,
                Vec::from_iter(units.map(|units| text("units", units))),
            );
        }
        file.write(path)
    }

    /// `shares` has a map for each of the `classes`.
    pub(crate) fn write_shares_as_netcdf(&self, path: &Path, classes: &[f32], shares: &[f32]) -> Result<()> {
        let meaning = Meaning { variable: Some("share".to_owned()), ..self.places("share").of_places() };
        let mut file = Writer::new(&meaning, self.grid(), "share");
        let axis = file.add_axis("state", classes.iter().map(|&class| class.into()).collect(), Vec::new());
        let attributes = vec![text("long_name", "share of the members in each state"), text("units", "1")];
        file.add_variable(&file.name.clone(), &[axis], shares, None, attributes);
        file.write(path)
    }
}
