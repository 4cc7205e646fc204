//! Finds the few terms that make each field's rate of change.
//!
//! As in SINDy and its weak form, a sparse regression on smoothed terms proposes them. The equations are then stepped
//! through the frames, which fits their coefficients and decides which terms stay.

mod blur;
mod choosing;
mod clips;
mod library;
mod proposals;
mod refining;
mod rims;
mod scoring;
mod slopes;
mod study;
mod tracking;
mod weak_form;

use caw_base::error::{Result, require, setting, warning};
use choosing::Choice;
use clips::Cutter;
use refining::{Fitted, Refiner, without_bias};
use scoring::Scores;
use study::{Study, Trial};
use tracking::Tracker;

use super::{Answer, Problem};
use crate::{
    automaton::{Observer, Progress},
    model::{
        Boundary,
        found::{Equations, Law},
    },
};

/// The most cells times steps that the equations are fitted to.
const BUDGET: usize = 1 << 20;
/// The fewest that tell anything.
const LEAST_SAMPLES: usize = 16;
/// Shorter clips have too few frames to take every second one.
const STEPS_AGAINST_BIAS: usize = 11;
/// The frames on which the substeps are chosen in the end.
const LAST_PACING_FRAMES: usize = 12;

pub(super) fn search(problem: &Problem<'_>, observer: &mut dyn Observer) -> Result<Answer> {
    let Problem { observed, request, session, .. } = *problem;
    let library = library::terms(observed, request)?;
    let cutter = Cutter::new(observed, BUDGET, request.seed);
    let (clips, is_sampled) = cutter.clips(&problem.training, BUDGET)?;
    let samples: usize = clips
        .iter()
        .map(|clip| clip.steps() * clip.uncut.iter().filter(|&&uncut| uncut != 0.0).count())
        .sum();
    require!(
        samples >= LEAST_SAMPLES,
        at = "frames",
        "there are too few frames and cells to find equations, with {samples} observed changes; give at least {LEAST_SAMPLES}"
    );
    let mut study = Study::new(observed, &cutter.grid, clips, session.compute.simd.level()?, &session.cancel);
    let mut parts = 0..;
    let mut advance =
        || observer.progress(Progress::new("searching", parts.next().unwrap_or(0), choosing::PARTS + 2));
    advance();
    let boundary = problem
        .boundary
        .clone()
        .unwrap_or_else(|| rims::first_guess(&observed.grid, &problem.training, &study.spreads));
    let proposals = proposals::propose(&study, &library, &boundary)?;
    study.is_noisy &= !proposals.are_exact;
    advance();
    let choice =
        choosing::choose(&study, &library, &proposals.trials, problem.boundary.is_some(), &mut advance)?;

    let axes = observed.grid.len();
    let still = Trial {
        equations: Equations::still(axes),
        boundary: problem.boundary.clone().unwrap_or(vec![Boundary::Edge; axes]),
    };
    let trial = choice.as_ref().map_or(&still, |choice| &choice.trial);
    let score = |study: &Study<'_>| Scores::new(study, trial, observed, &problem.training);
    let held_out =
        (!problem.testing.is_empty()).then(|| cutter.clips(&problem.testing, BUDGET / 2)).transpose()?;
    let held_out = held_out.map(|(clips, _)| score(&study.of(clips))).filter(Scores::are_telling);
    if held_out.is_none() {
        let cause = if problem.testing.is_empty() {
            "no frame was held out"
        } else {
            "the held-out frames stand still"
        };
        warning!(
            NOT_SCORED,
            "{cause}, so the scores are of the frames that were fitted, and may flatter the rule"
        );
    }
    let scores = held_out.unwrap_or_else(|| score(&study));
    let rollout = Some(scores.report(&study));
    let choice =
        choice.filter(|choice| scores.show_skill() && !choice.trial.equations.coefficients.is_empty());
    let is_found = choice.is_some();
    let trial = match choice {
        Some(choice) => on_all_frames(&study.of(cutter.clips(&observed.stretches, BUDGET)?.0), choice)?,
        None => {
            warning!(
                NO_RULE,
                [
                    "no rule was found, since no equations step the frames better than \"nothing changes\" and their mean do; give frames that are closer in time, any further fields or ",
                    setting("inputs"),
                    ", or for classes ",
                    setting("states")
                ]
            );
            still
        }
    };
    observer.progress(Progress::new("searching", choosing::PARTS + 2, choosing::PARTS + 2));
    session.cancel.check()?;
    Ok(Answer {
        law: Law::Equations(trial.equations),
        boundary: trial.boundary,
        is_found,
        is_sampled,
        rollout,
        classes: None,
    })
}

fn on_all_frames(study: &Study<'_>, Choice { trial, gain, margins }: Choice) -> Result<Trial> {
    let trial = study.paced(trial.clone(), LAST_PACING_FRAMES)?.unwrap_or(trial);
    let tracker = Tracker::new(study, gain, margins).sparingly();
    let best = Fitted { loss: tracker.loss(&trial, f64::INFINITY), trial };
    let can_alternate = gain < 1.0 && study.clips.iter().any(|clip| clip.steps() >= STEPS_AGAINST_BIAS);
    match can_alternate.then(|| without_bias(&tracker, &best)).flatten() {
        Some(trial) => Ok(trial),
        None => Ok(Refiner::new(&tracker, &best.trial).refine(best, &[], f64::INFINITY)?.trial),
    }
}
