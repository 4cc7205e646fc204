//! The flags that describe an automaton.

use std::path::Path;

use clap::Args;

use super::{
    Shape, count,
    field::{FieldFlag, Opened},
    line, shape,
};
use crate::{
    backend::Plane,
    error::{Result, bad_input, require},
    io::{self, Loaded},
    learn::{Job, Rule},
    memory::ensure_room,
    model::{
        Boundary, Field, Levels, Model, Neighborhood, Source, Stencil, Stream, coordinates, count_cells,
    },
};

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Lattice")]
pub struct LatticeFlags {
    /// Cells in a line [default: from the input file]
    #[arg(long, value_parser = line, conflicts_with = "shape", allow_hyphen_values = true)]
    pub n: Option<Shape>,
    /// The extent of each axis, first axis slowest (rows x columns)
    #[arg(long, value_name = "AxBxC", value_parser = shape, allow_hyphen_values = true)]
    pub shape: Option<Shape>,
    /// fixed[:V], periodic, reflect or edge; one, or one an axis [default: fixed:0; periodic for eca and life]
    #[arg(long, value_delimiter = ',', action = clap::ArgAction::Set)]
    pub boundary: Option<Vec<Boundary>>,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Automaton")]
pub struct ModelFlags {
    /// One number, or one an axis; 0 leaves an axis uncoupled [default: 1]
    #[arg(long, value_delimiter = ',', value_parser = count, allow_hyphen_values = true, action = clap::ArgAction::Set)]
    pub radius: Option<Vec<usize>>,
    /// moore, von-neumann, or a mask file whose non-zero entries are the neighbours [default: moore]
    #[arg(long, alias = "neighbourhood", alias = "mask", value_name = "NAME|FILE")]
    pub neighborhood: Option<String>,
    /// sigmoid, tanh, linear, clamp, relu, ... or an expression in s; repeat it to use --function-map [default: sigmoid]
    #[arg(long, value_delimiter = ';', allow_hyphen_values = true)]
    pub function: Vec<String>,
    /// Give each cell a learned bias, from 0
    #[arg(long)]
    pub bias: bool,
    /// Keep one set of weights for all cells
    #[arg(long)]
    pub shared: bool,
    /// The states that black and white stand for; given with an array, it is rescaled to them [default: 0.3:0.9]
    #[arg(long, value_name = "LO:HI", allow_hyphen_values = true)]
    pub levels: Option<Levels>,
    #[command(flatten)]
    pub lattice: LatticeFlags,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Fields")]
pub struct FieldFlags {
    /// The pattern to learn [default: random:0.3:0.9]
    #[arg(long, value_name = "FIELD", allow_hyphen_values = true)]
    pub target: Option<FieldFlag>,
    /// The first state [default: random:0:1]
    #[arg(long, value_name = "FIELD", allow_hyphen_values = true)]
    pub init: Option<FieldFlag>,
    /// The first weights; a file is shaped [*shape, K], or [K] [default: random in +-1/K]
    #[arg(long, value_name = "FIELD", allow_hyphen_values = true)]
    pub weights: Option<FieldFlag>,
    /// Which --function each cell uses, counted from 0; a picture's greys count from black to white
    #[arg(long, value_name = "FIELD")]
    pub function_map: Option<FieldFlag>,
}

impl LatticeFlags {
    pub fn shape(&self) -> Option<&[usize]> {
        self.n.as_ref().or(self.shape.as_ref()).map(|shape| &shape.0[..])
    }

    pub fn boundary_or(&self, default: Boundary) -> Vec<Boundary> {
        self.boundary.clone().unwrap_or_else(|| vec![default])
    }
}

impl ModelFlags {
    fn neighborhood(&self, dims: usize) -> Result<Neighborhood> {
        let text = self.neighborhood.as_deref().unwrap_or("moore");
        Ok(match text.to_lowercase().replace(['_', '-'], "").as_str() {
            "moore" => Neighborhood::Moore,
            "vonneumann" => Neighborhood::VonNeumann,
            _ => {
                require!(
                    text.contains('.'),
                    "--neighborhood {text:?} is not known; use moore, von-neumann or a mask file"
                );
                require!(self.radius.is_none(), "a mask file sets its own reach; drop --radius");
                let mask = io::read(Path::new(text))?.to_array()?;
                let flat = &mask.shape()[mask
                    .shape()
                    .iter()
                    .take(mask.shape().len().saturating_sub(dims))
                    .take_while(|&&extent| extent == 1)
                    .count()..];
                require!(
                    flat.len() >= dims.min(2),
                    "the mask {text} is a line, which could lie along either axis; give a 2-D mask as .npy"
                );
                Neighborhood::Mask(mask.clone().reshaped(flat)?)
            }
        })
    }

    /// In a colour picture the channels stay uncoupled, so flags for two axes do for three.
    pub fn model(&self, shape: &[usize], is_color: bool) -> Result<Model> {
        count_cells(shape)?;
        let (mut radius, mut boundary) =
            (self.radius.clone().unwrap_or(vec![1]), self.lattice.boundary_or(Boundary::Fixed(0.0)));
        if is_color && radius.len() < 3 {
            radius = vec![radius[0], radius[radius.len() - 1], 0];
        }
        if is_color && boundary.len() == 2 {
            boundary.push(boundary[1]);
        }
        let functions = if self.function.is_empty() { &["sigmoid".to_owned()][..] } else { &self.function };
        let stencil = Stencil::new(&self.neighborhood(shape.len())?, &radius, shape.len())?;
        Ok(Model {
            bias: self.bias,
            shared: self.shared,
            ..Model::new(shape, stencil, &boundary, functions)?
        })
    }

    /// The flags that are given and differ from a stored model.
    pub fn conflicts_with(&self, stored: &Model, is_color: bool) -> Result<Vec<&'static str>> {
        let is_mask = self.neighborhood.as_ref().is_some_and(|text| text.contains('.'));
        let neighborhood = self
            .neighborhood
            .clone()
            .or_else(|| (stored.stencil.name == "von-neumann").then(|| stored.stencil.name.clone()));
        let radius = self.radius.clone().or_else(|| (!is_mask).then(|| stored.stencil.reach().to_vec()));
        let given = Self { neighborhood, radius, ..self.clone() }.model(&stored.shape, is_color)?;
        let differences = [
            (
                "--shape",
                self.lattice
                    .shape()
                    .is_some_and(|shape| shape != stored.shape && !(is_color && shape == &stored.shape[..2])),
            ),
            (
                "--radius or --neighborhood",
                (self.radius.is_some() || self.neighborhood.is_some())
                    && given.stencil.table() != stored.stencil.table(),
            ),
            ("--boundary", self.lattice.boundary.is_some() && given.boundary != stored.boundary),
            ("--function", !self.function.is_empty() && self.function != stored.transition.texts),
            ("--bias", self.bias && !stored.bias),
            ("--shared", self.shared && !stored.shared),
        ];
        Ok(differences.into_iter().filter_map(|(flag, differs)| differs.then_some(flag)).collect())
    }
}

impl FieldFlags {
    pub fn rule(&self, flags: &ModelFlags, seed: u64) -> Result<Rule> {
        let open = |field: &Option<FieldFlag>| field.as_ref().map_or(Ok(Opened::Random), FieldFlag::open);
        let (target, init, weights, map) =
            (open(&self.target)?, open(&self.init)?, open(&self.weights)?, open(&self.function_map)?);
        let shaper = target.file().or(init.file()).or(map.file());
        let per_cell =
            weights.file().map(|file| &file.shape[..file.shape.len() - 1]).filter(|shape| !shape.is_empty());
        let color =
            shaper.filter(|file| file.is_picture() && file.shape.len() == 3).map(|file| &file.shape[..]);
        let shape = flags.lattice.shape().filter(|&given| color.is_none_or(|color| given != &color[..2]));
        let shape = shape.or(shaper.map(|file| &file.shape[..])).or(per_cell);
        let shape = shape
            .ok_or_else(|| bad_input!("the lattice has no size; give --n, --shape, or a file as --target"))?;

        let mut rule = Rule::new(flags.model(shape, color == Some(shape))?, seed);
        rule.notes.levels =
            levels_for(flags.levels, target.file().or(init.file().filter(|file| file.is_picture())))?;
        let (levels, model) = (rule.notes.levels.unwrap_or(Levels::DEFAULT), rule.model.clone());
        let spread = 1.0 / model.neighbors() as f64;
        let weights_shape = Source::weights_shape(&model, weights.file().map_or(&[], |file| &file.shape));
        let sources = [
            (
                Plane::Target,
                "--target",
                target.source(shape, levels, &Job::DEFAULT_TARGET, seed, Stream::Target),
            ),
            (Plane::State, "--init", init.state(shape, &rule.notes, seed, Stream::State)),
            (
                Plane::Weights,
                "--weights",
                weights.source(
                    &weights_shape,
                    Levels { data: None, ..levels },
                    &Field::Random(-spread, spread),
                    seed,
                    Stream::Weights,
                ),
            ),
        ];
        for (plane, flag, source) in sources {
            rule = rule.with(plane, source.map_err(|error| error.about(flag))?);
        }
        require!(
            model.transition.varies_by_cell() == self.function_map.is_some(),
            "several functions and an index map go together; give --function twice or more and --function-map, or neither"
        );
        match self.function_map {
            Some(_) => Ok(rule.with(
                Plane::Choice,
                function_map(&map, &model, seed).map_err(|error| error.about("--function-map"))?,
            )),
            None => Ok(rule),
        }
    }
}

/// Pictures always have levels. An array has them only on request, and is then rescaled.
fn levels_for(given: Option<Levels>, file: Option<&Loaded>) -> Result<Option<Levels>> {
    Ok(match (given, file) {
        (_, Some(file)) if file.is_picture() => {
            Some(Levels { deep: file.deep, ..given.unwrap_or(Levels::DEFAULT) })
        }
        (Some(levels), Some(file)) => {
            let (low, high) = file.to_array()?.extremes();
            Some(levels.for_data(low, high))
        }
        _ => given,
    })
}

fn function_map(map: &Opened, model: &Model, seed: u64) -> Result<Source> {
    ensure_room(4 * model.cells() as u128, "this lattice", "use a smaller one")?;
    let last = (model.transition.texts.len() - 1) as f32;
    let source = map.source(
        &model.shape,
        Levels::new(0.0, last),
        &Field::Random(-0.499, f64::from(last) + 0.499),
        seed,
        Stream::Choice,
    )?;
    let rounds = matches!(source, Source::Random { .. }) || map.file().is_some_and(Loaded::is_picture);
    let indices =
        source.to_array(&model.shape)?.map(|index| if rounds { index.round() + 0.0 } else { index });
    match indices.values().iter().position(|index| index.fract() != 0.0 || !(0.0..=last).contains(index)) {
        Some(cell) => Err(bad_input!(
            "the value at {:?} is {}; use whole numbers from 0 to {last}",
            coordinates(cell, &model.shape),
            indices.values()[cell]
        )),
        None => Ok(Source::Array(indices)),
    }
}
