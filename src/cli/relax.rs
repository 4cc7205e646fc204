//! `relax`: step a frozen rule.

use std::path::PathBuf;

use crate::{
    Files, Init, Role, Rule,
    relax::{self, Damage},
};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{
        StateOutputs, open,
        values::{FieldFlag, count, damage, field},
    },
    summary::Summary,
};

/// Step a saved rule with its weights frozen
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu relax rule.safetensors --init random --out-state back.png
  caw-gpu relax rule.safetensors --damage 100:200,50:300 --animate heal.gif
  caw-gpu relax fitted.safetensors --steps 50 --frames forecast.npy")]
pub struct Flags {
    /// A rule file
    rule: PathBuf,
    /// A FIELD, `target`, or `stored` for the file's state [default: random; stored if the rule has no target]
    #[arg(long, value_name = "FIELD", value_parser = field, allow_hyphen_values = true)]
    init: Option<FieldFlag>,
    /// Fill a region of the first state, by default the target, with noise: START:END an axis, or a share of the cells
    #[arg(long, value_name = "REGION", value_parser = damage)]
    damage: Option<Damage>,
    /// Steps to take [default: until the state settles, at most 1000]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    steps: Option<usize>,
    #[command(flatten)]
    outputs: StateOutputs,
}

impl Command for Flags {
    fn files(&self) -> Files {
        let inputs = Files::default().reading(Some(&self.rule), Role::Rule);
        self.outputs
            .outputs()
            .beside(inputs.reading(self.init.as_ref().and_then(FieldFlag::path), Role::State))
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let rule = Rule::open(&self.rule)?;
        let mut request = relax::Request::default();
        request.init = match &self.init {
            Some(init) if init.is("stored") => Some(Init::Stored),
            Some(init) if init.is("target") => Some(Init::Target),
            other => open(other.as_ref())?.map(Init::Field),
        };
        request.damage = self.damage.clone();
        request.steps = self.steps;
        request.seed = context.seed();
        let report =
            relax::run(rule, request, &context.session, &mut context.watcher(self.outputs.outputs()))?.report;
        let mut summary = Summary::of(&report);
        summary.stepped(&report);
        Ok(summary)
    }
}
