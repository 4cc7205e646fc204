//! The flags that describe an automaton.

use crate::{Boundary, Dataset, Field, Files, Form, Job, Levels, Neighborhood, Role, Settings, Structure};
use clap::Args;

use super::{
    form::FormFlag,
    values::{FieldFlag, Shape, count, field, line, neighborhood, shape},
};
use crate::cli::failure::{Result, require};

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
    #[arg(long, value_name = "FIELD", value_parser = field, allow_hyphen_values = true)]
    pub target: Option<FieldFlag>,
    /// The first state [default: random:0:1]
    #[arg(long, value_name = "FIELD", value_parser = field, allow_hyphen_values = true)]
    pub init: Option<FieldFlag>,
    /// The first weights; a file is shaped [*shape, K], [K], or like the neighbourhood [default: random in +-1/K]
    #[arg(long, value_name = "FIELD", value_parser = field, allow_hyphen_values = true)]
    pub weights: Option<FieldFlag>,
    /// Which --function each cell uses, counted from 0; a picture's greys count from black to white
    #[arg(long, value_name = "FIELD", value_parser = field)]
    pub function_map: Option<FieldFlag>,
}

impl LatticeFlags {
    pub fn shape(&self) -> Option<Vec<usize>> {
        self.n.clone().or(self.shape.clone()).map(|shape| shape.0)
    }
}

impl ModelFlags {
    pub fn files(&self) -> Files {
        Files::default().reading(self.neighborhood.as_ref().filter(|text| text.contains('.')), Role::Data)
    }

    fn neighborhood(&self, text: &str) -> Result<Neighborhood> {
        if let Some(named) = neighborhood(text) {
            return Ok(named);
        }
        require(
            text.contains('.'),
            &format!("--neighborhood {text:?} is not known; use moore, von-neumann or a mask file"),
        )?;
        require(self.radius.is_none(), "a mask file sets its own reach; drop --radius")?;
        Ok(Neighborhood::MaskFile(Dataset::read(text)?))
    }

    pub fn structure(&self) -> Result<Structure> {
        let mut structure = Structure::default();
        structure.shape = self.lattice.shape();
        structure.radius = self.radius.clone();
        structure.neighborhood =
            self.neighborhood.as_deref().map(|text| self.neighborhood(text)).transpose()?;
        structure.boundary = self.lattice.boundary.clone();
        structure.functions = self.function.clone();
        structure.bias = self.bias;
        structure.form = self.shared.then_some(Form::Shared);
        structure.levels = self.levels;
        Ok(structure)
    }
}

impl FieldFlags {
    pub fn files(&self, files: Files) -> Files {
        files
            .reading(self.target.as_ref().and_then(FieldFlag::path), Role::Data)
            .reading(self.init.as_ref().and_then(FieldFlag::path), Role::State)
            .reading(self.weights.as_ref().and_then(FieldFlag::path), Role::Weights)
            .reading(self.function_map.as_ref().and_then(FieldFlag::path), Role::Data)
    }
}

pub fn open(flag: Option<&FieldFlag>) -> Result<Option<Field>> {
    match flag {
        None => Ok(None),
        Some(FieldFlag::Given(field)) => Ok(Some(field.clone())),
        Some(FieldFlag::File(path)) => {
            let complaint =
                format!("{:?} is not a FIELD; give a number, random, random:LO:HI or a file", path.display());
            require(path.extension().is_some() || path.is_file(), &complaint)?;
            Ok(Some(Field::read(path)?))
        }
    }
}

pub fn job(
    model: &ModelFlags,
    form: &FormFlag,
    fields: &FieldFlags,
    settings: Settings,
    seed: u64,
) -> Result<Job> {
    let mut job = Job::described(model.structure()?, settings);
    job.form = form.beside(job.form)?;
    job.target = open(fields.target.as_ref())?.unwrap_or(job.target);
    job.init = open(fields.init.as_ref())?.unwrap_or(job.init);
    job.weights = open(fields.weights.as_ref())?;
    job.function_map = open(fields.function_map.as_ref())?;
    job.seed = seed;
    Ok(job)
}
