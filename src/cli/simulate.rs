//! `simulate`: run a known system as a CAW.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        automaton::LatticeFlags,
        count,
        field::{FieldFlag, picture_for},
        outputs::{Kind, Paths, StateOutputs},
    },
    relax::{Duration, step_frozen},
};
use crate::{
    backend::Plane,
    error::{Result, bad_input, require},
    io::{self, pattern},
    learn::{Automaton, Rule},
    memory::ensure_room,
    model::truth_table::{Family, Table},
    model::{Array, Boundary, Source, Stream, show_shape},
    simulate::{
        cnn::{self, Template},
        hopfield, two_states,
    },
};

/// Empty cells around a pattern when no shape is given.
const MARGIN: usize = 32;
const DEFAULT_STEPS: usize = 100;
const MOST_EULER_STEPS: usize = 100_000;

/// Run an elementary or Life-like automaton, a Hopfield network or a cellular neural network as a CAW
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu simulate --rule eca:30 --n 201 --steps 100 --plot rule30.png
  caw-gpu simulate --rule life:B3/S23 --init glider.rle --shape 64x64 --animate life.gif
  caw-gpu simulate --rule hopfield:patterns.npy --init noisy.npy --out-state recalled.npy
  caw-gpu simulate --rule cnn:edge --input shapes.png --out-state edges.png")]
pub struct Flags {
    /// eca:N, life:B3/S23, hopfield:PATTERNS.npy, cnn:TEMPLATE.json, or cnn: edge, hole-fill, corner, erosion, dilation, shadow; `life` alone follows the pattern's header
    #[arg(long, value_name = "SPEC", default_value = "life")]
    rule: String,
    /// A FIELD, a .rle or .cells pattern, or `center` for one living cell [default: center for eca; the template's for cnn; else random]
    #[arg(long, value_name = "FIELD", allow_hyphen_values = true)]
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
    /// Write the system, in its last state, as a rule file
    #[arg(long, value_name = "RULE", help_heading = "Outputs")]
    out: Option<PathBuf>,
    #[command(flatten)]
    lattice: LatticeFlags,
    #[command(flatten)]
    outputs: StateOutputs,
}

fn with_state(rule: Rule, init: &FieldFlag, seed: u64) -> Result<Rule> {
    let shape = &rule.model.shape;
    let state = match two_states(&rule.notes).filter(|_| init.is("center") || init.is("centre")) {
        Some([off, on]) => {
            ensure_room(12 * rule.model.cells() as u128, "this lattice", "use a smaller one")?;
            let mut values = vec![off; rule.model.cells()];
            values[shape.iter().fold(0, |cell, extent| cell * extent + extent / 2)] = on;
            Source::Array(Array::new(shape, values)?)
        }
        None => init.state(&rule, seed, Stream::State)?,
    };
    Ok(rule.with(Plane::State, state))
}

fn discrete(flags: &Flags, family: Family, notation: &str, seed: u64) -> Result<Rule> {
    let default =
        if family == Family::Elementary { FieldFlag::File("center".into()) } else { FieldFlag::Random };
    let init = flags.init.as_ref().unwrap_or(&default);
    let pattern = init.path().filter(|path| pattern::is_pattern(path)).map(pattern::read).transpose()?;
    let stated = pattern.as_ref().and_then(|pattern| pattern.rule.as_deref()).map(Table::life_like);
    let table = match family {
        Family::Elementary => Table::elementary(notation)?,
        Family::LifeLike if notation.is_empty() => stated.clone().unwrap_or(Ok(Table::LIFE))?,
        Family::LifeLike => Table::life_like(notation)?,
    };
    if stated.is_some_and(|stated| stated.ok() != Some(table)) {
        log::warn!(
            "the pattern's header names another rule than {table}; use --rule life to follow the header"
        );
    }
    let shape = match (flags.lattice.shape(), pattern, init.path().filter(|path| path.extension().is_some()))
    {
        (Some(shape), ..) => shape.to_vec(),
        (_, Some(pattern), _) => {
            pattern.size[2 - family.dims()..].iter().map(|side| side + 2 * MARGIN).collect()
        }
        (_, _, Some(path)) => {
            let file = io::read(path)?;
            let sides = if file.is_picture() { &file.shape[..2] } else { &file.shape };
            sides[usize::from(sides.len() > family.dims() && sides[0] == 1)..].to_vec()
        }
        _ => return Err(bad_input!("the lattice has no size; give --n, --shape, or a file as --init")),
    };
    with_state(table.rule(&shape, &flags.lattice.boundary_or(Boundary::Periodic), seed)?, init, seed)
}

fn hopfield_patterns(path: &Path) -> Result<Array> {
    let file = io::read(path)?;
    require!(
        !file.is_picture(),
        "{} is one picture; stack the patterns as a .npy array [P, *shape] of +1 and -1",
        path.display()
    );
    let patterns = file.to_array()?;
    if file.shape.len() == 1 { patterns.reshaped(&[1, file.shape[0]]) } else { Ok(patterns) }
}

fn network(flags: &Flags, name: &str) -> Result<Rule> {
    let path = Path::new(name);
    let template = match path.extension() {
        Some(_) => io::read_text(path, 1 << 20)
            .and_then(|json| Template::parse(&json))
            .map_err(|error| error.about(name))?,
        None => Template::parse(cnn::built_in(name)?)?,
    };
    let input =
        flags.input.as_ref().ok_or_else(|| bad_input!("a cnn works on a picture; give --input FILE"))?;
    let file = io::read(input)?;
    let mut input = file.to_array()?;
    if file.is_picture() {
        input = picture_for(input, &file.shape[..2])?.map(|value| cnn::LEVELS.state(value));
    }
    template.rule(&path.file_stem().unwrap_or_default().to_string_lossy(), &input, flags.dt.unwrap_or(0.2))
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    let (kind, detail) = flags.rule.split_once(':').unwrap_or((&flags.rule, ""));
    let (kind, seed, mut patterns) = (kind.to_lowercase(), common.seed(), None);
    require!(
        kind == "cnn" || flags.input.is_none() && flags.dt.is_none(),
        "--input and --dt belong to cnn rules; use --init for this one"
    );
    let fixed_steps = Duration::Exactly(flags.steps.unwrap_or(DEFAULT_STEPS));
    let (rule, duration) = match kind.as_str() {
        "eca" => (discrete(flags, Family::Elementary, detail, seed)?, fixed_steps),
        "life" => (discrete(flags, Family::LifeLike, detail, seed)?, fixed_steps),
        "hopfield" => {
            let rule = hopfield::rule(patterns.insert(hopfield_patterns(Path::new(detail))?), seed)?;
            let duration = flags.steps.map_or(Duration::UntilSettled(DEFAULT_STEPS), Duration::Exactly);
            (with_state(rule, flags.init.as_ref().unwrap_or(&FieldFlag::Random), seed)?, duration)
        }
        "cnn" => {
            let rule = flags
                .init
                .iter()
                .try_fold(network(flags, detail)?, |rule, init| with_state(rule, init, seed))?;
            (rule, Duration::UntilSettled(flags.steps.unwrap_or(MOST_EULER_STEPS)))
        }
        _ => {
            return Err(bad_input!(
                "--rule {:?} is not known; use eca:N, life:B3/S23, hopfield:FILE or cnn:NAME",
                flags.rule
            ));
        }
    };
    let shape = &rule.model.shape;
    require!(
        flags.lattice.shape().is_none_or(|given| given == shape),
        "this system's lattice is {}; drop --n and --shape",
        show_shape(shape)
    );
    require!(
        flags.lattice.boundary.is_none() || matches!(kind.as_str(), "eca" | "life"),
        "a {kind} network has its own boundary; drop --boundary"
    );
    let inputs = flags.input.as_deref().into_iter().chain(patterns.as_ref().map(|_| Path::new(detail)));
    flags.outputs.check(&mut Paths::sparing(inputs), shape)?.check(&flags.out, Kind::Rule)?;

    let mut automaton = Automaton::frozen(rule, &common.compute())?;
    let mut report = step_frozen(&mut automaton, duration, &flags.outputs, common)?;
    flags.out.iter().try_for_each(|path| automaton.save(path))?;
    report.add(json!({ "rule": automaton.notes.system }));
    automaton.notes.system.iter().for_each(|system| report.line("system", system));
    if let Some(patterns) = patterns {
        let (index, overlap) = hopfield::nearest(&patterns, automaton.state()?.values());
        report.add(json!({ "pattern": index, "overlap": overlap }));
        report.line("recall", format!("nearest to pattern {index}, with an overlap of {overlap:.3}"));
    } else if kind != "cnn" {
        let mut population = 0;
        automaton.engine.scan(Plane::State, |_, values| {
            population += values.iter().filter(|&&state| state == 1.0).count();
            Ok(())
        })?;
        report.add(json!({ "population": population }));
        report.line("population", population);
    }
    Ok(report)
}
