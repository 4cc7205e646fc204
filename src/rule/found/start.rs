//! The first state of a found rule. It brings its own size, domain and coordinates.

use caw_base::{
    data::{Array, Levels, Source, Stream, coordinates, count_cells, join, show_shape},
    error::{Result, bad_input, doubt, message, require, setting},
    room::ensure_room,
};
use caw_files::{
    meaning::{Meaning, SAME_SPACING},
    series::{Variable, mark_missing},
};

use super::inputs::aligned;
use crate::{
    model::{
        found::{Axis, Found},
        stages::Heading,
    },
    rule::{Field, Usage},
};

#[derive(Clone)]
pub struct Start {
    pub grid: Vec<usize>,
    /// That of the grid.
    pub meaning: Meaning,
    /// The fields one after another, for one member or for each. NaN is outside the domain.
    pub values: Array,
    members: usize,
}

/// How the rule's axes lie in a grid, as far as their names and coordinates tell.
pub(super) fn headings(found: &Found, meaning: &Meaning) -> Vec<Heading> {
    let named: Option<Vec<usize>> = found.axes.iter().map(|axis| meaning.axis_like(&axis.name)).collect();
    let are_distinct = |axes: &Vec<usize>| (0..axes.len()).all(|axis| axes.contains(&axis));
    let axes = named.filter(are_distinct).unwrap_or_else(|| (0..found.axes.len()).collect());
    let heading = |(axis, own): (usize, &Axis)| {
        let steps = own.spacing.as_ref().zip(meaning.spacing(axis));
        Heading { axis, is_reversed: steps.is_some_and(|(own, (given, _))| own.size * given < 0.0) }
    };
    axes.into_iter().zip(&found.axes).map(heading).collect()
}

/// Refuses a grid for which a found rule's first state, with its masks and copies, has no room.
fn ensure_room_for(found: &Found, grid: &[usize]) -> Result<()> {
    let cells = count_cells(&found.lattice(grid))?;
    ensure_room(24 * cells as u128, "this lattice", "use a smaller one")
}

/// Axes of one cell may come and go, as tables and NetCDF files have them.
fn with_axes(variable: Variable, least: usize) -> Result<Variable> {
    let shape = variable.values.shape();
    let mut spare: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] == 1).collect();
    spare.truncate(shape.len().saturating_sub(least));
    let kept: Vec<usize> =
        (0..shape.len()).filter(|axis| !spare.contains(axis)).map(|axis| shape[axis]).collect();
    let mut variable = variable.clone();
    (variable.values, variable.meaning) =
        (variable.values.reshaped(&kept)?, variable.meaning.without_axes(&spare));
    Ok(variable)
}

impl Start {
    pub fn single(grid: Vec<usize>, meaning: Meaning, values: Array) -> Self {
        Self { grid, meaning, values, members: 1 }
    }

    /// From a variable for each field, or from one array of them all.
    pub fn of_variables(found: &Found, given: Vec<Variable>, members: Option<usize>) -> Result<Self> {
        let (axes, names) = (found.axes.len(), &found.names()[..found.fields.len()]);
        let is_whole = matches!(&given[..], [only] if names.len() == 1 || !only.is_named && !names.contains(&&*only.name));
        let by_name = |name: &&str| {
            let variable = given.iter().find(|variable| variable.name == *name).cloned();
            variable.ok_or_else(|| {
                bad_input!("the first state lacks the field {name:?}; give {}", names.join(" and "))
            })
        };
        let variables =
            if is_whole { given.clone() } else { names.iter().map(by_name).collect::<Result<_>>()? };
        let in_each = names.len() / variables.len();
        let own_axes = axes + usize::from(in_each > 1);
        let variables = variables
            .into_iter()
            .map(|variable| with_axes(variable, own_axes))
            .collect::<Result<Vec<_>>>()?;
        let shape = variables[0].values.shape().to_vec();
        let grid = shape[shape.len().saturating_sub(axes)..].to_vec();
        let own_shape = if in_each > 1 { found.lattice(&grid) } else { grid.clone() };
        let count = Self::count_members(&shape, &own_shape, own_axes, members)?;
        ensure_room_for(found, &grid)?;
        let leading: Vec<usize> = (0..shape.len() - axes).collect();
        let meaning = variables[0].meaning.clone().without_axes(&leading).suiting(&grid);
        let meaning = if names.len() == 1 {
            Meaning { pace: None, times: None, ..meaning }
        } else {
            meaning.of_places()
        };
        let mut fields = Vec::new();
        for (variable, quantity) in variables.iter().zip(&found.fields) {
            let values = aligned(variable, &grid, &meaning, (in_each == 1).then_some(quantity))?;
            require!(
                values.shape() == shape,
                "the first state's {:?} has the shape {}, and {:?} has {}; give all fields one shape",
                variable.name,
                show_shape(values.shape()),
                variables[0].name,
                show_shape(&shape)
            );
            fields.push(values);
        }
        let length = fields[0].values().len() / count;
        let of_member =
            |member: usize| fields.iter().map(move |field| &field.values()[member * length..][..length]);
        let mut values = Vec::from_iter((0..count).flat_map(of_member)).concat();
        mark_missing(&mut values, found.nodata);
        let whole = [&[count][..usize::from(count > 1)], &found.lattice(&grid)].concat();
        let units = found.fields[0].units.clone().filter(|_| names.len() == 1).or(meaning.units.clone());
        let start = Self {
            grid,
            meaning: Meaning { units, ..meaning },
            values: Array::new(&whole, values)?,
            members: count,
        };
        if found.classes().is_none() {
            Variable::check_fill_values("the first state", &start.values)?;
        }
        start.check_spacing(found).map(|()| start)
    }

    /// The first states that an array holds, if one has the `wanted` shape and so many axes.
    fn count_members(
        shape: &[usize],
        wanted: &[usize],
        axes: usize,
        members: Option<usize>,
    ) -> Result<usize> {
        match shape.strip_suffix(wanted).filter(|_| wanted.len() == axes) {
            Some([]) => Ok(1),
            Some(&[count]) if members == Some(count) => Ok(count),
            Some(&[count]) => {
                let fix = message!(["give one of them, or ", setting("members").set_to(count)]);
                Err(bad_input!(["the first state holds {count} frames or members; ", fix]))
            }
            _ => Err(bad_input!(
                "the first state has the shape {}; give the rule's fields by name, or one array of {axes} axes",
                show_shape(shape)
            )),
        }
    }

    /// Random values on a grid without coordinates.
    pub fn of_shape(found: &Found, grid: &[usize]) -> Result<Self> {
        require!(
            grid.len() == found.axes.len(),
            [
                setting("shape"),
                format!(" has {} axes, and the rule {}; give it as many", grid.len(), found.axes.len())
            ]
        );
        ensure_room_for(found, grid)?;
        let values = found.drawn(&Field::Noise, &found.lattice(grid), 0, Stream::Replay)?;
        Ok(Self::single(grid.to_vec(), Meaning::default(), values))
    }

    /// The terms are in cells, so they hold only for cells of the size that they were found for.
    fn check_spacing(&self, found: &Found) -> Result<()> {
        for (own, heading) in found.axes.iter().zip(headings(found, &self.meaning)) {
            let Some((own, (given, units))) = own.spacing.as_ref().zip(self.meaning.spacing(heading.axis))
            else {
                continue;
            };
            let has_other_units = own.units.as_ref().zip(units).is_some_and(|(own, given)| *own != given);
            if !has_other_units && ((given / own.size).abs() - 1.0).abs() > SAME_SPACING {
                doubt!(
                    MISMATCH,
                    [format!("the first state's cells measure {}, and the rule's {}", given.abs() as f32, own.size.abs() as f32)],
                    fix: "resample it to cells of the rule's size",
                    guess: "they are stepped as if they had that size",
                )?;
            }
        }
        Ok(())
    }

    pub fn cells(&self) -> usize {
        self.grid.iter().product()
    }

    pub fn is_stack(&self) -> bool {
        self.members > 1
    }

    pub fn each_member(&self) -> impl Iterator<Item = &[f32]> {
        self.values.values().chunks(self.values.values().len() / self.members)
    }

    pub fn first_member(&self) -> &[f32] {
        &self.values.values()[..self.values.values().len() / self.members]
    }

    /// 1 in each cell where some field has a value, and 0 elsewhere.
    pub fn inside(&self) -> Vec<f32> {
        let mut inside = vec![0.0; self.cells()];
        for field in self.first_member().chunks(self.cells()) {
            inside
                .iter_mut()
                .zip(field)
                .for_each(|(inside, value)| *inside = if value.is_nan() { *inside } else { 1.0 });
        }
        inside
    }
}

impl Found {
    /// A user's values as a back end holds them. `missing` marks the cells outside the domain.
    pub fn held(&self, values: &[f32], lattice: &[usize], missing: Option<&Array>) -> Result<Array> {
        let hold = |(index, &value): (usize, &f32)| {
            if missing.is_some_and(|missing| missing.values()[index] != 0.0) {
                return Ok(self.held_outside());
            }
            let place = || coordinates(index, lattice);
            require!(
                value.abs() < 1e30,
                "the state at {:?} is {value:e}; give every field, and every member, a finite value in each cell of the domain",
                place()
            );
            let Some(classes) = self.classes() else { return Ok(value) };
            let class = classes.iter().position(|&class| class == value).map(|class| class as f32);
            class.ok_or_else(|| {
                bad_input!(
                    "the class {value} at {:?} was never seen when the rule was found; use {}, or NaN outside the domain",
                    place(),
                    join(classes, ", ")
                )
            })
        };
        let mut held = values.to_vec();
        for (index, value) in held.iter_mut().enumerate() {
            *value = hold((index, value))?;
        }
        Array::new(lattice, held)
    }

    /// The values of a field that has none of its own, in the user's terms. Noise spans what was observed.
    fn drawn(&self, field: &Field, lattice: &[usize], seed: u64, stream: Stream) -> Result<Array> {
        let usage = Usage { shape: lattice, levels: Levels::UNIT, noise: (0.0, 1.0), seed, stream };
        let values = field.source(usage)?.to_array(lattice)?;
        match (field, self.classes()) {
            (Field::Noise, Some(classes)) => {
                Ok(values.map(|lot| classes[((lot * classes.len() as f32) as usize).min(classes.len() - 1)]))
            }
            (Field::Noise, None) => {
                let mut values = values.into_values();
                let cells = values.len() / self.fields.len();
                for (values, quantity) in values.chunks_mut(cells).zip(&self.fields) {
                    let [low, high] = quantity.range;
                    values.iter_mut().for_each(|lot| *lot = low + (high - low) * *lot);
                }
                Array::new(lattice, values)
            }
            _ => Ok(values),
        }
    }

    /// A state for a lattice that the rule is on already.
    pub fn state(
        &self,
        field: &Field,
        lattice: &[usize],
        missing: Option<&Array>,
        seed: u64,
        stream: Stream,
    ) -> Result<Source> {
        let values = match field.dataset() {
            Some(dataset) => Variable::of_dataset(&dataset, None)?.values,
            None => self.drawn(field, lattice, seed, stream)?,
        };
        Source::check_shape(values.shape(), lattice)?;
        self.held(values.values(), lattice, missing).map(Source::Array)
    }
}
