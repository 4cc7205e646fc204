//! Cuts a lattice along its first axis, for streaming through a GPU and for MPI ranks.
//!
//! A slab owns some rows and also holds *ghost* copies of the rows around them, weights included. Together
//! they form a *window*, which a back end steps as an ordinary lattice. Wrong values creep in from the cut
//! edges by one radius a step, so with `depth * radius` ghost rows the own rows are exact after `depth` steps.

use std::ops::Range;

use super::Spec;
use crate::model::{Boundary, Model};

#[derive(Clone, Debug, PartialEq)]
pub struct Slab {
    pub own: Range<usize>,
    /// The window in lattice rows. It may pass the ends of a periodic axis.
    pub window: Range<isize>,
}

impl Slab {
    /// The smallest window that keeps `own` exact for `depth` steps.
    pub fn new(model: &Model, own: Range<usize>, depth: usize) -> Self {
        let ghosts = (depth * model.stencil.reach()[0]) as isize;
        let mut window = own.start as isize - ghosts..own.end as isize + ghosts;
        if model.boundary[0] != Boundary::Periodic {
            window = window.start.max(0)..window.end.min(model.shape[0] as isize);
        }
        Self { own, window }
    }

    /// Grows the window to `rows`, which is at most the lattice's, so that one engine serves every slab.
    pub fn widened(self, model: &Model, rows: usize) -> Self {
        let mut start = self.window.start;
        if model.boundary[0] != Boundary::Periodic {
            start = start.min((model.shape[0] - rows) as isize);
        }
        Self { window: start..start + rows as isize, ..self }
    }

    /// Some of the own rows, counted from the start of the window.
    pub fn in_window(&self, rows: Range<usize>) -> Range<usize> {
        let start = (rows.start as isize - self.window.start) as usize;
        start..start + rows.len()
    }

    /// The window as runs of lattice rows, each with the window row at which it starts.
    pub fn parts(&self, lattice_rows: usize) -> Vec<(usize, Range<usize>)> {
        let (mut parts, mut done) = (Vec::new(), 0);
        while done < self.window.len() {
            let start = (self.window.start + done as isize).rem_euclid(lattice_rows as isize) as usize;
            let count = (lattice_rows - start).min(self.window.len() - done);
            parts.push((done, start..start + count));
            done += count;
        }
        parts
    }
}

/// The same automaton with another number of rows.
pub fn window_spec(spec: &Spec, rows: usize) -> Spec {
    let mut window = spec.clone();
    window.model.shape[0] = rows;
    window
}

/// The most steps between exchanges for which the ghosts on one side stay within `spare` rows. At least 1.
pub fn depth_within(model: &Model, spare: usize) -> usize {
    const DEEPEST: usize = 32;
    // A ghost of a row across a periodic wrap would be summed in other blocks than the row itself, and round otherwise.
    if model.form().is_factored() {
        return 1;
    }
    let depth = spare.checked_div(model.stencil.reach()[0]).unwrap_or(DEEPEST);
    1 << depth.clamp(1, DEEPEST).ilog2()
}
