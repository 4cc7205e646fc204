//! What is on the screen: a lattice that learns, or a frozen one that is live.

use std::collections::VecDeque;

use caw_base::{
    data::{Array, Source},
    error::{Error, Result},
};

use super::{
    brush,
    message::Stroke,
    plan::{Made, Opened, Plan},
    sheet::Sheet,
};
use crate::{
    automaton::{Automaton, Observer, Status},
    engine::Session,
    model::{Plane, memory::Memory},
    rule::{Disturbances, Init, Rule},
    tasks::live::Live,
};

/// By so much a pattern with a hole must lead the others in overlap.
const LEAST_LEAD: f64 = 0.05;

/// The strokes that can be undone, and the most states in all of them. The last one always can be.
const UNDO_STROKES: usize = 32;
const UNDO_STATES: usize = 1 << 25;

/// The lattice before a stroke.
struct Earlier {
    states: Array,
    /// Its steps and disturbances, if a command line gave those states.
    run: Option<(usize, Disturbances)>,
}

pub enum Phase {
    /// With the error that ended it, if one did.
    Learning(Box<Automaton>, Option<Error>),
    Frozen(Box<Live>, Box<Made>),
}

pub struct Scene {
    pub plan: Plan,
    pub phase: Phase,
    pub sheet: Sheet,
    /// Why learning ended, if it did so by itself.
    pub ending: Option<Status>,
    /// Something that no command line can say has changed the states.
    pub is_edited: bool,
    /// It goes on from the scene before, where any other is a new start.
    pub is_sequel: bool,
    strokes: u64,
    earlier: VecDeque<Earlier>,
}

impl Scene {
    pub fn open(mut plan: Plan, session: &Session, observer: &mut dyn Observer) -> Result<Self> {
        match plan.open(session, observer)? {
            Opened::Learning(automaton) => Self::new(plan, Phase::Learning(automaton, None)),
            Opened::Made(made) if made.rule.pattern_names().is_some() => {
                // A hole shows at once what a memory does, unless it hides all that sets the pattern apart.
                let holed =
                    Self::start(Plan { has_hole: true, ..plan.clone() }, (*made).clone(), None, session);
                holed
                    .ok()
                    .filter(Self::tells_its_pattern)
                    .map_or_else(|| Self::start(plan, *made, None, session), Ok)
            }
            Opened::Made(made) => Self::start(plan, *made, None, session),
        }
    }

    fn tells_its_pattern(&self) -> bool {
        let (Some(memory), Ok(states)) = (self.memory(), self.automaton().resident.states()) else {
            return false;
        };
        let mut overlaps = memory.overlaps(&states);
        let own = overlaps.swap_remove(self.plan.pattern);
        overlaps.iter().all(|other| own - other >= LEAST_LEAD)
    }

    /// From the plan's own start, or else from the state of `carried`.
    pub fn start(plan: Plan, made: Made, carried: Option<Rule>, session: &Session) -> Result<Self> {
        let mut request = plan.start(&made.rule)?;
        let mut rule = made.rule.clone();
        if let Some(carried) = &carried {
            rule = rule.with(Plane::State, Source::Array(carried.copy_of(Plane::State)?));
            request.init = Some(Init::Stored);
            request.damage = None;
        }
        let live = Live::of_rule(rule, request, session)?;
        let scene = Self::new(plan, Phase::Frozen(Box::new(live), Box::new(made)))?;
        Ok(Self { is_edited: carried.is_some(), ..scene })
    }

    fn new(plan: Plan, phase: Phase) -> Result<Self> {
        Ok(Self {
            sheet: Sheet::new(phase.automaton())?,
            plan,
            phase,
            ending: None,
            is_edited: false,
            is_sequel: false,
            strokes: 0,
            earlier: VecDeque::new(),
        })
    }

    pub fn automaton(&self) -> &Automaton {
        self.phase.automaton()
    }

    pub fn is_learning(&self) -> bool {
        matches!(self.phase, Phase::Learning(..))
    }

    pub fn is_learned_here(&self) -> bool {
        self.plan.target.is_some()
    }

    pub fn memory(&self) -> Option<&Memory> {
        self.automaton().notes.kind.memory()
    }

    /// Learning has ended, and the replay is yet to start.
    pub fn has_learned(&self) -> bool {
        self.is_learning() && self.ending.is_some()
    }

    pub fn steps(&self) -> usize {
        match &self.phase {
            Phase::Learning(automaton, _) => automaton.errors().len(),
            Phase::Frozen(live, _) => live.steps(),
        }
    }

    /// The rule as it stands.
    pub fn made(&self) -> Result<Made> {
        match &self.phase {
            Phase::Learning(_, Some(error)) => Err(error.clone()),
            Phase::Learning(automaton, None) => self.plan.learned(automaton),
            Phase::Frozen(_, made) => Ok((**made).clone()),
        }
    }

    /// Takes up to so many steps.
    pub fn advance(&mut self, steps: usize) -> Result<()> {
        // A line's diagram shows every step.
        let (batches, steps) = if self.sheet.history.is_some() { (steps, 1) } else { (1, steps) };
        for _ in 0..batches {
            match &mut self.phase {
                Phase::Learning(_, Some(error)) => return Err(error.clone()),
                Phase::Learning(..) if self.ending.is_some() => break,
                Phase::Learning(automaton, failure) => {
                    self.ending =
                        automaton.learn_for(steps).inspect_err(|error| *failure = Some(error.clone()))?;
                }
                Phase::Frozen(live, _) => live.step(steps)?,
            }
            self.sheet.remember(self.phase.automaton())?;
        }
        Ok(())
    }

    pub fn draw(&mut self, stroke: &Stroke) -> Result<()> {
        if !stroke.continues {
            let automaton = self.automaton();
            let states = Array::new(automaton.shape(), automaton.resident.states()?)?;
            let most = (UNDO_STATES / states.values().len()).clamp(1, UNDO_STROKES);
            self.earlier.push_front(Earlier { states, run: (!self.is_edited).then(|| self.run()) });
            self.earlier.truncate(most);
        }
        self.strokes += 1;
        brush::draw(self.phase.automaton(), &self.sheet, stroke, self.strokes)?;
        self.is_edited = true;
        self.redraw_present()
    }

    pub fn can_undo(&self) -> bool {
        !self.earlier.is_empty()
    }

    /// All of the lattice goes back, since steps may have spread the stroke.
    pub fn undo(&mut self) -> Result<()> {
        let Some(Earlier { states, run }) = self.earlier.pop_front() else { return Ok(()) };
        self.automaton().resident.change(|engine| engine.load(Plane::State, &Source::Array(states)))?;
        self.is_edited = run != Some(self.run());
        self.redraw_present()
    }

    fn run(&self) -> (usize, Disturbances) {
        (self.steps(), self.plan.disturbances)
    }

    /// Replaces the last row of a line's diagram.
    fn redraw_present(&mut self) -> Result<()> {
        self.sheet.history.iter_mut().for_each(|history| drop(history.pop_back()));
        self.sheet.remember(self.phase.automaton())
    }

    /// For those that leave the weights as they are.
    pub fn disturb(&mut self, disturbances: Disturbances) -> Result<()> {
        if let Phase::Frozen(live, _) = &mut self.phase {
            live.disturb(disturbances)?;
            self.is_edited |= live.steps() > 0;
        }
        self.plan.disturbances = disturbances;
        Ok(())
    }
}

impl Phase {
    fn automaton(&self) -> &Automaton {
        match self {
            Self::Learning(automaton, _) => automaton,
            Self::Frozen(live, _) => &live.automaton,
        }
    }
}
