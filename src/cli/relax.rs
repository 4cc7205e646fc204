//! `relax`: step a frozen rule.

use std::{ops::Range, path::PathBuf};

use clap::Args;
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        count,
        field::FieldFlag,
        outputs::{Paths, StateOutputs},
    },
    recorder::Recorder,
};
use crate::{
    backend::Plane,
    error::{Result, bad_input},
    interrupt,
    io::rule_file,
    learn::{Automaton, Relaxed, Rule},
    model::{Source, Stream, coordinates, show_shape},
    render::views,
};

const MOST_STEPS: usize = 1000;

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
    #[arg(long, value_name = "FIELD", allow_hyphen_values = true)]
    init: Option<FieldFlag>,
    /// Fill a region of the first state, by default the target, with noise: START:END an axis, or a share of the cells
    #[arg(long, value_name = "REGION")]
    damage: Option<String>,
    /// Steps to take [default: until the state settles, at most 1000]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    steps: Option<usize>,
    #[command(flatten)]
    outputs: StateOutputs,
}

/// How long to go on.
#[derive(Clone, Copy)]
pub enum Duration {
    Exactly(usize),
    UntilSettled(usize),
}

/// A range for each axis. A share gives a box in the middle.
fn region(text: &str, shape: &[usize]) -> Result<Vec<Range<usize>>> {
    let wrong = || {
        bad_input!(
            "--damage {text:?} is not a region of {}; give START:END for each axis, or a share such as 0.25",
            show_shape(shape)
        )
    };
    let mut ranges: Vec<Range<usize>> = shape.iter().map(|&extent| 0..extent).collect();
    if let Ok(share) = text.parse::<f64>() {
        // All three colours of a pixel are damaged together.
        let axes = if matches!(shape, [_, _, 3]) { 2 } else { shape.len() };
        for range in &mut ranges[..axes] {
            let side = (range.end as f64 * share.clamp(0.0, 1.0).powf(1.0 / axes as f64)).ceil() as usize;
            *range = (range.end - side) / 2..(range.end + side) / 2;
        }
        return Some(ranges).filter(|_| share > 0.0 && share <= 1.0).ok_or_else(wrong);
    }
    for (axis, part) in text.split(',').enumerate() {
        let (range, (start, end)) = ranges.get_mut(axis).zip(part.split_once(':')).ok_or_else(wrong)?;
        let bound = |text: &str, default| {
            if text.is_empty() { Ok(default) } else { count(text).map_err(|_| wrong()) }
        };
        *range = Some(bound(start, 0)?..bound(end, range.end)?)
            .filter(|given| !given.is_empty() && given.end <= range.end)
            .ok_or_else(wrong)?;
    }
    Ok(ranges)
}

fn damage(automaton: &mut Automaton, region: &[Range<usize>], noise: &Source) -> Result<()> {
    let (shape, sides) = (automaton.shape().to_vec(), region.iter().map(Range::len).collect::<Vec<_>>());
    // Axes that are damaged whole join the one before them into a single stretch.
    let last = (0..shape.len()).rfind(|&axis| sides[axis] < shape[axis]).unwrap_or(0);
    let mut values = vec![0.0; sides[last..].iter().product()];
    for stretch in 0..sides[..last].iter().product() {
        let place = coordinates(stretch * values.len(), &sides);
        let first =
            (0..shape.len()).fold(0, |cell, axis| cell * shape[axis] + region[axis].start + place[axis]);
        noise.fill(first, &mut values)?;
        automaton.engine.write(Plane::State, first, &values)?;
    }
    Ok(())
}

fn first_state(flags: &Flags, rule: &Rule, seed: u64) -> Result<Source> {
    let stored = || Ok(rule.sources[&Plane::State].clone());
    match (&flags.init, rule.target()) {
        (Some(init), _) if init.is("stored") => stored(),
        (Some(init), target) if init.is("target") => {
            target.cloned().ok_or_else(|| bad_input!("this rule has no target; use --init stored or a FIELD"))
        }
        (Some(init), _) => init.state(rule, seed, Stream::Replay),
        (None, Some(target)) if flags.damage.is_some() => Ok(target.clone()),
        (None, Some(_)) => FieldFlag::Random.state(rule, seed, Stream::Replay),
        (None, None) => stored(),
    }
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    let rule = rule_file::read(&flags.rule)?;
    flags.outputs.check(&mut Paths::sparing([flags.rule.as_path()]), &rule.model.shape)?;
    let region = flags.damage.as_ref().map(|text| region(text, &rule.model.shape)).transpose()?;
    let (state, noise) = (
        first_state(flags, &rule, common.seed())?,
        FieldFlag::Random.state(&rule, common.seed(), Stream::Replay)?,
    );
    let mut automaton = Automaton::frozen(rule.with(Plane::State, state), &common.compute())?;
    region.iter().try_for_each(|region| damage(&mut automaton, region, &noise))?;
    step_frozen(
        &mut automaton,
        flags.steps.map_or(Duration::UntilSettled(MOST_STEPS), Duration::Exactly),
        &flags.outputs,
        common,
    )
}

/// Steps, writes the outputs and reports. `simulate` ends here too.
pub fn step_frozen(
    automaton: &mut Automaton,
    duration: Duration,
    outputs: &StateOutputs,
    common: &Common,
) -> Result<Report> {
    let (limit, stops) = match duration {
        Duration::Exactly(steps) => (steps, false),
        Duration::UntilSettled(steps) => (steps, true),
    };
    interrupt::listen();
    let (mut recorder, bar) =
        (Recorder::start(outputs, automaton, 0)?, common.progress("stepping", 0, limit));
    let (mut relaxed, mut errors, has_target) =
        (Relaxed::default(), Vec::new(), automaton.engine.spec().target);
    while relaxed.steps < limit && !(stops && relaxed.settled) && interrupt::signal().is_none() {
        let steps =
            automaton.engine.stride().min(recorder.patience(relaxed.steps)).min(limit - relaxed.steps);
        let taken = automaton.relax_for(&mut relaxed, steps, stops)?;
        errors.extend(taken.iter().map(|stats| stats.error).filter(|_| has_target && outputs.plot.is_some()));
        recorder.observe(automaton, relaxed.steps)?;
        bar.set_position(relaxed.steps as u64);
    }
    drop(bar);
    recorder.finish(automaton, has_target.then(|| views::curve("Error", "E", 1, &errors)))?;

    let (mut report, misses) = (Report::new(), automaton.misses()?);
    let rms = misses.map(|(_, error)| (2.0 * error / automaton.model().cells() as f64).sqrt());
    let status = if interrupt::signal().is_some() {
        "interrupted"
    } else if relaxed.settled {
        "settled"
    } else {
        "step-limit"
    };
    report.placement(&automaton.engine.placement());
    report.model(automaton.model());
    report.add(json!({ "steps": relaxed.steps, "status": status, "max_error": misses.map(|misses| misses.0), "rms": rms }));
    report.line("steps", format!("{} ({})", relaxed.steps, status.replace("step-limit", "still changing")));
    if let (Some((worst, _)), Some(rms)) = (misses, rms) {
        report.line("error", format!("RMS {rms:.2e}, largest {worst:.2e}"));
    }
    if stops && status == "step-limit" {
        log::warn!("the state had not settled after {limit} steps; give --steps to choose how long to go on");
    }
    Ok(report)
}
