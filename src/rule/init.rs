//! The state from which a rule starts.

use caw_base::{
    data::{Array, Source, Stream, coordinates},
    error::{Result, bad_input, doubt, setting},
    room::ensure_room,
};
use caw_files::series::Variable;

use super::{Field, Notes, Rule, Usage};
use crate::model::{Model, Plane, States};

/// The state from which a rule starts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Init {
    /// These values. For a system of a few states, pictures and random values are rounded to them.
    Field(Field),
    /// The fields of a rule that [`discover`](crate::discover) found, by name and of any size.
    Fields(Vec<Variable>),
    /// The rule's target.
    Target,
    /// The state that the rule holds.
    Stored,
    /// One living cell in the middle of a system of a few states.
    Center,
}

impl Init {
    pub(crate) fn source(&self, rule: &Rule, seed: u64, stream: Stream) -> Result<Source> {
        let source = match self {
            Self::Field(field) => {
                let source =
                    field.state(&rule.model, &rule.notes, seed, stream).map_err(|error| error.at("init"))?;
                check_units(field, rule).map(|()| source)
            }
            Self::Fields(_) => {
                Err(bad_input!("only a rule that `discover` found has named fields; give one array"))
            }
            Self::Stored => Ok(rule.sources[&Plane::State].clone()),
            Self::Target => {
                let target = rule.sources.get(&Plane::Target).cloned();
                target.ok_or_else(|| {
                    bad_input!([
                        "this rule has no target; use ",
                        setting("init").set_to("stored"),
                        " or a FIELD"
                    ])
                })
            }
            Self::Center => one_living_cell(rule),
        };
        source.map_err(|error| error.at("init"))
    }
}

/// A rule that rescales its data takes arrays in the data's units, though it holds and shows its own as states.
fn check_units(field: &Field, rule: &Rule) -> Result<()> {
    let levels = rule.notes.levels();
    let Some(((least, greatest), given)) = levels.data.zip(field.dataset().filter(|data| !data.is_picture()))
    else {
        return Ok(());
    };
    let given = given.with_gaps()?;
    let (low, high) = given.extremes();
    let are_like_states = [low, high].iter().all(|&end| (-0.5..=1.5).contains(&levels.brightness(end)));
    let mut are_states = low < high && are_like_states && (high < least || low > greatest);
    for plane in [Plane::State, Plane::Target].into_iter().filter(|&plane| rule.has(plane) && are_like_states)
    {
        are_states |= rule.copy_of(plane)?.values() == given.values();
    }
    if are_states && (least, greatest) != (levels.black, levels.white) {
        doubt!(
            START_UNITS,
            [format!("the first state seems to hold states, between the levels {} and {}, and not data from {least} to {greatest}", levels.black, levels.white)],
            fix: ["give the rule's output or ", setting("init").set_to("stored")],
            guess: "it is read as data"
        )?;
    }
    Ok(())
}

fn one_living_cell(rule: &Rule) -> Result<Source> {
    let states = rule.notes.kind.states();
    let states = states
        .ok_or_else(|| bad_input!("only a system of a few states has a living centre; give a FIELD"))?;
    ensure_room(12 * rule.model.cells() as u128, "this lattice", "use a smaller one")?;
    let mut values = vec![states.ends()[0]; rule.model.cells()];
    values[rule.model.middle_cell()] = states.held(1.0);
    Array::new(&rule.model.shape, values).map(Source::Array)
}

impl Field {
    /// A state, in the terms of the rule's system if it has one.
    pub(crate) fn state(&self, model: &Model, notes: &Notes, seed: u64, stream: Stream) -> Result<Source> {
        if let Some(memory) = notes.kind.memory() {
            return self.cue(memory, seed, stream);
        }
        if let Some(grounded) = notes.kind.found() {
            return grounded.found.state(self, &model.shape, notes.missing.as_ref(), seed, stream);
        }
        let usage = Usage { shape: &model.shape, levels: notes.levels(), noise: (0.0, 1.0), seed, stream };
        let dataset = self.dataset().map(|dataset| dataset.aligned_to(&notes.meaning)).transpose()?;
        let field = match (dataset, &notes.missing) {
            (Some(dataset), Some(missing)) => &Self::Data(dataset.filled_at(missing, notes.levels())?),
            (Some(dataset), None) => &Self::Data(dataset),
            (None, _) => self,
        };
        match notes.kind.states() {
            Some(states) => field.among(states, usage),
            None => field.source(usage),
        }
    }

    /// Pictures and random values are rounded to the states. Anything else must be exact.
    fn among(&self, states: States, usage: Usage<'_>) -> Result<Source> {
        let noise = match states {
            States::Spins => (-1.0, 1.0),
            States::Colors(count @ 3..) => (-0.5, count as f64 - 0.5),
            _ => (0.0, 1.0),
        };
        let source = self.source(Usage { noise, ..usage })?;
        let is_rounded = matches!(source, Source::Random { .. }) || self.is_picture();
        match states {
            States::Spins if is_rounded => {
                return Ok(Source::Mapped(Box::new(source), |value| if value >= 0.0 { 1.0 } else { -1.0 }));
            }
            States::Colors(2) if is_rounded => {
                return Ok(Source::Mapped(Box::new(source), |value| (value >= 0.5).into()));
            }
            _ => {}
        }
        let shape = if let Self::Constant(_) = self { &[1] } else { usage.shape };
        ensure_room(4 * shape.iter().product::<usize>() as u128, "this lattice", "use a smaller one")?;
        let given = source.to_array(shape)?;
        // A pattern's dead cells are 0 in any system.
        let is_exact =
            |&value: &f32| value == states.nearest(value) || value == 0.0 && matches!(self, Self::Pattern(_));
        match given.values().iter().position(|value| !is_rounded && !is_exact(value)) {
            Some(cell) => Err(bad_input!([
                setting("init"),
                format!(
                    " has {} at {:?}; use only {}",
                    given.values()[cell],
                    coordinates(cell, usage.shape),
                    states.listed()
                )
            ])),
            None => Ok(Source::Array(
                given.map(|value| states.held(if is_rounded { states.nearest(value) } else { value })),
            )),
        }
    }
}
