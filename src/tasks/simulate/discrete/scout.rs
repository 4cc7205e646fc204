//! Runs a pattern ahead, in a box that hugs it, to see how far it spreads.

use std::ops::Range;

use caw_base::{
    cancel::Cancel,
    data::{Array, Stream},
    error::{Result, message, setting},
    room::ensure_room,
};

use super::Discrete;
use crate::{
    engine::{Backend, Mode, Session},
    model::{Boundary, Plane},
    rule::{Field, Init},
};

/// The farthest that a pattern may spread before its box is fitted again.
const STRIDE: usize = 32;

/// A rectangle, in the rows and columns of the first lattice.
type Bounds = [Range<i64>; 2];

pub struct Scout<'a> {
    pub system: &'a Discrete,
    /// The axes without a bound.
    pub is_open: [bool; 2],
    /// That of the other axes.
    pub boundary: Boundary,
    pub steps: usize,
    pub session: &'a Session,
}

/// How the run ahead ended.
pub enum Scouted {
    /// The lattice is large enough.
    Fits,
    /// The pattern can feel the edge after so many steps.
    ReachesEdge(usize),
    /// It was cancelled after so many steps.
    Interrupted(usize),
}

/// States, with the rectangle that they fill.
struct Patch {
    states: Array,
    bounds: Bounds,
}

impl Patch {
    fn whole(states: &Array) -> Self {
        Self { states: states.clone(), bounds: [0, 1].map(|axis| 0..states.shape()[axis] as i64) }
    }

    /// The least rectangle around all that is not dead.
    fn occupied(&self) -> Option<Bounds> {
        let rows = self.bounds[0].clone().zip(self.states.values().chunks(self.states.shape()[1]));
        let spans = rows.filter_map(|(row, cells)| {
            let first = cells.iter().position(|&state| state != 0.0)? as i64;
            let last = cells.iter().rposition(|&state| state != 0.0)? as i64;
            Some([row..row + 1, self.bounds[1].start + first..self.bounds[1].start + last + 1])
        });
        spans.reduce(|a, b| [0, 1].map(|axis| a[axis].start.min(b[axis].start)..a[axis].end.max(b[axis].end)))
    }

    /// Cut or padded to another rectangle.
    fn within(&self, bounds: Bounds) -> Result<Self> {
        let sides = bounds.clone().map(|range| (range.end - range.start) as usize);
        ensure_room(
            16 * sides[0] as u128 * sides[1] as u128,
            "the growing pattern",
            message!(["use fewer ", setting("steps"), ", or give ", setting("shape")]),
        )?;
        let [rows, columns] = [0, 1].map(|axis| {
            bounds[axis].start.max(self.bounds[axis].start)..bounds[axis].end.min(self.bounds[axis].end)
        });
        let index = |bounds: &Bounds, row: i64| {
            ((row - bounds[0].start) * (bounds[1].end - bounds[1].start) + columns.start - bounds[1].start)
                as usize
        };
        let width = columns.clone().count();
        let mut values = vec![0.0; sides[0] * sides[1]];
        for row in rows {
            values[index(&bounds, row)..][..width]
                .copy_from_slice(&self.states.values()[index(&self.bounds, row)..][..width]);
        }
        Ok(Self { states: Array::new(&sides, values)?, bounds })
    }
}

fn widened(range: &Range<i64>, by: usize) -> Range<i64> {
    range.start - by as i64..range.end + by as i64
}

impl Scout<'_> {
    /// Gives the lattice, which if it `may_grow` has as much more room on both sides as the pattern needs.
    ///
    /// It holds the first states, or after an interruption the last that were reached.
    pub fn run(&self, states: &Array, may_grow: bool) -> Result<(Array, Scouted)> {
        let first = Patch::whole(states);
        let mut lattice = first.bounds.clone();
        let radius = self.system.radius();
        let mut patch = Patch::whole(states);
        let mut done = 0;
        while let Some(occupied) = patch.occupied() {
            let room = |axis: usize| {
                (occupied[axis].start - lattice[axis].start).min(lattice[axis].end - occupied[axis].end)
                    as usize
            };
            let tightest =
                (0..2).filter(|&axis| self.is_open[axis]).map(|axis| (room(axis) / radius, axis)).min();
            // Nothing spreads faster than a radius a step.
            let Some((safe_steps, axis)) = tightest.filter(|&(safe_steps, _)| safe_steps < self.steps - done)
            else {
                break;
            };
            if safe_steps == 0 && !may_grow {
                return Ok((states.clone(), Scouted::ReachesEdge(done)));
            }
            if safe_steps == 0 {
                lattice[axis] = widened(&lattice[axis], STRIDE.max(radius));
                continue;
            }
            if self.session.cancel.is_cancelled() {
                return Ok((patch.within(lattice)?.states, Scouted::Interrupted(done)));
            }
            let steps = safe_steps.min(STRIDE.div_ceil(radius));
            let around = |axis: usize| {
                if self.is_open[axis] {
                    widened(&occupied[axis], steps * radius)
                } else {
                    lattice[axis].clone()
                }
            };
            patch = self.stepped(patch.within([0, 1].map(around))?, steps)?;
            done += steps;
        }
        Ok((first.within(lattice)?.states, Scouted::Fits))
    }

    fn stepped(&self, patch: Patch, steps: usize) -> Result<Patch> {
        let boundary = self.is_open.map(|is_open| if is_open { Boundary::Fixed(0.0) } else { self.boundary });
        let rule = self.system.rule(patch.states.shape(), &boundary, 0)?;
        let state = Init::Field(Field::Array(patch.states)).source(&rule, 0, Stream::State)?;
        let rule = rule.with(Plane::State, state);
        let mut engine =
            rule.load(None, steps, &self.session.on(Backend::Cpu).cancelled_by(&Cancel::default()))?.engine;
        engine.step(Mode::Frozen, steps)?;
        let mut states = engine.read_all(Plane::State)?;
        rule.notes.show_states(0, &mut states);
        Ok(Patch { states: Array::new(rule.shape(), states)?, bounds: patch.bounds })
    }
}
