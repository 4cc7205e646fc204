//! Puts a rule on a back end to learn.

use super::{handle::Automaton, target};
use crate::{
    backend::{Compute, Learner, Session},
    error::{Message, Reason, Result, setting, warning},
    model::{Job, Rule},
};

impl Job {
    /// Checks the job and puts it on a back end, ready to [learn](Automaton::learn).
    pub fn start(&self, compute: &Compute) -> Result<Automaton> {
        Session::new(compute)?.task(|session| Automaton::of_job(self, session.rule_of(self)?, session))
    }
}

/// Checks the target, and gives the rule's learner with the steps that it is likely to take.
fn prepare(rule: &Rule) -> Result<(Option<Learner>, usize)> {
    let Some(learning) = &rule.notes.learning else { return Ok((None, 0)) };
    if learning.learner().is_some() {
        target::check(rule, learning.method)?;
    }
    Ok((learning.learner(), learning.expected_steps()))
}

impl Automaton {
    /// Ready to learn as the rule's notes say.
    pub(crate) fn learning(rule: Rule, session: &Session) -> Result<Self> {
        let (learner, steps) = prepare(&rule)?;
        Self::new(rule, learner, steps, session)
    }

    /// As [`Self::learning`] for the job's own rule. If its default weights do not fit, they may start from 0 instead.
    pub(crate) fn of_job(job: &Job, rule: Rule, session: &Session) -> Result<Self> {
        let (learner, steps) = prepare(&rule)?;
        let refusal = match rule.load(learner, steps, session) {
            Err(error) if error.reason() == Reason::Memory => error,
            opened => return Self::holding(rule, opened?, session),
        };
        // Only the ranks themselves know how much memory they have together.
        let fits = |rule: &Rule| session.spans_ranks || rule.ensure_room_for_terms(learner, steps).is_ok();
        let Some(rule) = job.factored_from_zero(&rule).filter(fits) else { return Err(refusal) };
        let automaton = match Self::new(rule, learner, steps, session) {
            Err(error) if error.reason() == Reason::Memory => return Err(refusal),
            automaton => automaton?,
        };
        warning!([
            "the weights start from 0 and are held factored, because with random ones ",
            Message::from(refusal).cause(),
            "; give ",
            setting("weights").set_to(0),
            " to have that on any machine"
        ]);
        Ok(automaton)
    }
}
