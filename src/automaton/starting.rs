//! Puts a rule on a back end to learn.

use caw_base::error::Result;

use super::{handle::Automaton, target};
use crate::{
    engine::{Compute, Session},
    rule::{Job, Rule},
};

impl Job {
    /// Checks the job and puts it on a back end, ready to [learn](Automaton::learn).
    pub fn start(&self, compute: &Compute) -> Result<Automaton> {
        Session::new(compute)?.task(|session| Automaton::learning(session.rule_of(self)?, session))
    }
}

impl Automaton {
    /// Ready to learn as the rule's notes say.
    pub(crate) fn learning(rule: Rule, session: &Session) -> Result<Self> {
        let Some(learning) = &rule.notes.learning else { return Self::new(rule, None, 0, session) };
        let (learner, steps) = (learning.learner(), learning.expected_steps());
        if learner.is_some() {
            target::check(&rule, learning.method)?;
        }
        Self::new(rule, learner, steps, session)
    }
}
