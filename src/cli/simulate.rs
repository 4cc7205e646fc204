//! `simulate`: run a known system as a CAW.

use std::path::PathBuf;

use crate::{
    Field, Files, Init, Outputs, Role,
    simulate::{self, System},
};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{
        LatticeFlags, StateOutputs, open,
        values::{FieldFlag, count, field},
    },
    summary::Summary,
};

/// Run a discrete automaton such as Life, a Hopfield network or a cellular neural network as a CAW
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu simulate --rule eca:30 --n 201 --steps 100 --plot rule30.png
  caw-gpu simulate --rule life:B3/S23 --init glider.rle --shape 64x64 --animate life.gif
  caw-gpu simulate --rule hopfield:patterns.npy --init noisy.npy --out-state recalled.npy
  caw-gpu simulate --rule cnn:edge --input shapes.png --out-state edges.png")]
pub struct Flags {
    /// eca:N[,r=R][,k=K], totalistic:N,k=K[,r=R], life:B3/S23, generations:B2/S/C3, ltl:R5,C0,M1,S34..58,B34..45,NM, hopfield:PATTERNS.npy, cnn:TEMPLATE.json, or cnn: edge, hole-fill, corner, erosion, dilation, shadow; `life` alone follows the pattern's header
    #[arg(long, value_name = "SPEC", default_value = "life")]
    rule: String,
    /// A FIELD, a .rle, .cells or .lif pattern, or `center` for one living cell [default: center for eca; the template's for cnn; else random]
    #[arg(long, value_name = "FIELD", value_parser = field, allow_hyphen_values = true)]
    init: Option<FieldFlag>,
    /// Steps to take; for cnn the most [default: 100; hopfield and cnn stop once settled]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    steps: Option<usize>,
    /// The picture that a cnn works on; in an array, black is +1 and white -1
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// The Euler step of a cnn [default: 0.2]
    #[arg(long, allow_hyphen_values = true)]
    dt: Option<f64>,
    /// Change one cell of a hopfield network at a time, which always settles
    #[arg(long)]
    asynchronous: bool,
    /// Write the system, in its last state, as a rule file
    #[arg(long, value_name = "RULE", help_heading = "Outputs")]
    out: Option<PathBuf>,
    #[command(flatten)]
    lattice: LatticeFlags,
    #[command(flatten)]
    outputs: StateOutputs,
}

impl Flags {
    fn outputs(&self) -> Outputs {
        let mut outputs = self.outputs.outputs();
        outputs.rule = self.out.clone();
        outputs
    }
}

impl Command for Flags {
    fn files(&self) -> Files {
        let inputs = Files::default()
            .reading(System::file_of(&self.rule), Role::Data)
            .reading(self.input.as_ref(), Role::Data)
            .reading(self.init.as_ref().and_then(FieldFlag::path), Role::State);
        self.outputs().beside(inputs)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let mut request = simulate::Request::new(System::named(&self.rule)?);
        request.init = match &self.init {
            Some(init) if init.is("center") || init.is("centre") => Some(Init::Center),
            other => open(other.as_ref())?.map(Init::Field),
        };
        request.steps = self.steps;
        request.shape = self.lattice.shape();
        request.boundary = self.lattice.boundary.clone();
        request.input = self.input.as_ref().map(Field::read).transpose()?;
        request.dt = self.dt;
        request.asynchronous = self.asynchronous;
        request.seed = context.seed();
        let report = simulate::run(request, &context.session, &mut context.watcher(self.outputs()))?.report;
        let mut summary = Summary::of(&report);
        summary.stepped(&report.stepped);
        summary.line("system", &report.rule);
        if let (Some(pattern), Some(overlap)) = (report.pattern, report.overlap) {
            summary.line("recall", format!("nearest to pattern {pattern}, with an overlap of {overlap:.3}"));
        }
        report.population.iter().for_each(|population| summary.line("population", population));
        Ok(summary)
    }
}
