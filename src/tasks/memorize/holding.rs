//! Finds out which patterns a memory holds, by stepping it from them.

use caw_base::{cancel::Cancel, error::Result};

use crate::{
    engine::{Backend, Engine, Mode, Session},
    model::{
        Plane,
        memory::{Memory, SETTLED},
    },
    rule::Rule,
};

const MOST_STEPS: usize = 200;
/// A state that has faded to this has its sign by chance.
const FAINT: f32 = 0.05;

/// A memory on the CPU.
pub struct Trial<'a> {
    rule: &'a Rule,
    memory: &'a Memory,
    engine: Box<dyn Engine>,
    cancel: Cancel,
}

/// Where the steps from a pattern led.
pub struct Walk {
    pub steps: usize,
    /// The pattern that the states should show.
    pub due: usize,
    pub states: Vec<f32>,
    /// For each pixel.
    pub wrong: Vec<bool>,
}

impl Walk {
    pub fn has_strayed(&self) -> bool {
        self.wrong.contains(&true)
    }
}

impl<'a> Trial<'a> {
    pub fn new(rule: &'a Rule, memory: &'a Memory, session: &Session) -> Result<Self> {
        let engine = rule.load(None, MOST_STEPS, &session.on(Backend::Cpu))?.engine;
        Ok(Self { rule, memory, engine, cancel: session.cancel.clone() })
    }

    /// Takes a step, and goes on until a pixel is wrong, the states settle, or the steps run out.
    pub fn walk(&mut self, start: usize, most_steps: usize) -> Result<Walk> {
        self.engine.load(Plane::State, &self.rule.sources[&Plane::Inputs(start)])?;
        let mut walk = Walk { steps: 0, due: start, states: Vec::new(), wrong: Vec::new() };
        loop {
            self.cancel.check()?;
            let change = self.engine.step(Mode::Frozen, 1)?[0].greatest;
            walk.steps += 1;
            walk.due = self.memory.successor(walk.due);
            walk.states = self.engine.read_all(Plane::State)?;
            walk.wrong = self.memory.wrong_pixels(&walk.states, walk.due);
            let has_settled = change <= SETTLED && !self.memory.facts.is_cycle;
            if walk.has_strayed() || has_settled || walk.steps >= most_steps {
                return Ok(walk);
            }
        }
    }

    /// For each pattern, unless the memory already knows it to be held. A frame of a cycle is held if it follows exactly
    /// from those before it, for two laps.
    pub fn held(&mut self) -> Result<Vec<bool>> {
        let count = self.memory.count();
        if !self.memory.facts.is_cycle {
            let known = self.memory.facts.held.clone();
            let is_firm =
                |walk: Walk| !walk.has_strayed() && walk.states.iter().all(|state| state.abs() > FAINT);
            let is_held = |(pattern, &is_known): (usize, &bool)| {
                Ok(is_known || is_firm(self.walk(pattern, MOST_STEPS)?))
            };
            return known.iter().enumerate().map(is_held).collect();
        }
        let mut held = vec![true; count];
        let mut done = 0;
        while done < 2 * count {
            let walk = self.walk(done % count, 2 * count - done)?;
            held[walk.due] &= !walk.has_strayed();
            done += walk.steps;
        }
        Ok(held)
    }
}
