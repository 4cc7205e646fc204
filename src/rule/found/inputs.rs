//! Tells what an input's axes are: runs, frames or cells.

use caw_base::{
    data::{Array, coordinates, show_shape},
    error::{Result, bad_input, require, setting},
};
use caw_files::{
    meaning::{Meaning, Standard, Use},
    series::Variable,
};

use crate::model::{
    found::{Found, Quantity},
    stages::Driver,
};

/// What drives a rule that [`discover`](crate::discover) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Inputs {
    /// Each is a number, a map, a series of maps, or one number a step. Entry t holds until frame t + 1.
    Given(Vec<Variable>),
    /// The last ones that the rule was given, for all steps.
    Stored,
}

impl Default for Inputs {
    fn default() -> Self {
        Self::Given(Vec::new())
    }
}

/// What an input has to suit.
pub struct Place<'a> {
    pub grid: &'a [usize],
    pub meaning: &'a Meaning,
    /// For each run: 1 in the cells of its domain, and 0 elsewhere.
    pub domains: &'a [Vec<f32>],
    pub length: Length,
}

/// The entries that a series needs.
#[derive(Clone, Copy)]
pub enum Length {
    /// One for each of so many frames, or for each but the last.
    Frames(usize),
    /// At least one for each step, if the steps are known.
    Steps(Option<usize>),
}

/// One way to read an input's axes.
#[derive(Clone, Copy, PartialEq)]
struct Axes {
    runs: usize,
    entries: usize,
    is_map: bool,
}

/// Its last axes in the order of a grid, if they are those of one, and its values in the units of the `known` quantity.
pub(super) fn aligned(
    variable: &Variable,
    grid: &[usize],
    places: &Meaning,
    known: Option<&Quantity>,
) -> Result<Array> {
    let shape = variable.values.shape();
    let sorted = |shape: &[usize]| {
        let mut sorted = shape.to_vec();
        sorted.sort_unstable();
        sorted
    };
    let leading =
        shape.len().checked_sub(grid.len()).filter(|&leading| sorted(&shape[leading..]) == sorted(grid));
    let (leading, own_shape) = shape.split_at(leading.unwrap_or(shape.len()));
    let dropped: Vec<usize> = (0..variable.meaning.axes.len().saturating_sub(own_shape.len())).collect();
    let own = variable.meaning.of_places().without_axes(&dropped).suiting(own_shape);
    let own = Meaning { units: variable.meaning.units.clone(), level: variable.meaning.level, ..own };
    let (units, level) = known
        .map_or((None, None), |known| (known.units.clone(), Some(known.range[0].midpoint(known.range[1]))));
    let standard = Meaning {
        units,
        level,
        ..if own_shape.is_empty() { Meaning::default() } else { places.of_places() }
    };
    let alignment = Standard::new(standard, "the rule's fields", Use::Example).align(
        &own,
        own_shape,
        format!("{:?}", variable.name),
    )?;
    if alignment.changes_nothing() {
        return Ok(variable.values.clone());
    }
    let mut values = variable.values.values().to_vec();
    values.chunks_mut(own_shape.iter().product()).for_each(|frame| alignment.apply(frame));
    Array::new(&[leading, &alignment.shape()].concat(), values)
}

impl Place<'_> {
    /// The input in each run. `known` is what it was like when the rule was found.
    pub fn drivers(&self, variable: &Variable, known: Option<&Quantity>) -> Result<Vec<Driver>> {
        let name = known.map_or(&variable.name, |known| &known.name);
        require!(!variable.has_colors, "the input {name:?} is a colour picture; give one number a cell");
        let values = aligned(variable, self.grid, self.meaning, known)?;
        let axes = self.axes_of(name, values.shape(), known)?;
        let length = values.values().len() / axes.runs;
        let of_run = |(run, inside): (usize, &Vec<f32>)| {
            let own = &values.values()[run % axes.runs * length..][..length];
            self.driver(name, own, axes, inside)
        };
        let is_shared = axes.runs == 1 && self.domains.windows(2).all(|pair| pair[0] == pair[1]);
        if is_shared {
            return Ok(vec![of_run((0, &self.domains[0]))?; self.domains.len()]);
        }
        self.domains.iter().enumerate().map(of_run).collect()
    }

    /// A map that is even becomes a number, and a series that stands still one entry.
    fn driver(&self, name: &str, values: &[f32], axes: Axes, inside: &[f32]) -> Result<Driver> {
        let width = values.len() / axes.entries;
        let needed = match self.length {
            Length::Frames(frames) => frames - 1,
            Length::Steps(steps) => steps.unwrap_or(usize::MAX),
        };
        let mut values = values[..axes.entries.min(needed.max(1)) * width].to_vec();
        let first_inside =
            inside.iter().position(|&inside| inside != 0.0).filter(|_| axes.is_map).unwrap_or(0);
        for (entry, values) in values.chunks_mut(width).enumerate() {
            // What lies outside the domain is never used.
            let filler = values[first_inside];
            values
                .iter_mut()
                .zip(inside)
                .filter(|(_, inside)| axes.is_map && **inside == 0.0)
                .for_each(|(value, _)| *value = filler);
            if let Some(cell) =
                (first_inside..width).find(|&cell| values[cell].is_nan() || values[cell].abs() >= 1e30)
            {
                let place = if axes.is_map {
                    format!(" at {:?}", coordinates(cell, self.grid))
                } else {
                    String::new()
                };
                return Err(bad_input!(
                    "the input {name:?} is {:e}{place} in entry {entry}; give it a finite value wherever the fields have one",
                    values[cell]
                ));
            }
        }
        if values.chunks(width).all(|entry| entry.iter().all(|&value| value == entry[0])) {
            values = values.into_iter().step_by(width).collect();
        }
        let width = values.len() / axes.entries.min(needed.max(1));
        let is_open_ended = matches!(self.length, Length::Steps(None)) && axes.entries > 1;
        let is_series = is_open_ended || values.chunks(width).any(|entry| *entry != values[..width]);
        values.truncate(if is_series { values.len() } else { width });
        let values = Array::new(&[values.len() / width, width], values)?;
        if width > 1 {
            Variable::check_fill_values(&format!("the input {name:?}"), &values)?;
        }
        Ok(Driver { name: name.to_owned(), values, is_series })
    }

    fn axes_of(&self, name: &str, shape: &[usize], known: Option<&Quantity>) -> Result<Axes> {
        let long =
            |shape: &[usize]| -> Vec<usize> { shape.iter().copied().filter(|&extent| extent != 1).collect() };
        let (own, grid, runs) = (long(shape), long(self.grid), self.domains.len());
        let has_cells_of_one = shape.len() > self.grid.len() && shape.ends_with(&vec![1; self.grid.len()]);
        let leading_as = |leading: &[usize], is_map: bool| match *leading {
            [] => Some(Axes { runs: 1, entries: 1, is_map }),
            [first] if first == runs && shape[0] != 1 => Some(Axes { runs, entries: 1, is_map }),
            [entries] => Some(Axes { runs: 1, entries, is_map }),
            [first, entries] if first == runs => Some(Axes { runs, entries, is_map }),
            _ => None,
        };
        let as_map = own
            .strip_suffix(&grid[..])
            .filter(|_| !grid.is_empty())
            .and_then(|leading| leading_as(leading, true));
        let as_numbers = leading_as(&own, false);
        let is_exact = |axes: &Axes| match self.length {
            Length::Frames(frames) => [1, frames - 1, frames].contains(&axes.entries),
            Length::Steps(steps) => {
                axes.entries == 1 || steps.is_some_and(|steps| [steps, steps + 1].contains(&axes.entries))
            }
        };
        // A run may stop short of a series' end. Where a map is due, a line of another length is no such series.
        let was_map = known.is_some_and(|known| known.is_map);
        let may_be_long = |axes: &Axes| {
            matches!(self.length, Length::Steps(_))
                && (axes.is_map || !was_map || has_cells_of_one || grid.len() > 1)
        };
        let suits = |axes: &Axes| is_exact(axes) || may_be_long(axes);
        let axes = match (as_map.filter(suits), as_numbers.filter(suits)) {
            (Some(_), Some(numbers)) if has_cells_of_one => numbers,
            (Some(map), Some(_)) if shape.len() > own.len() && shape[0] == 1 || was_map => map,
            (Some(map), Some(numbers)) if known.is_some() => {
                if is_exact(&numbers) {
                    numbers
                } else {
                    map
                }
            }
            (Some(_), Some(_)) => {
                return Err(bad_input!(
                    "the input {name:?} of shape {} may be a map, or one number a frame; put an axis of length 1 before it for a map, or one after it for each of the grid's",
                    show_shape(shape)
                ));
            }
            (Some(only), None) | (None, Some(only)) => only,
            (None, None) => return Err(self.misfit(name, shape)),
        };
        if let Length::Steps(Some(steps)) = self.length {
            require!(
                axes.entries == 1 || axes.entries >= steps,
                [
                    format!(
                        "the input {name:?} has {} entries; give one for each step, or fewer ",
                        axes.entries
                    ),
                    setting("steps")
                ]
            );
        }
        Ok(axes)
    }

    fn misfit(&self, name: &str, shape: &[usize]) -> caw_base::Error {
        let series = match self.length {
            Length::Frames(frames) => format!("{} or {frames} of either", frames - 1),
            Length::Steps(_) => "one of either for each step".to_owned(),
        };
        let runs = if let count @ 2.. = self.domains.len() {
            format!(", after any axis of {count} runs")
        } else {
            String::new()
        };
        bad_input!(
            "the input {name:?} has the shape {}; give a number, a map of {}, or {series}{runs}",
            show_shape(shape),
            show_shape(self.grid)
        )
    }

    /// The rule's inputs in its order, from those that were given for a run.
    pub fn for_rule(&self, found: &Found, given: &[Variable]) -> Result<Vec<Driver>> {
        let names = &found.names()[found.fields.len()..];
        let is_the_one = matches!((given, names), ([only], [_]) if !only.is_named);
        if let Some(stranger) = given.iter().find(|variable| !is_the_one && !names.contains(&&*variable.name))
        {
            let fix = if names.is_empty() {
                "it takes none".to_owned()
            } else {
                format!("name each as one of {}", names.join(", "))
            };
            return Err(bad_input!("the rule has no input {:?}; {fix}", stranger.name).at("inputs"));
        }
        let driver = |known: &Quantity| {
            let name = &known.name;
            match given.iter().filter(|variable| is_the_one || variable.name == *name).collect::<Vec<_>>()[..]
            {
                [variable] => Ok(self.drivers(&variable.clone().in_order()?, Some(known))?.swap_remove(0)),
                [] => Err(bad_input!([
                    "the rule's input {name:?} is missing; give it in ",
                    setting("inputs"),
                    ", or hold its last values with ",
                    setting("inputs").set_to("stored")
                ])),
                _ => Err(bad_input!("the input {name:?} is given twice; give it once")),
            }
        };
        found.inputs.iter().map(driver).collect()
    }

    /// The last entry of each of a rule's own inputs, which belong to the grid and the domain of its own state.
    pub fn holding(&self, own: &[Driver], own_grid: &[usize], own_inside: &[f32]) -> Result<Vec<Driver>> {
        let is_covered =
            own_grid == self.grid && self.domains[0].iter().zip(own_inside).all(|(new, own)| new <= own);
        let held: Vec<Driver> = own.iter().map(Driver::held).collect();
        match held.iter().find(|driver| driver.is_map() && !is_covered) {
            Some(map) => Err(bad_input!([
                format!("the stored input {:?} is a map of other cells; give one in ", map.name),
                setting("inputs")
            ])),
            None => Ok(held),
        }
    }
}
