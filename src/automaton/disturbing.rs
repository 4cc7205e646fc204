//! Disturbs the states between steps. The host does it, so it is the same on every back end and for any ranks.

use caw_base::{
    error::{Result, message, setting},
    ranges::chunks,
    room::ensure_room,
};

use super::handle::{Automaton, measure};
use crate::{
    engine::{Engine, Mode, Session, Stats},
    model::Plane,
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

impl Upset {
    /// Takes the frozen step that follows `done` others.
    pub(super) fn step(&self, engine: &mut dyn Engine, done: usize) -> Result<Vec<Stats>> {
        let before = engine.read_all(Plane::State)?;
        // Cells that sat this step out still count as unsettled, if they would have changed.
        let mut stats = engine.step(Mode::Frozen, 1)?[0];
        if stats.blew_up(Mode::Frozen) {
            return Ok(vec![stats]);
        }
        let mut after = Vec::new();
        for cells in chunks(0..before.len(), 4) {
            after.resize(cells.len(), 0.0);
            engine.read(Plane::State, cells.start, &mut after)?;
            let first = done.wrapping_mul(before.len()).wrapping_add(cells.start);
            let before = &before[cells.clone()];
            self.apply(first, before, &mut after)?;
            let changes = before.iter().zip(&after).map(|(old, new)| (new - old).abs());
            stats.greatest = stats.greatest.max(changes.fold(0.0, f32::max).into());
            engine.write(Plane::State, cells.start, &after)?;
        }
        if engine.spec().target {
            stats.error = measure(engine, None)?.error;
        }
        Ok(vec![stats])
    }
}
