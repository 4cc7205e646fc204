//! Warns of whatever makes a fit less than it seems. Only settings that it lacks and would accept are named.

use caw_base::error::{Message, message, setting, warning};

use super::{report::Report, request::Request, samples::Samples};
use crate::model::Model;

/// A held-out error of this many times the training error shows too many weights for the samples.
const OVERFITTED: f64 = 1.05;

/// The last way needs no setting.
fn either(ways: impl IntoIterator<Item = Option<Message>>, last: &str) -> Message {
    Message::joined(ways.into_iter().flatten().chain([last.into()]), ", or ")
}

pub fn give(report: &Report, model: &Model, request: &Request, samples: &Samples<'_>) {
    let (score, structure) = (&report.score, &request.structure);
    let is_undetermined = report.undetermined_cells.is_some_and(|cells| cells > 0);
    let is_overfitted =
        is_undetermined || score.test_rms.is_some_and(|rms| rms > OVERFITTED * score.train_rms);
    let shared = (is_overfitted && !model.form().is_shared() && !request.discrete)
        .then(|| message!([setting("shared")]));
    let smaller =
        (is_overfitted && request.can_shrink(model)).then(|| message!(["a smaller ", setting("radius")]));
    // A forecast continues one run.
    let forecast =
        (samples.frames.runs.len() == 1 && !request.discrete).then(|| message!("`forecast` to predict"));
    let discover = Some(match request.discrete {
        true => message!("`discover --states` for other kinds of rule"),
        false => message!("`discover` for nonlinear terms, several fields or inputs"),
    });

    if let Some(steps) = report.blow_up_steps {
        let cause =
            format!("the rule will blow up when it is run forward, within {steps} steps of the last frame");
        warning!(
            GROWTH,
            [cause, "; try ", either([shared.clone(), forecast.clone(), discover.clone()], "fewer steps")]
        );
    }
    if !request.discrete && score.misses_momentum() {
        warning!(
            NEEDS_HISTORY,
            "one past frame cannot explain these data, since carrying on each cell's last change predicts them \
             better; use `forecast` on a run, which remembers several, or `discover` with the other fields"
        );
    }
    if let Some(cases) = report.unobserved.as_ref().filter(|cases| !cases.is_empty()) {
        warning!(
            UNDETERMINED,
            "the rule is undetermined in the cases never observed ({}), which it takes to 0; add frames from \
             random starts",
            cases.join(" ")
        );
    }
    if !score.anything_changes {
        warning!(
            UNDETERMINED,
            "the frames never change as float32, so the rule is undetermined; give frames that show the system moving"
        );
    } else if let Some(cells @ 1..) = report.undetermined_cells {
        let is_square = structure.neighborhood.is_none() && model.neighbors() > 2 * model.shape.len() + 1;
        let fewer = (is_square && report.noise_rms.is_some())
            .then(|| message!([setting("neighborhood").set_to("von-neumann")]));
        let ways = either([shared.clone(), smaller.clone(), fewer], "more varied frames");
        warning!(UNDETERMINED, ["the data leave the rule undetermined in {cells} cells; try ", ways]);
    }
    match score.test_rms {
        _ if !score.anything_changes => {}
        None => {
            let fix = if request.holdout > 0.0 { "; give more frames" } else { "" };
            warning!(NOT_SCORED, "nothing was held out, so the error may flatter the rule{fix}");
        }
        Some(rms) if rms >= score.persistence_rms && report.rollout.rms >= report.rollout.persistence_rms => {
            let other = |name, is_open: bool| is_open.then(|| message!(["another ", setting(name)]));
            let function = other("function", structure.functions.is_empty() && !request.discrete);
            let boundary = other("boundary", structure.boundary.is_none());
            let ways = either([shared, smaller, function, boundary, forecast, discover], "more frames");
            warning!(NO_SKILL, ["the rule predicts no better than \"nothing changes\"; try ", ways]);
        }
        Some(_) => {}
    }
    if let cells @ 1.. = samples.stale_cells {
        warning!(
            STALE_CELLS,
            "the last frame lacks {cells} cell(s), so the rule's state takes them from an earlier frame"
        );
    }
}
