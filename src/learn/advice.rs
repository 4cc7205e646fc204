//! Warns of a run that went badly, with what to try.

use super::report::Report;
use crate::{
    automaton::{DARK, Status, Trend},
    error::{Message, message, setting, warning},
    model::{Job, Method, Rule},
};

/// A replay that ends farther than this from the target has missed it.
const MISS: f64 = 0.02;

pub fn give(report: &Report) {
    match (report.status, report.outcome) {
        _ if report.steps == 0 => return,
        (Status::Interrupted, _) => {}
        (Status::MemoryLimit, _) => warning!(
            MEMORY_LIMIT,
            [
                format!(
                    "learning stopped after {} steps, because neither factored nor dense weights fit the memory \
                 any more; the rule is whole, and ",
                    report.steps
                ),
                setting("resume"),
                " goes on with more memory or more machines"
            ]
        ),
        (Status::StepLimit, Trend::Divergent) if report.eta > 0.0 => warning!(
            DIVERGENT,
            [
                "learning is divergent: the error oscillates or grows; try a lower ",
                setting("eta"),
                format!(", such as {:.3}", report.eta / 4.0)
            ]
        ),
        (_, Trend::Oscillating) => warning!(
            OSCILLATING,
            [
                "the error oscillated on its way down; try a lower ",
                setting("eta"),
                format!(", such as {:.3}", report.eta / 2.0)
            ]
        ),
        _ => {}
    }
    if report.status == Status::StepLimit && report.epsilon > 0.0 && report.method != Method::Direct {
        warning!(
            STEP_LIMIT,
            [
                format!("the step limit came before E fell to {:.3e}; try more ", report.epsilon),
                setting("steps"),
                ", ",
                setting("method").set_to("normalized"),
                " or direct, ",
                setting("bias"),
                ", or a target well inside the function's range"
            ]
        );
    }
    if let Some(missed) = report.relaxed_max_error.filter(|&missed| missed > MISS) {
        warning!(
            MISSES_TARGET,
            [
                "the frozen rule misses the target by {missed:.3} from a random state; try more ",
                setting("steps"),
                " or ",
                setting("relax_steps"),
                ", ",
                setting("bias"),
                ", or ",
                setting("levels").set_to("0.3:0.9"),
                " to keep the target above {DARK}; `verify` shows the cells at fault"
            ]
        );
    }
}

/// What to say if only its random start weights keep a long job from being much faster.
pub fn suggest_factors(job: &Job, rule: &Rule) -> Option<Message> {
    /// About two seconds' work for an ordinary run.
    const LONG_JOB: usize = 1 << 28;
    let way = rule
        .way_to_factors()
        .filter(|_| job.form.is_none() && job.steps > 0 && rule.model.work() >= LONG_JOB)?;
    let gain = rule.model.gain_from_factors(job.method);
    Some(message!([
        "random start weights keep the weights dense; with ",
        way,
        " they are factored, and learn about {gain:.0} times as fast"
    ]))
}
