//! What only a found rule leaves behind: its fields by name, and the shares of an ensemble's classes.

use std::path::Path;

use caw_base::{
    data::Array,
    error::{Result, bad_input, setting},
    room::ensure_room,
};
use caw_files::io::{ArrayFile, is_netcdf};

use super::{
    atlas::{Atlas, Scale},
    figure::{Panel, printable},
};
use crate::rule::Rule;

/// For each field, some outputs of the rule side by side under their captions.
pub fn fields(rule: &Rule, states: &[(&str, &[f32])]) -> Result<Vec<Panel>> {
    let (atlas, cells) =
        (Atlas::new(rule.grid(), &rule.notes.meaning), rule.grid().iter().product::<usize>());
    let mut panels = Vec::new();
    for (field, (name, units)) in rule.fields().into_iter().enumerate() {
        let own: Vec<_> =
            states.iter().map(|&(caption, state)| (caption, &state[field * cells..][..cells])).collect();
        panels.extend(atlas.panels(
            &printable(name, 24),
            &printable(units.unwrap_or(name), 24),
            Scale::Spanning,
            &own,
        )?);
    }
    Ok(panels)
}

pub fn classes_of(rule: &Rule) -> Result<&[f32]> {
    let classes = rule.notes.kind.found().and_then(|grounded| grounded.found.classes());
    classes.ok_or_else(|| {
        bad_input!([
            setting("shares"),
            " needs a rule of classes, as `discover` finds with ",
            setting("states")
        ])
    })
}

/// As `[*shape, states]`, or in NetCDF as a map for each state.
pub fn write_shares(rule: &Rule, ends: &Array, path: &Path) -> Result<()> {
    let (classes, cells) = (classes_of(rule)?, rule.model.cells());
    ensure_room(4 * (classes.len() * cells) as u128, "the shares of this lattice", "use a smaller one")?;
    let share = |class: usize, cell: usize| match ends.values()[cell].is_nan() {
        true => f32::NAN,
        false => {
            let own = ends.values()[cell..].iter().step_by(cells);
            own.filter(|&&value| value == classes[class]).count() as f32 / ends.shape()[0] as f32
        }
    };
    let places = 0..classes.len() * cells;
    if is_netcdf(path) {
        return rule.write_shares_as_netcdf(
            path,
            classes,
            &Vec::from_iter(places.map(|at| share(at / cells, at % cells))),
        );
    }
    let shares = places.map(|at| share(at % classes.len(), at / classes.len())).collect();
    Array::new(&[rule.shape(), &[classes.len()]].concat(), shares)?.write(path)
}
