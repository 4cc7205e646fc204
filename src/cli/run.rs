//! `run`: learn a rule, then replay it.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::{
    Common, Report,
    flags::{
        automaton::{FieldFlags, ModelFlags},
        count,
        field::FieldFlag,
        learning::LearningFlags,
        outputs::{Kind, Paths, StateOutputs, WEIGHT_LEVELS, levels_of, write_csv},
    },
    recorder::Recorder,
    summary::rate,
};
use crate::{
    automaton::trend::{Conditions, Trend, classify},
    backend::Plane,
    error::{Result, require},
    interrupt,
    io::{self, rule_file},
    learn::{Automaton, DARK, Job, Learned, Learning, Method, Relaxed, Rule, Status},
    model::{Field, Stream},
    render::views,
};

/// A replay that ends farther than this from the target has missed it.
const MISS: f64 = 0.02;

/// Learn a rule that relaxes to a target, then replay it from a random state
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu run --n 1000000 --radius 20
  caw-gpu run --target photo.jpg --out rule.safetensors --plot run.png
  caw-gpu run --shape 2048x2048 --out rule.safetensors --checkpoint-every 16
  caw-gpu run --resume rule.safetensors --steps 2000 --out rule.safetensors")]
pub struct Flags {
    /// The learning factor [default: 24/K for the delta rule with the sigmoid; 0.5 for normalized]
    #[arg(long, allow_hyphen_values = true, help_heading = "Learning")]
    eta: Option<f64>,
    /// Go on from a rule file
    #[arg(long, value_name = "RULE", help_heading = "Learning")]
    resume: Option<PathBuf>,
    /// Write the rule, which is also a checkpoint
    #[arg(long, value_name = "RULE", help_heading = "Outputs")]
    out: Option<PathBuf>,
    /// Also write the rule after every M-th update
    #[arg(long, value_name = "M", value_parser = count, requires = "out", allow_hyphen_values = true, help_heading = "Outputs")]
    checkpoint_every: Option<usize>,
    /// Write the weights as [*shape, K]
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    out_weights: Option<PathBuf>,
    /// Write step,error for every update
    #[arg(long, value_name = "FILE.csv", help_heading = "Outputs")]
    errors: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    fields: FieldFlags,
    #[command(flatten)]
    learning: LearningFlags,
    #[command(flatten)]
    outputs: StateOutputs,
}

/// The command that started a run may be repeated with `--resume`, but not contradicted.
fn resumed(path: &Path, flags: &Flags, common: &Common) -> Result<Rule> {
    let mut rule = rule_file::read(path)?;
    let (shape, levels) = (&rule.model.shape, levels_of(&rule.notes));
    let mut conflicts = flags
        .model
        .conflicts_with(&rule.model, rule.notes.levels.is_some() && matches!(shape[..], [_, _, 3]))?;
    conflicts.extend(
        flags
            .model
            .levels
            .filter(|given| (given.black, given.white) != (levels.black, levels.white))
            .map(|_| "--levels"),
    );
    rule.notes.seed = common.seed.unwrap_or(rule.notes.seed);
    if let (Some(given), Some(stored)) = (&flags.fields.target, rule.target()) {
        let given =
            given.open()?.source(shape, levels, &Job::DEFAULT_TARGET, rule.notes.seed, Stream::Target)?;
        conflicts.extend((given.to_array(shape)? != stored.to_array(shape)?).then_some("--target"));
    }
    require!(
        conflicts.is_empty(),
        "{} differs from the run in {}; drop it, or start a new run without --resume",
        conflicts.join(" and "),
        path.display()
    );
    if flags.fields.init.is_some() || flags.fields.weights.is_some() || flags.fields.function_map.is_some() {
        log::warn!("--init, --weights and --function-map are not used, because the rule file holds them");
    }
    Ok(rule)
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    require!(flags.checkpoint_every != Some(0), "--checkpoint-every is 0; give 1 or more, or drop it");
    let mut rule = match &flags.resume {
        Some(path) => resumed(path, flags, common)?,
        None => flags.fields.rule(&flags.model, common.seed())?,
    };
    let learning = Learning::new(&rule.model, flags.learning.wishes(flags.eta), rule.notes.learning.take())?;
    let (model, first_step, limit) = (rule.model.clone(), learning.steps(), learning.step_limit);
    let mut paths = Paths::sparing(flags.fields.target.as_ref().and_then(FieldFlag::path));
    flags
        .outputs
        .check(&mut paths, &model.shape)?
        .check(&flags.out, Kind::Rule)?
        .check(&flags.errors, Kind::Csv)?;
    paths.check(&flags.out_weights, Kind::Array(&model.weights_shape()))?;

    let mut automaton = Automaton::learning(rule, learning, &common.compute())?;
    interrupt::listen();
    let mut recorder = Recorder::start(&flags.outputs, &mut automaton, first_step)?;
    let bar = common.progress("learning", first_step, limit);
    let status = loop {
        let step = automaton.errors().len();
        let to_checkpoint = flags.checkpoint_every.map_or(usize::MAX, |every| every - step % every);
        let status =
            automaton.learn_for(automaton.engine.stride().min(recorder.patience(step)).min(to_checkpoint))?;
        let (now, error) = (automaton.errors().len(), automaton.errors().last().copied().unwrap_or(0.0));
        recorder.observe(&mut automaton, now)?;
        bar.set_position(now as u64);
        bar.set_message(format!("E = {error:.3e}"));
        match (status.or(interrupt::signal().map(|_| Status::Interrupted)), &flags.out) {
            (Some(status), _) => break status,
            (None, Some(path)) if now - step == to_checkpoint => automaton.save(path)?,
            _ => {}
        }
    };
    drop(bar);
    let learned = automaton.conclude(status)?;
    write_outputs(flags, &mut automaton, recorder)?;

    let replays = flags.learning.relax_steps > 0 && interrupt::signal().is_none();
    let relaxed =
        replays.then(|| automaton.relax(&Field::Random(0.0, 1.0), flags.learning.relax_steps)).transpose();
    // The rule is saved by now, so a replay that blows up is a finding about it.
    let relaxed =
        relaxed.or_else(|error| automaton.engine.finish().map(|()| log::warn!("{error}")).map(|()| None))?;
    Ok(report(&automaton, learned, first_step, relaxed, flags.out.as_deref()))
}

fn write_outputs(flags: &Flags, automaton: &mut Automaton, recorder: Recorder<'_>) -> Result<()> {
    flags.out.iter().try_for_each(|path| automaton.save(path))?;
    if let Some(path) = &flags.out_weights {
        io::write(path, &automaton.model().weights_shape(), WEIGHT_LEVELS, |sink| {
            automaton.engine.scan(Plane::Weights, |_, values| sink(values))
        })?;
    }
    if let Some(path) = &flags.errors {
        write_csv(
            path,
            &["step", "error"],
            (1usize..).zip(automaton.errors()).map(|(step, error)| [step.to_string(), format!("{error:?}")]),
        )?;
    }
    let curve = flags.outputs.plot.as_ref().map(|_| views::curve("Error", "E", 1, automaton.errors()));
    recorder.finish(automaton, curve)
}

fn report(
    automaton: &Automaton,
    learned: Learned,
    first_step: usize,
    relaxed: Option<Relaxed>,
    out: Option<&Path>,
) -> Report {
    let (model, mut report) = (automaton.model(), Report::new());
    let Learned { status, steps, error, rms, max_error, seconds } = learned;
    let speed =
        if steps > first_step { model.work() as f64 * (steps - first_step) as f64 / seconds } else { 0.0 };
    let (trend, missed) =
        (classify(automaton.errors(), model.cells()), relaxed.and_then(|relaxed| relaxed.max_error));
    report.placement(&automaton.engine.placement());
    report.model(model);
    report.add(json!({
        "seed": automaton.notes.seed, "steps": steps, "status": status, "error": error, "rms": rms, "max_error": max_error,
        "learn_seconds": seconds, "weight_updates_per_second": speed, "outcome": trend,
        "relaxed_max_error": missed, "relaxed_steps": relaxed.map(|relaxed| relaxed.steps),
    }));
    let Some(learning) = &automaton.notes.learning else { return report };
    report.add(json!({ "method": learning.method, "eta": learning.eta, "epsilon": learning.epsilon, "a_min": learning.a_min, "c_max": learning.c_max }));
    let ending = match status {
        Status::Converged => "converged",
        Status::StepLimit => "reached the step limit",
        Status::Interrupted => "interrupted",
    };
    report.line(
        "learning",
        format!("{ending} after {steps} steps ({}, eta {:.4})", learning.method, learning.eta),
    );
    report.line("error", format!("E = {error:.4e}, RMS {rms:.2e}, largest {max_error:.2e}"));
    report.line("speed", format!("{} weight updates/s ({seconds:.3} s)", rate(speed)));
    if let (Some(relaxed), Some(missed)) = (relaxed, missed) {
        report.line(
            "replay",
            format!(
                "the frozen rule came within {missed:.2e} of the target in {} steps from a random state",
                relaxed.steps
            ),
        );
    }
    if let (Some(conditions), Some(a_min), Some(c_max)) =
        (Conditions::new(learning, model.cells()), learning.a_min, learning.c_max)
    {
        report.add(json!(conditions));
        let holds = |holds| if holds { "holds" } else { "does not hold" };
        report.line("outcome", trend);
        report.line(
            "diagnostics",
            format!("a_min = {a_min:.4e}, C = {c_max:.4e}, 2/eta = {:.4e}", 2.0 / learning.eta),
        );
        let Conditions { condition_34, condition_36, condition_37, g, observed_rate } = conditions;
        report.line(
            "conditions",
            format!(
                "(34) {}; (36) {}; (37) {}",
                holds(condition_34),
                holds(condition_36),
                holds(condition_37)
            ),
        );
        report.line(
            "rate",
            format!(
                "bound g(eta) = {g:.6}, observed {}",
                observed_rate.map_or("none".to_owned(), |rate| format!("{rate:.6}"))
            ),
        );
    }
    out.iter().for_each(|path| report.line("rule", path.display()));
    advise(learning, status, trend, missed, out);
    report
}

fn advise(learning: &Learning, status: Status, trend: Trend, missed: Option<f64>, out: Option<&Path>) {
    match (status, trend) {
        _ if learning.steps() == 0 => return,
        (Status::Interrupted, _) => match out {
            Some(path) => log::warn!("interrupted; go on with --resume {}", path.display()),
            None => log::warn!("interrupted, and no rule was saved; give --out to keep one"),
        },
        (Status::StepLimit, Trend::Divergent) if learning.eta > 0.0 => log::warn!(
            "learning is divergent: the error oscillates or grows; try a lower --eta, such as {:.3}",
            learning.eta / 4.0
        ),
        (_, Trend::Oscillating) => log::warn!(
            "the error oscillated on its way down; try a lower --eta, such as {:.3}",
            learning.eta / 2.0
        ),
        _ => {}
    }
    if status == Status::StepLimit && learning.epsilon > 0.0 && learning.method != Method::Direct {
        log::warn!(
            "the step limit came before E fell to {:.3e}; try more --steps, --method normalized or direct, --bias, or a target well inside the function's range",
            learning.epsilon
        );
    }
    if let Some(missed) = missed.filter(|&missed| missed > MISS) {
        log::warn!(
            "the frozen rule misses the target by {missed:.3} from a random state; try more --steps or --relax-steps, --bias, or \
             --levels 0.3:0.9 to keep the target above {DARK}; `verify` shows the cells at fault"
        );
    }
}
