//! `sweep`: a grid of runs over the learning factor, the radius and the seed.

use serde_json::{Value, json};

use super::{command::Command, summary::Summary};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::sweep,
};

pub const COMMAND: Command = Command {
    name: "sweep",
    about: "Learn once for every combination of learning factor, radius and seed",
    examples: &["sweep --n 1000 --eta 0.1,1,2 --radius 1,2,3 --seeds 0,1,2 --csv grid.csv --plot grid.png"],
    settings: commands::sweep::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::sweep::execute(call)?;
    let runs: Vec<Value> = report.results.iter().map(|run| json!(run)).collect();
    let is_known = |key: &&str| runs.iter().any(|run| !run[key].is_null());
    let columns: Vec<&str> = sweep::Report::COLUMNS.into_iter().filter(is_known).collect();
    let mut summary = Summary::of(&report);
    summary.table(&columns, runs.iter().map(|run| columns.iter().map(|key| cell(&run[key])).collect()));
    Ok(summary)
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
