//! Chooses a memory's radius.

use std::sync::Arc;

use caw_base::error::Result;

use super::{distances::Distances, holding::Trial, projection::Projection};
use crate::{
    automaton::Observer,
    engine::Session,
    model::{
        MAX_NEIGHBORS,
        memory::{Facts, Memory, SignedTerms},
    },
    rule::Rule,
};

/// From this stability on, photographs come back from heavy noise and from small fragments.
const STABILITY: f32 = 6.0;
/// A narrower window cannot undo a painted patch, or fill a hole before noise does, whatever its stability.
const LEAST_RADIUS: usize = 8;
/// Nor can one whose radius goes into the lattice more often than this.
const MOST_RADII_ACROSS: usize = 16;
/// The neighbours for each pattern with which photographs reach it. The search begins there.
const NEIGHBORS_A_PATTERN: usize = 56;
/// With fewer, most cues fail.
const LEAST_NEIGHBORS_A_PATTERN: usize = 12;
/// A wide radius is found to one part in this many.
const PRECISION: usize = 20;
/// With no margin below this, every state is over 0.95 in size, where `tanh` shrinks any deviation fourfold.
const FIRM: f32 = 0.75;

pub struct Search<'a> {
    /// Its radius and what it holds are yet to be found.
    facts: Facts,
    codes: Arc<Vec<u16>>,
    distances: Distances,
    session: &'a Session,
    observer: &'a mut dyn Observer,
}

/// A memory at some radius.
pub struct Found {
    pub memory: Memory,
    pub stability: f32,
}

impl Found {
    pub fn radius(&self) -> usize {
        self.memory.facts.radius
    }

    /// With about as many patterns as neighbours, each cell listens to itself alone. That holds any state at all.
    pub fn corrects(&self) -> bool {
        self.stability >= STABILITY / 2.0
    }

    pub fn is_reliable(&self) -> bool {
        self.holds_all() && self.stability >= STABILITY && self.radius() >= reaching(&self.memory.facts)
    }

    pub fn holds_all(&self) -> bool {
        !self.memory.facts.held.contains(&false)
    }
}

/// The least radius that spans the lattice, or else the greatest that is supported.
pub fn widest(facts: &Facts) -> usize {
    let spanning = facts.coding.extents().iter().max().map_or(0, |extent| extent / 2);
    let is_too_wide = |radius: usize| facts.coding.window(radius).neighbors() > MAX_NEIGHBORS;
    (1..=spanning).find(|&radius| is_too_wide(radius)).map_or(spanning, |radius| radius - 1)
}

/// The least radius that reaches well into a damaged part. A step costs the same at any.
fn reaching(facts: &Facts) -> usize {
    let longest = facts.coding.extents().iter().max().copied().unwrap_or(0);
    LEAST_RADIUS.max(longest.div_ceil(MOST_RADII_ACROSS)).min(widest(facts))
}

impl<'a> Search<'a> {
    pub fn new(facts: Facts, codes: Vec<u16>, session: &'a Session, observer: &'a mut dyn Observer) -> Self {
        let distances = Distances::new(&facts.coding, &codes);
        Self { facts, codes: Arc::new(codes), distances, session, observer }
    }

    pub fn at(&mut self, radius: usize) -> Result<Found> {
        let projection = self.project(radius)?;
        self.examine(projection)
    }

    /// At the least reaching radius with enough stability, or else at the most stable. If that loses patterns, it looks
    /// for a radius that holds all. Where that is too small to correct anything, it comes second and is not taken.
    pub fn best(&mut self) -> Result<(Found, Option<usize>)> {
        let projection = self.most_stable()?;
        let found = self.examine(projection)?;
        // Patterns that differ in a few cells stand out only in a small window.
        let mut radius = if found.holds_all() { 0 } else { widest(&self.facts) };
        while radius > 0 && self.neighbors(radius) >= self.distances.rank {
            let other = (radius != found.radius()).then(|| self.at(radius)).transpose()?;
            match other.filter(Found::holds_all) {
                Some(other) if self.neighbors(radius) >= LEAST_NEIGHBORS_A_PATTERN * self.distances.rank => {
                    return Ok((other, None));
                }
                Some(_) => return Ok((found, Some(radius))),
                None => radius = radius * 2 / 3,
            }
        }
        Ok((found, None))
    }

    fn neighbors(&self, radius: usize) -> usize {
        self.facts.coding.window(radius).neighbors()
    }

    fn most_stable(&mut self) -> Result<Projection> {
        let mut open = reaching(&self.facts).max(1)..widest(&self.facts).max(1) + 1;
        let mut wanted = (NEIGHBORS_A_PATTERN * self.distances.rank) as f32;
        let mut best: Option<(f32, Projection)> = None;
        loop {
            let radius =
                open.clone().find(|&radius| self.neighbors(radius) as f32 >= wanted).unwrap_or(open.end - 1);
            let projection = self.project(radius)?;
            let stability = projection.stability;
            if stability >= STABILITY {
                open.end = radius - radius / PRECISION;
            } else {
                open.start = radius + radius / PRECISION + 1;
            }
            // Stability grows as the root of K.
            wanted = self.neighbors(radius) as f32 * (STABILITY / stability.max(STABILITY / 2.0)).powi(2);
            let kept = best.filter(|(its, _)| stability < STABILITY && *its > stability);
            let kept = kept.unwrap_or((stability, projection));
            if open.is_empty() {
                return Ok(kept.1);
            }
            best = Some(kept);
        }
    }

    fn project(&mut self, radius: usize) -> Result<Projection> {
        let window = self.facts.coding.window(radius);
        Projection::new(radius, window, &self.distances, self.facts.is_cycle, self.session, self.observer)
    }

    /// Only the patterns that are not firm need to be stepped.
    fn examine(&self, Projection { radius, gains, margins, stability }: Projection) -> Result<Found> {
        let mut memory = Memory {
            facts: Facts {
                radius,
                held: margins.iter().map(|&margin| margin >= FIRM).collect(),
                ..self.facts.clone()
            },
            codes: self.codes.clone(),
            terms: Arc::new(SignedTerms::new(&self.facts.coding, &self.codes, gains)),
        };
        if memory.facts.held.contains(&false) {
            let held = Trial::new(&Rule::of_memory(memory.clone())?, &memory, self.session)?.held()?;
            memory.facts.held = held;
        }
        Ok(Found { memory, stability })
    }
}
