//! `sweep`: a grid of runs over the learning factor, the radius and the seed.

use std::path::PathBuf;

use clap::{ArgAction, Args};
use serde_json::{Value, json};

use super::{
    Common, Report,
    flags::{
        automaton::{FieldFlags, ModelFlags},
        field::FieldFlag,
        learning::LearningFlags,
        outputs::{Kind, Paths, write_csv},
    },
};
use crate::{
    automaton::trend::{Trend, classify},
    error::Result,
    learn::{Automaton, Learning},
    model::Field,
    render::{
        figure::{self, Axis, Content, Panel},
        thumbnail::{Palette, Thumbnail},
    },
};

const COLUMNS: [&str; 11] = [
    "eta",
    "radius",
    "seed",
    "status",
    "outcome",
    "steps",
    "error",
    "rms",
    "relaxed_max_error",
    "a_min",
    "c_max",
];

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
    fields: FieldFlags,
    #[command(flatten)]
    learning: LearningFlags,
}

/// The listed values, or one default.
fn choices<T: Copy>(listed: &[T]) -> Vec<Option<T>> {
    if listed.is_empty() { vec![None] } else { listed.iter().copied().map(Some).collect() }
}

fn run(mut automaton: Automaton, relax_steps: usize) -> Result<Value> {
    let Ok(learned) = automaton.learn() else {
        // A blow-up is a result. A lost device is not, and fails again here.
        automaton.engine.finish()?;
        return Ok(
            json!({ "status": "blew-up", "outcome": Trend::Divergent, "steps": automaton.errors().len() }),
        );
    };
    let outcome = classify(automaton.errors(), automaton.model().cells());
    let relaxed = (relax_steps > 0)
        .then(|| automaton.relax(&Field::Random(0.0, 1.0), relax_steps).ok()?.max_error)
        .flatten();
    let (a_min, c_max) =
        automaton.notes.learning.map_or((None, None), |learning| (learning.a_min, learning.c_max));
    Ok(json!({
        "status": learned.status, "outcome": outcome, "steps": learned.steps, "error": learned.error, "rms": learned.rms,
        "max_error": learned.max_error, "relaxed_max_error": relaxed, "a_min": a_min, "c_max": c_max,
    }))
}

fn cell(value: &Value, number: fn(f64) -> String) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.as_f64().filter(|_| other.is_f64()).map_or_else(|| other.to_string(), number),
    }
}

fn short(number: f64) -> String {
    if (0.01..1e4).contains(&number.abs()) { format!("{number:.4}") } else { format!("{number:.3e}") }
}

/// The mean over the seeds of a measure. Blow-ups have none, and take the top colour.
fn heat_map(
    title: &str,
    results: &[Value],
    [down, across]: &[Axis; 2],
    measure: impl Fn(&Value) -> Option<f64>,
) -> Panel {
    let (width, height) = (across.names.len(), down.names.len());
    let mean = |runs: &[Value]| {
        runs.iter()
            .map(&measure)
            .sum::<Option<f64>>()
            .map_or(f32::INFINITY, |sum| (sum / runs.len() as f64) as f32)
    };
    let values: Vec<f32> = results.chunks(results.len() / (width * height)).map(mean).collect();
    let captions = values
        .iter()
        .map(|value| if value.is_finite() { format!("{value:.1}") } else { "blew up".to_owned() })
        .collect();
    let palette = Palette::spanning(values.iter().copied());
    let picture = Thumbnail { width, channels: 1, values }.paint(&palette);
    let content = Content::Map { picture, palette: Some(palette), square_cells: false, captions };
    Panel { title: title.to_owned(), across: across.clone(), down: down.clone(), content }
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    Paths::sparing(flags.fields.target.as_ref().and_then(FieldFlag::path))
        .check(&flags.csv, Kind::Csv)?
        .check(&flags.plot, Kind::Plot)?;
    let (etas, radii) = (choices(&flags.eta), choices(flags.model.radius.as_deref().unwrap_or_default()));
    let seeds: Vec<u64> =
        choices(&flags.seeds).into_iter().map(|seed| seed.unwrap_or(common.seed())).collect();
    let prepare = |eta, radius: Option<usize>, seed| {
        let rule = flags
            .fields
            .rule(&ModelFlags { radius: radius.map(|radius| vec![radius]), ..flags.model.clone() }, seed)?;
        Learning::new(&rule.model, flags.learning.wishes(eta), None).map(|learning| (rule, learning))
    };
    let grid: Vec<_> = etas.iter().flat_map(|&eta| radii.iter().map(move |&radius| (eta, radius))).collect();
    // A bad value at the end of a list should not wait for all the runs before it.
    grid.iter().try_for_each(|&(eta, radius)| prepare(eta, radius, 0).map(drop))?;

    let (bar, mut results) = (common.progress("sweeping", 0, grid.len() * seeds.len()), Vec::new());
    for (&(eta, radius), &seed) in grid.iter().flat_map(|point| seeds.iter().map(move |seed| (point, seed))) {
        let (rule, learning) = prepare(eta, radius, seed)?;
        let settings = [
            ("eta", json!(learning.eta)),
            ("radius", json!(rule.model.stencil.reach().iter().max())),
            ("seed", json!(seed)),
        ];
        let mut result =
            run(Automaton::learning(rule, learning, &common.compute())?, flags.learning.relax_steps)?;
        settings.into_iter().for_each(|(key, value)| result[key] = value);
        results.push(result);
        bar.inc(1);
    }
    drop(bar);

    if let Some(path) = &flags.csv {
        write_csv(
            path,
            &COLUMNS,
            results
                .iter()
                .map(|result| COLUMNS.map(|key| cell(&result[key], |number| format!("{number:?}")))),
        )?;
    }
    if let Some(path) = &flags.plot {
        let axis =
            |label: &str, names: Vec<String>| Axis { range: 0..names.len(), names, label: label.to_owned() };
        let name = |value: Option<String>| value.unwrap_or("default".to_owned());
        let axes = [
            axis("eta", etas.iter().map(|eta| name(eta.map(|eta| eta.to_string()))).collect()),
            axis(
                "radius",
                radii.iter().map(|radius| name(radius.map(|radius| radius.to_string()))).collect(),
            ),
        ];
        let errors = heat_map("log10 of the last E", &results, &axes, |run| {
            Some(run["error"].as_f64()?.max(1e-30).log10())
        });
        figure::write(
            path,
            &[
                errors,
                heat_map("Steps", &results, &axes, |run| run["error"].as_f64().and(run["steps"].as_f64())),
            ],
        )?;
    }
    let shown: Vec<&str> =
        COLUMNS.into_iter().filter(|&key| results.iter().any(|result| !result[key].is_null())).collect();
    let rows = results.iter().map(|result| shown.iter().map(|&key| cell(&result[key], short)).collect());
    let mut report = Report::new();
    report.table(
        &[shown.iter().map(|&key| key.to_owned()).collect()].into_iter().chain(rows).collect::<Vec<_>>(),
    );
    report.add(json!({ "results": results }));
    Ok(report)
}
