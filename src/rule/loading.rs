//! Puts a rule on a back end.

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Error, Message, Reason, Result, bad_input, message, require, setting},
    room::ensure_room,
};

use crate::{
    engine::{Backend, BoxSum, Engine, Learner, Opened, Session, Spec, cpu::Factored, open},
    model::{Form, Learning, Method, Plane},
    rule::{Job, Rule},
};

impl Rule {
    pub(crate) fn spec(&self, learner: Option<Learner>) -> Spec {
        Spec {
            model: self.model.clone(),
            target: self.sources.contains_key(&Plane::Target),
            learner,
            first_row: 0,
            own_weight: None,
        }
    }

    /// Opens a back end for about so many steps, and fills it.
    pub(crate) fn load(&self, learner: Option<Learner>, steps: usize, session: &Session) -> Result<Opened> {
        if self.model.form().is_factored() && session.compute.backend == Backend::Reference {
            return self.clone().folded().load(learner, steps, session);
        }
        let spec = self.spec(learner);
        let mut opened = match self.open_box_sum(&spec, steps, session)? {
            Some(opened) => opened,
            None => open(&spec, steps, session).map_err(|error| self.with_advice(error))?,
        };
        self.fill(opened.engine.as_mut(), &session.cancel).map(|()| opened)
    }

    /// `None` if the weights are no box sum, or the back end takes none of this radius. One that does not fit the memory
    /// is refused, since summing the neighbours one by one would round otherwise.
    fn open_box_sum(&self, spec: &Spec, steps: usize, session: &Session) -> Result<Option<Opened>> {
        if session.compute.backend == Backend::Reference || !BoxSum::may_suit(spec) {
            return Ok(None);
        }
        let weights = self.sources[&Plane::Weights].to_array(&[self.model.neighbors()])?.into_values();
        let Some(factored) = BoxSum::factored_spec(spec, &weights) else { return Ok(None) };
        match open(&factored, steps, session) {
            Ok(Opened { engine, reason }) => {
                Ok(Some(Opened { engine: Box::new(BoxSum::new(spec.clone(), weights, engine)), reason }))
            }
            Err(error) if error.setting() == Some("radius") => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The settings that would make this job much cheaper, if it has not begun and only they keep its weights dense.
    pub(crate) fn way_to_factors(&self) -> Option<Message> {
        let learning = self.notes.learning.as_ref().filter(|learning| learning.steps() == 0)?;
        let would_gain =
            self.model.form() == Form::Dense && self.model.gain_from_factors(learning.method) >= 2.0;
        match self.sources[&Plane::Weights] {
            Source::Constant(_) => Some(message!([setting("form").set_to("factored")])),
            Source::Random { .. } if self.model.learns_from_zero(learning.method) => {
                Some(message!([setting("weights").set_to(0)]))
            }
            Source::Random { .. } if self.model.transition.learns_from_zero(true) => Some(message!([
                setting("weights").set_to(0),
                " and ",
                setting("bias"),
                ", or any other constant,"
            ])),
            Source::Random { .. } => Some(message!(["a number other than 0 as ", setting("weights")])),
            _ => None,
        }
        .filter(|_| would_gain)
    }

    /// Refuses factored weights that would outgrow this machine's memory within so many steps of learning.
    pub(crate) fn ensure_room_for_terms(&self, learner: Option<Learner>, steps: usize) -> Result<()> {
        let bytes =
            Factored::bytes_needed(&self.spec(learner), self.model.factors().rank.saturating_add(steps));
        ensure_room(bytes, "this job", message!(["use a smaller lattice, or fewer ", setting("steps")]))
    }

    fn with_advice(&self, error: Error) -> Error {
        match self.way_to_factors().filter(|_| error.reason() == Reason::Memory) {
            Some(way) => error.or(message!(["give ", way, " to hold the weights factored, in far less"])),
            None => error,
        }
    }

    pub(crate) fn fill(&self, engine: &mut dyn Engine, cancel: &Cancel) -> Result<()> {
        if self.model.course.is_some() {
            return engine.load_unless(Plane::State, &self.sources[&Plane::State], cancel);
        }
        let goal = self.sources.get(&Plane::Target).cloned().zip(self.model.transition.inverse());
        let goal = goal.map(|(target, inverse)| Source::Mapped(Box::new(target), inverse));
        let has_terms = self.notes.kind.memory().is_some_and(|memory| engine.adopt(&memory.terms));
        for plane in engine.spec().planes().filter(|plane| !has_terms || !plane.is_factor()) {
            let source = if plane == Plane::Goal { goal.as_ref() } else { self.sources.get(&plane) };
            let source = source.ok_or_else(|| bad_input!("the rule has no {plane:?} array; give it one"))?;
            engine.load_unless(plane, source, cancel)?;
        }
        Ok(())
    }
}

impl Learning {
    /// `None` if no step is ever taken.
    pub(crate) fn learner(&self) -> Option<Learner> {
        (self.step_limit > 0)
            .then_some(Learner { normalized: self.method != Method::Delta, diagnostics: self.diagnostics })
    }
}

impl Session {
    /// The rule from which a job starts, if this session's back end can hold its form.
    pub(crate) fn rule_of(&self, job: &Job) -> Result<Rule> {
        require!(
            job.form != Some(Form::Factored) || self.compute.backend != Backend::Reference,
            [
                setting("form").set_to("factored"),
                " does not suit this job: the reference back end is always dense; use ",
                setting("backend").set_to("cpu"),
                ", or ",
                setting("form").set_to("dense")
            ]
        );
        job.rule()
    }
}
