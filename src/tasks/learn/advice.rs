//! Warns of a run that went badly, with what to try. Only settings that the run lacks and would accept are named.

use caw_base::error::{Message, Result, message, setting, warning};

use super::report::Report;
use crate::{
    automaton::{Automaton, DARK, Status, Trend},
    model::Method,
    rule::{Job, Rule},
};

/// A replay that ends farther than this from the target has missed it.
pub const MISS: f64 = 0.02;
/// A target within this of an end of the function's range is learned slowly.
const NEAR_END: f64 = 0.05;

pub fn give(report: &Report, automaton: &Automaton, relax_steps: usize) -> Result<()> {
    if report.steps == 0 || report.status == Status::Interrupted {
        return Ok(());
    }
    let run = Run { report, automaton };
    let lower_eta = |by: f64| setting("eta").set_to(format!("{:.2e}", report.eta / by));
    let has_eta = report.method != Method::Direct && report.eta > 0.0;
    let is_at_limit = report.status == Status::StepLimit;
    match report.outcome {
        _ if report.status == Status::MemoryLimit => warning!(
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
        Trend::Stalled => {
            let cause = "learning has stalled, because the states have died out; start again with ";
            warning!(STALLED, [cause, automaton.revival()?]);
            return Ok(());
        }
        // At the usual factor the cause may lie elsewhere.
        Trend::Divergent if is_at_limit && has_eta && report.eta > 1.01 * automaton.usual_eta()? => {
            let by = (report.eta / automaton.usual_eta()?).max(2.0);
            warning!(
                DIVERGENT,
                ["learning is divergent: the error oscillates or grows; try ", lower_eta(by)]
            );
            return Ok(());
        }
        Trend::Oscillating if has_eta && report.eta > 1.01 * automaton.usual_eta()? => {
            warning!(OSCILLATING, ["the error oscillated on its way down; try ", lower_eta(2.0)]);
        }
        _ => {}
    }
    if is_at_limit && report.epsilon > 0.0 && report.method != Method::Direct {
        let cause = format!("the step limit came before E fell to {:.3e}", report.epsilon);
        warning!(STEP_LIMIT, [cause, tried([run.ways_to_learn()?, run.ways_to_hold()?].concat())]);
    }
    if let Some(missed) = report.relaxed_max_error.filter(|&missed| missed > MISS) {
        let mut ways = if is_at_limit { run.ways_to_learn()? } else { Vec::new() };
        let was_cut_short = report.relaxed_steps == Some(relax_steps) && !run.is_dark()?;
        ways.extend(was_cut_short.then(|| message!(["more ", setting("relax_steps")])));
        ways.extend(run.ways_to_hold()?);
        let cause = format!("the frozen rule misses the target by {missed:.3} from a random state");
        warning!(MISSES_TARGET, [cause, tried(ways), "; `verify` shows the cells at fault"]);
    }
    Ok(())
}

fn tried(ways: Vec<Message>) -> Message {
    if ways.is_empty() { Message::default() } else { message!(["; try ", Message::joined(ways, ", or ")]) }
}

struct Run<'a> {
    report: &'a Report,
    automaton: &'a Automaton,
}

impl Run<'_> {
    /// Whether the target flickers, however it is learned.
    fn is_dark(&self) -> Result<bool> {
        let model = &self.automaton.model;
        Ok(model.transition.is_sigmoid() && !model.bias && self.automaton.survey_target()?.low < DARK)
    }

    /// To bring the error down.
    fn ways_to_learn(&self) -> Result<Vec<Message>> {
        let Report { method, eta, outcome, .. } = *self.report;
        if method == Method::Direct {
            return Ok(Vec::new());
        }
        let (target, usual_eta) = (self.automaton.survey_target()?, self.automaton.usual_eta()?);
        let is_invertible = self.automaton.model.transition.inverse().is_some_and(|inverse| {
            inverse(target.low.into()).is_finite() && inverse(target.high.into()).is_finite()
        });
        let is_eta_low = eta < 0.5 * usual_eta;
        if outcome == Trend::Divergent && self.is_dark()? {
            return Ok(Vec::new());
        }
        if outcome == Trend::Divergent && !is_eta_low {
            return Ok(vec![message!([setting("eta").set_to(format!("{:.2e}", eta / 4.0))])]);
        }
        // A factor that suits one method does not suit the other.
        let other_method =
            message!([setting("method").set_to("normalized"), " ", setting("eta").set_to(0.5)]);
        let ways = [
            (eta > 0.0).then(|| message!(["more ", setting("steps")])),
            is_eta_low.then(|| message!([setting("eta").set_to(format!("{usual_eta:.2e}"))])),
            (method == Method::Delta && is_invertible).then_some(other_method),
        ];
        Ok(ways.into_iter().flatten().collect())
    }

    /// To make the target easier to hold. A saved run can change neither.
    fn ways_to_hold(&self) -> Result<Vec<Message>> {
        let (model, target) = (&self.automaton.model, self.automaton.survey_target()?);
        let (floor, ceiling) = model.transition.range();
        let is_near_end =
            f64::from(target.low) < floor + NEAR_END || f64::from(target.high) > ceiling - NEAR_END;
        let ways = [
            (!model.bias).then(|| message!([setting("bias")])),
            (self.is_dark()? || is_near_end).then(|| target.milder()),
        ];
        let is_resumed = self.report.start_weights.is_none();
        let anew = |way: Message| if is_resumed { message!(["a new run with ", way]) } else { way };
        Ok(ways.into_iter().flatten().map(anew).collect())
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
