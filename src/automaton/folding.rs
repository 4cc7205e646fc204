//! Turns factored weights into dense ones, once their rank has made those the cheaper.

use std::time::Instant;

use caw_base::error::{ErrorKind, Message, Reason, Result, warning};

use super::{handle::Automaton, resident::Resident};

impl Automaton {
    /// Folds if the time has come, and gives the steps that may be taken before it does.
    pub(super) fn fold_if_due(&mut self) -> Result<usize> {
        if !self.model.form().is_factored() || !self.can_fold {
            return Ok(usize::MAX);
        }
        match self.model.fold_rank().saturating_sub(self.model.factors().rank) {
            0 => self.fold().map(|()| usize::MAX),
            steps => Ok(steps),
        }
    }

    /// Both forms are held for a moment. Where they cannot be, the weights stay factored.
    fn fold(&mut self) -> Result<()> {
        let start = Instant::now();
        let learner = self.resident.read(|engine| engine.spec().learner);
        let mut session = self.resident.session.clone();
        // A resumed run must fold onto the back end that a straight one would.
        session.compute.backend = self.backend();
        self.resident.read(|engine| engine.vacate_device())?;
        let dense = self.rule().folded();
        match session.run(|| dense.load(learner, usize::MAX, &session)) {
            Ok(opened) => {
                self.model = dense.model;
                self.resident = Resident::new(opened.engine, &session);
            }
            // The loop of learning sees the cancellation next.
            Err(error) if error.reason() == Reason::Cancelled => {}
            Err(error) if error.kind() == ErrorKind::Input => {
                let cause = Message::from(error).cause();
                warning!(
                    STAYS_FACTORED,
                    ["dense weights would be faster from here on, but ", cause, "; they stay factored"]
                );
                self.can_fold = false;
            }
            Err(error) => return Err(error),
        }
        self.seconds += start.elapsed().as_secs_f64();
        Ok(())
    }
}
