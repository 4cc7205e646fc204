//! Finds the chances with which cells change class.
//!
//! Each present class gets an exact [table](tables) if it has one, and otherwise [odds](chances) with a few terms. The
//! rule is fitted to the training frames and scored on the others. Then it is found anew in all frames.

mod causes;
mod chances;
mod ensemble;
mod gauge;
mod keys;
mod record;
mod scoring;
mod survey;
mod tables;

use caw_base::{
    data::join,
    error::{Result, require, setting, warning},
};
use chances::Fitter;
use ensemble::{Ensembles, Outcome};
use fearless_simd::Level;
use gauge::View;
use record::{Part, Record};
use scoring::{Oracle, best_boundary};
use serde::Serialize;
use survey::Survey;
use tables::Tables;

use super::{Answer, Problem};
use crate::{
    automaton::{Observer, Progress},
    model::{
        Boundary,
        found::{
            Law, Transitions, rounded,
            transitions::{Fate, Odds},
        },
    },
};

/// The fewest cells with a class in two frames in a row that tell anything.
const LEAST_SAMPLES: u64 = 16;
/// An ensemble drifts if its totals miss the observed ones by this share of the cells, plus some times its own spread.
const MOST_DRIFT: f64 = 0.05;
const DRIFT_SPREADS: f64 = 3.0;
/// The parts of the search that progress counts.
const PARTS: usize = 5;

/// How well a rule of classes foretells the held-out frames. With a single step, blocks of its cells are held out.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClassScores {
    /// In nats for each cell and step. It is that of the best rule, also if that was not good enough to keep.
    pub log_loss: f64,
    /// The same by the present class alone.
    pub markov_log_loss: f64,
    /// Whether the rule leaves nothing to chance.
    pub deterministic: bool,
    /// The steps that ensembles took from observed frames.
    pub ensemble_steps: usize,
    /// The Brier score of their last frames: 0 if every member is right in every cell, and at most 2.
    pub brier: f64,
    /// That of the Markov chain's ensembles.
    pub markov_brier: f64,
    /// The share of cells that would have to change class for the ensembles to end with the observed totals.
    pub drift: f64,
    /// That of the Markov chain's ensembles.
    pub markov_drift: f64,
    /// The classes whose totals the frames keep, and the rule does not.
    pub conserved: Vec<f32>,
    /// The cases that were never observed. Each goes as the nearest observed one does, or else stays as it is.
    pub unseen_cases: Vec<String>,
}

struct Study<'a> {
    problem: &'a Problem<'a>,
    record: &'a Record<'a>,
    level: Level,
}

/// A rule as it was fitted to some part of the record.
struct Fitted {
    rule: Transitions,
    boundary: Vec<Boundary>,
    holds_at_rim: bool,
    is_sampled: bool,
}

impl Fitted {
    fn has_tables(&self) -> bool {
        self.rule.fates.iter().any(|fate| matches!(fate, Fate::Table(_)))
    }
}

impl Study<'_> {
    fn survey(&self, part: Part) -> Result<Survey> {
        Survey::new(self.record, part, self.problem.request.seed)
    }

    fn rule(&self, fates: Vec<Fate>) -> Transitions {
        Transitions {
            classes: self.record.classes.clone(),
            has_colors: self.problem.observed.has_colors,
            fates,
        }
    }

    fn markov_chain(&self, survey: &Survey) -> Transitions {
        self.rule((0..self.record.classes.len()).map(|present| Fate::Odds(survey.markov(present))).collect())
    }

    /// The given one, or all in the order of preference.
    fn boundaries(&self) -> Vec<Vec<Boundary>> {
        let kinds = [Boundary::Fixed(0.0), Boundary::Periodic, Boundary::Edge, Boundary::Reflect];
        let extend = |all: Vec<Vec<Boundary>>, _| {
            all.iter().flat_map(|known| kinds.map(|kind| [&known[..], &[kind]].concat())).collect()
        };
        let mut all = (0..self.record.axes()).fold(vec![Vec::new()], extend);
        all.sort_by_key(|boundary| boundary.iter().any(|own| *own != boundary[0]));
        self.problem.boundary.clone().map_or(all, |given| vec![given])
    }

    /// Without an `earlier` fit, the cells at the rim fit no odds, and choose the boundary. A table may overrule it later.
    fn fit(&self, survey: &Survey, earlier: Option<&Fitted>, advance: &mut impl FnMut()) -> Result<Fitted> {
        let (record, mut boundaries) = (self.record, self.boundaries());
        boundaries.sort_by_key(|boundary| earlier.is_some_and(|earlier| earlier.boundary != *boundary));
        let Tables { exact, boundaries, is_sampled } =
            Tables::find(record, survey, boundaries, earlier.is_none_or(Fitted::has_tables))?;
        advance();
        let spares_rim = earlier.is_none() && boundaries.len() > 1;
        let fitter =
            Fitter { view: View { record, boundary: &boundaries[0] }, survey, spares_rim, level: self.level };
        let open: Vec<usize> = (0..exact.len()).filter(|&present| exact[present].is_none()).collect();
        let mut fates = vec![Fate::Odds(Odds::always(0)); exact.len()];
        for (&present, odds) in open.iter().zip(fitter.fit(&open)?) {
            fates[present] = Fate::Odds(odds);
        }
        let boundary =
            best_boundary(record, survey, &fates, if spares_rim { &boundaries } else { &boundaries[..1] });
        for (fate, exact) in fates.iter_mut().zip(&exact) {
            exact.iter().for_each(|exact| *fate = Fate::Table(exact.table(&boundary)));
        }
        advance();
        Ok(Fitted {
            is_sampled: is_sampled || open.iter().any(|&present| survey.is_sampled(present)),
            holds_at_rim: exact.iter().flatten().all(|exact| exact.holds_at_rim()),
            rule: self.rule(fates),
            boundary,
        })
    }

    /// Gives the scores, whether the rule clearly beats the chain, and the spread of its ensembles.
    fn score(&self, fitted: &Fitted, chain: &Transitions) -> Result<(ClassScores, bool, f64)> {
        let (record, problem) = (self.record, self.problem);
        let changes = |part: &&Part| {
            record.spots(part, 1).map(|spot| record.change(spot)).any(|(now, next)| now != next)
        };
        let held_out = record.testing.as_ref().filter(changes);
        if held_out.is_none() {
            let cause =
                if record.testing.is_none() { "no frame was held out" } else { "no held-out cell changes" };
            warning!(
                NOT_SCORED,
                "{cause}, so the scores are of the frames that were fitted, and may flatter the rule"
            );
        }
        let (view, part) =
            (View { record, boundary: &fitted.boundary }, held_out.unwrap_or(&record.training));
        let losses = Oracle::new(view, &fitted.rule.fates).losses(part, &chain.fates);
        let stretches = if held_out.is_some() && !problem.testing.is_empty() {
            &problem.testing
        } else {
            &problem.training
        };
        let starts = Ensembles::starts(view, stretches);
        let ensembles = Ensembles::new(view, &starts, part, &fitted.rule, self.level, problem.request.seed);
        let (Outcome { brier, drift, spread }, markov) =
            (ensembles.run(&fitted.rule)?, ensembles.run(chain)?);
        let scores = ClassScores {
            log_loss: losses.rule,
            markov_log_loss: losses.markov,
            deterministic: false,
            ensemble_steps: ensembles.steps(),
            brier,
            markov_brier: markov.brier,
            drift,
            markov_drift: markov.drift,
            conserved: Vec::new(),
            unseen_cases: Vec::new(),
        };
        Ok((scores, losses.show_skill, spread))
    }

    /// Why a rule that leaves something to chance is none, if it is.
    fn objection(&self, fitted: &Fitted, shows_skill: bool) -> Option<&'static str> {
        let oracle =
            Oracle::new(View { record: self.record, boundary: &fitted.boundary }, &fitted.rule.fates);
        if !shows_skill || fitted.rule.features().is_empty() {
            return Some(
                "neither neighbours nor inputs tell a cell's next class better than its present class does",
            );
        }
        (!oracle.follows_time(self.problem.request.seed)).then_some(
            "a frame tells no more about the next one than about any other, as if they were out of order",
        )
    }

    fn warn_of_drift(&self, fitted: &Fitted, scores: &mut ClassScores, spread: f64) {
        let kept = Oracle::new(View { record: self.record, boundary: &fitted.boundary }, &fitted.rule.fates)
            .kept_classes();
        scores.conserved = kept.iter().map(|&class| self.record.classes[class]).collect();
        if !kept.is_empty() {
            let names =
                join(&Vec::from_iter(kept.into_iter().map(|class| fitted.rule.name_of(class))), " and ");
            warning!(
                DRIFT,
                "the frames keep the number of cells of class {names}, as traffic keeps its cars, but the rule draws each \
                 cell on its own, so its totals drift; trust its chances and its short runs only"
            );
        } else if scores.drift > MOST_DRIFT + DRIFT_SPREADS * spread {
            let (steps, percent) = (scores.ensemble_steps, rounded((1e3 * scores.drift).round() / 10.0));
            warning!(
                DRIFT,
                "after {steps} step(s) the rule's totals of the classes miss the observed ones by {percent}% of the cells; \
                 trust its chances and its short runs only"
            );
        }
    }

    fn unseen_cases(&self, fitted: &Fitted, survey: &Survey) -> Vec<String> {
        let Fitted { rule, boundary, .. } = fitted;
        let mut unseen =
            rule.unseen_cases(&self.problem.observed.found(Law::Transitions(rule.clone()), boundary));
        let is_new =
            |&class: &usize| survey.outcomes(class).is_empty() && matches!(rule.fates[class], Fate::Odds(_));
        unseen.extend(
            (0..rule.classes.len()).filter(is_new).map(|class| format!("{} anywhere", rule.name_of(class))),
        );
        if let Some(first) = unseen.first() {
            let first: String = first.split_inclusive(", ").take(4).collect();
            let first = first.trim_end_matches(", ");
            warning!(
                UNDETERMINED,
                "the next class is a guess in cases that were never observed, such as {first}; give runs from other starts"
            );
        }
        if !fitted.holds_at_rim {
            warning!(
                UNDETERMINED,
                "the rule is exact except at the rim of the domain, which no boundary explains; are the frames part of a larger lattice?"
            );
        }
        unseen
    }
}

pub(super) fn search(problem: &Problem<'_>, observer: &mut dyn Observer) -> Result<Answer> {
    let mut parts = 0..;
    let mut advance = || observer.progress(Progress::new("searching", parts.next().unwrap_or(0), PARTS));
    advance();
    let record = &Record::new(problem)?;
    let study = Study { problem, record, level: problem.session.compute.simd.level()? };
    let whole = study.survey(record.whole())?;
    let samples = whole.cells();
    require!(
        samples >= LEAST_SAMPLES,
        at = "frames",
        "there are too few frames and cells to find a rule, with {samples} cells that are known in two frames in a row; \
         give at least {LEAST_SAMPLES}"
    );
    let training = study.survey(record.training.clone())?;
    let first = study.fit(&training, None, &mut advance)?;
    let (mut scores, shows_skill, spread) = study.score(&first, &study.markov_chain(&training))?;
    advance();
    let chain = study.markov_chain(&whole);
    let is_plain = chain.fates.iter().all(Fate::is_certain);
    let objection = match is_plain {
        true => (!whole.has_changes()).then_some("no cell ever changes"),
        false => study.objection(&first, shows_skill),
    };
    // A table is its own evidence, if it holds in all frames.
    let last =
        (objection.is_none() || first.has_tables()).then(|| study.fit(&whole, Some(&first), &mut advance));
    let last = last.transpose()?.filter(|last| objection.is_none() || last.has_tables());
    let is_found = last.is_some();
    let fitted = last.unwrap_or(Fitted { rule: chain, ..first });
    if is_found {
        scores.deterministic = fitted.rule.fates.iter().all(Fate::is_certain);
        scores.unseen_cases = study.unseen_cases(&fitted, &whole);
        if !scores.deterministic {
            study.warn_of_drift(&fitted, &mut scores, spread);
        }
    } else {
        let cause = objection.unwrap_or_default();
        warning!(
            NO_RULE,
            [
                "no rule was found, since {cause}, so the result is a Markov chain; give frames that are in order and closer in time, or ",
                setting("inputs")
            ]
        );
    }
    observer.progress(Progress::new("searching", PARTS, PARTS));
    record.cancel.check()?;
    Ok(Answer {
        law: Law::Transitions(fitted.rule),
        boundary: fitted.boundary,
        is_found,
        is_sampled: record.is_sampled || fitted.is_sampled,
        rollout: None,
        classes: Some(scores),
    })
}
