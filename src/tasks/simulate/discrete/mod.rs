//! Automata of a few states, each as an ordinary CAW.

mod counting;
mod lattice;
mod lookup;
mod notation;
mod scout;

use std::fmt;

use caw_base::{
    data::{Array, Levels, show_shape},
    error::{Result, bad_input, require, setting},
};
use counting::Counting;
pub use lattice::{Grid, Scene, Start};
use lookup::Lookup;

use crate::{
    model::{Boundary, Model, Neighborhood, States, Stencil},
    rule::{Family, Rule, RuleKind, TruthTable},
};

#[derive(Clone, Debug, PartialEq)]
pub enum Discrete {
    /// Elementary or Life-like.
    Table(TruthTable),
    Counting(Counting),
    Lookup(Lookup),
}

/// What makes a rule: the sum of the states times `weights`, and a function of it.
struct Recipe {
    radius: usize,
    weights: Vec<f32>,
    function: String,
}

impl Discrete {
    /// A rule for a line by its Wolfram code, such as `30` or `777,k=3`.
    pub fn coded(text: &str, is_totalistic: bool) -> Result<Self> {
        if !is_totalistic && !text.contains(',') {
            return TruthTable::elementary(text)
                .map(Self::Table)
                .map_err(|error| error.or("add a radius, as in eca:N,r=2"));
        }
        Lookup::parse(text, is_totalistic).map(Self::Lookup)
    }

    /// A rule as Golly names it, with any bounded grid.
    pub fn planar(text: &str) -> Result<(Self, Option<Grid>)> {
        let (name, grid) = text.split_once(':').map_or((text, None), |(name, grid)| (name, Some(grid)));
        let rule = match TruthTable::life_like(name) {
            Ok(table) => Self::Table(table),
            Err(_) => Self::Counting(notation::parse(name)?),
        };
        Ok((rule, grid.map(Grid::parse).transpose()?))
    }

    /// Its axes, unless it is given a lattice with more.
    pub fn dims(&self) -> usize {
        match self {
            Self::Table(table) => table.family.dims(),
            Self::Counting(_) => 2,
            Self::Lookup(_) => 1,
        }
    }

    pub fn radius(&self) -> usize {
        match self {
            Self::Table(_) => 1,
            Self::Counting(counting) => counting.radius,
            Self::Lookup(lookup) => lookup.radius,
        }
    }

    /// Whether cells are born in empty space.
    fn fills_the_void(&self) -> bool {
        match self {
            Self::Table(table) => table.family == Family::LifeLike && table.lives & 1 == 1,
            Self::Counting(counting) => counting.born.iter().any(|counts| counts.contains(&0)),
            Self::Lookup(_) => false,
        }
    }

    fn rule(&self, shape: &[usize], boundary: &[Boundary], seed: u64) -> Result<Rule> {
        let dims = self.dims();
        let recipe = match self {
            Self::Table(table) => return table.rule(shape, boundary, seed),
            Self::Lookup(lookup) if lookup.is_totalistic || shape.len() == dims => {
                lookup.recipe(shape.len())?
            }
            Self::Counting(counting) if shape.len() == dims => counting.recipe(),
            _ => {
                return Err(bad_input!([
                    format!("{self} needs a {dims}-D lattice, not {}; change ", show_shape(shape)),
                    setting("shape"),
                    " or ",
                    setting("init")
                ]));
            }
        };
        let system = self.to_string();
        let states = States::of(&system).unwrap_or(States::Colors(2));
        let held = |&boundary: &Boundary| {
            let Boundary::Fixed(value) = boundary else { return Ok(boundary) };
            require!(
                f64::from(states.nearest(value as f32)) == value,
                [setting("boundary"), format!(" is fixed at {value}; use only {}", states.listed())]
            );
            Ok(Boundary::Fixed(states.held(value as f32).into()))
        };
        let boundary: Vec<Boundary> = boundary.iter().map(held).collect::<Result<_>>()?;
        let stencil = Stencil::new(&Neighborhood::Moore, &[recipe.radius], shape.len())?;
        let model = Model::new(shape, stencil, &boundary, &[recipe.function])?;
        let weights = Array::new(&[model.neighbors()], recipe.weights)?;
        let mut rule = Rule::shared(model, weights, seed);
        rule.notes.kind = RuleKind::Discrete(system);
        rule.notes.levels = Some(Levels::new(0.0, states.ends()[1]));
        Ok(rule)
    }
}

impl fmt::Display for Discrete {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table(table) => table.fmt(out),
            Self::Counting(counting) => out.write_str(&counting.name),
            Self::Lookup(lookup) => lookup.fmt(out),
        }
    }
}
