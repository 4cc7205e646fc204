//! Puts a rule on a back end to be disturbed.

use caw_base::error::Result;

use super::handle::Automaton;
use crate::{
    engine::Session,
    rule::{Rule, Upset},
};

impl Automaton {
    /// As [`Self::frozen`], with some weights lost and later steps disturbed.
    pub(crate) fn disturbed(rule: Rule, upset: Upset, steps: usize, session: &Session) -> Result<Self> {
        let rule = rule.with_disturbances(upset.disturbances)?;
        let share = upset.disturbances.drop_weights;
        let mut automaton = if share > 0.0 {
            let (rule, opened) = rule.load_thinned(share, upset.seed, steps, session)?;
            Self::holding(rule, opened, session)?
        } else {
            Self::frozen(rule, steps, session)?
        };
        automaton.upset = upset;
        Ok(automaton)
    }
}
