//! Puts a rule on a back end to be disturbed.

use caw_base::{
    error::{Result, message, setting},
    room::ensure_room,
};

use super::handle::Automaton;
use crate::{
    engine::Session,
    rule::{Rule, Upset},
};

impl Automaton {
    /// As [`Self::frozen`], with some weights lost and later steps disturbed.
    pub(crate) fn disturbed(rule: Rule, upset: Upset, steps: usize, session: &Session) -> Result<Self> {
        let share = upset.disturbances.drop_weights;
        if share > 0.0 && !session.spans_ranks {
            ensure_room(
                4 * rule.model.work() as u128,
                "spelling out every weight, so as to drop some,",
                message!(["use a smaller lattice or radius, or leave out ", setting("drop_weights")]),
            )?;
        }
        let rule = if share > 0.0 { rule.thinned(share, upset.seed)? } else { rule };
        let mut automaton = Self::frozen(rule, steps, session)?;
        automaton.upset = upset;
        Ok(automaton)
    }
}
