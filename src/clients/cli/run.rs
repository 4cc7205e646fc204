//! `run`: learn a rule, then replay it.

use caw_base::error::warning;

use super::{
    command::Command,
    summary::{Summary, rate},
};
use crate::{
    Result, Status, Trend,
    clients::commands::{self, Call},
    tasks::learn,
};

pub const COMMAND: Command = Command {
    name: "run",
    about: "Learn a rule that relaxes to a target, then replay it from a random state",
    examples: &[
        "run --n 1000000 --radius 20",
        "run --shape 4096x4096 --radius 20",
        "run --target photo.jpg --out rule.safetensors --plot run.png",
        "run --shape 2048x2048 --out rule.safetensors --checkpoint-every 16",
        "run --resume rule.safetensors --steps 2000 --out rule.safetensors",
    ],
    settings: commands::learn::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let out = call.given.path("out");
    let report = commands::learn::report(call)?;
    match (report.status, &out) {
        (Status::Interrupted, Some(path)) => {
            warning!(INTERRUPTED, "interrupted; go on with --resume {}", path.display())
        }
        (Status::Interrupted, None) => {
            warning!(INTERRUPTED, "interrupted, and no rule was saved; give --out to keep one")
        }
        _ => {}
    }
    let mut summary = summarise(&report);
    out.iter().for_each(|path| summary.line("rule", path.display()));
    Ok(summary)
}

fn summarise(report: &learn::Report) -> Summary {
    let learn::Report { steps, method, eta, error, rms, max_error, learn_seconds, .. } = report;
    let mut summary = Summary::of(report);
    summary.placement(&report.placement);
    summary.automaton(&report.automaton);
    let ending = match report.status {
        Status::Converged => "converged",
        Status::StepLimit if report.outcome == Trend::Stalled => "stalled",
        Status::StepLimit => "reached the step limit",
        Status::MemoryLimit => "ran out of memory",
        _ => "interrupted",
    };
    summary.line("learning", format!("{ending} after {steps} steps ({method}, eta {eta:.4})"));
    if !error.is_nan() {
        summary.line("error", format!("E = {error:.4e}, RMS {rms:.2e}, largest {max_error:.2e}"));
    }
    let speed = rate(report.weight_updates_per_second);
    let equivalent = if report.equivalent_rate { " equivalent" } else { "" };
    summary.line("speed", format!("{speed}{equivalent} weight updates/s ({learn_seconds:.3} s)"));
    if let (Some(steps), Some(missed)) = (report.relaxed_steps, report.relaxed_max_error) {
        let replay = format!(
            "the frozen rule came within {missed:.2e} of the target in {steps} steps from a random state"
        );
        summary.line("replay", replay);
    }
    summary.line("time", time(report.seconds));
    if let (Some(conditions), Some(a_min), Some(c_max)) = (report.conditions, report.a_min, report.c_max) {
        let verdicts =
            [(34, conditions.condition_34), (36, conditions.condition_36), (37, conditions.condition_37)];
        let verdicts = verdicts
            .map(|(number, holds)| format!("({number}) {}", if holds { "holds" } else { "does not hold" }));
        let observed = conditions.observed_rate.map_or("none".to_owned(), |rate| format!("{rate:.6}"));
        summary.line("outcome", report.outcome);
        summary
            .line("diagnostics", format!("a_min = {a_min:.4e}, C = {c_max:.4e}, 2/eta = {:.4e}", 2.0 / eta));
        summary.line("conditions", verdicts.join("; "));
        summary.line("rate", format!("bound g(eta) = {:.6}, observed {observed}", conditions.g));
    }
    summary
}

fn time(seconds: learn::Seconds) -> String {
    let learn::Seconds { setup, tuning, learn, replay, write, total } = seconds;
    let parts =
        [("setup", setup), ("tuning", tuning), ("learning", learn), ("replay", replay), ("writing", write)];
    let shown = parts.iter().filter(|(_, seconds)| *seconds >= 0.0005);
    shown.fold(format!("{total:.3} s"), |text, (part, seconds)| format!("{text}, {part} {seconds:.3}"))
}
