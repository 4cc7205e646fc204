//! `sweep`: a grid of runs over the learning factor, the radius and the seed.

use std::path::PathBuf;

use crate::{Files, Outputs, Role, sweep};
use clap::{ArgAction, Args};
use serde_json::{Value, json};

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{FieldFlags, FormFlag, LearningFlags, ModelFlags, job},
    summary::Summary,
};

/// Learn once for every combination of learning factor, radius and seed
///
/// Here --radius lists the radii to try, each on all axes.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  caw-gpu sweep --n 1000 --eta 0.1,1,2 --radius 1,2,3 --seeds 0,1,2 --csv grid.csv --plot grid.png"
)]
pub struct Flags {
    /// The learning factors to try [default: that of `run`]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, action = ArgAction::Set)]
    eta: Vec<f64>,
    /// The seeds to try [default: --seed]
    #[arg(long, value_delimiter = ',', action = ArgAction::Set)]
    seeds: Vec<u64>,
    /// Write one row a run
    #[arg(long, alias = "out", value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Draw heat maps of the last E and of the steps, averaged over the seeds, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    form: FormFlag,
    #[command(flatten)]
    fields: FieldFlags,
    #[command(flatten)]
    learning: LearningFlags,
}

impl Command for Flags {
    fn files(&self) -> Files {
        let inputs = self.fields.files(self.model.files());
        inputs.writing(self.csv.as_ref(), Role::Table).writing(self.plot.as_ref(), Role::Plot)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let job = job(&self.model, &self.form, &self.fields, self.learning.settings(None), context.seed())?;
        let mut request = sweep::Request::new(job);
        request.etas = self.eta.clone();
        request.radii = self.model.radius.clone().unwrap_or_default();
        request.seeds = self.seeds.clone();
        request.relax_steps = self.learning.relax_steps;
        let report = sweep::run(&request, &context.session, &mut context.watcher(Outputs::default()))?;
        self.csv.iter().try_for_each(|path| report.write_csv(path))?;
        self.plot.iter().try_for_each(|path| report.plot(path))?;

        let runs: Vec<Value> = report.results.iter().map(|run| json!(run)).collect();
        let is_known = |key: &&str| runs.iter().any(|run| !run[key].is_null());
        let columns: Vec<&str> = sweep::Report::COLUMNS.into_iter().filter(is_known).collect();
        let mut summary = Summary::of(&report);
        summary.table(&columns, runs.iter().map(|run| columns.iter().map(|key| cell(&run[key])).collect()));
        Ok(summary)
    }
}

fn cell(value: &Value) -> String {
    match (value, value.as_f64().filter(|_| value.is_f64())) {
        (_, Some(number)) if (0.01..1e4).contains(&number.abs()) => format!("{number:.4}"),
        (_, Some(number)) => format!("{number:.3e}"),
        (Value::Null, _) => String::new(),
        (Value::String(text), _) => text.clone(),
        (whole, _) => whole.to_string(),
    }
}
