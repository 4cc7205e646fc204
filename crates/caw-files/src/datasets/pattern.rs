//! A Life pattern.

use std::ops::Range;

use caw_base::{
    data::{Array, show_shape},
    error::{Result, message, require, setting},
    room::ensure_room,
};

/// Living cells that are placed in the middle of a lattice, as Golly's files give them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pattern {
    /// Rows and columns.
    pub size: [usize; 2],
    /// The header's rule, with any suffix for a bounded grid.
    pub rule: Option<String>,
    /// Where its first row and column lie, counted from the middle of a bounded grid.
    pub position: Option<[i64; 2]>,
    pub runs: Vec<Run>,
}

/// A stretch of cells in one state other than 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    pub row: usize,
    pub columns: Range<usize>,
    pub state: u8,
}

impl Pattern {
    pub fn centred(&self, shape: &[usize]) -> Result<Array> {
        let sides = match *shape {
            [columns] => [1, columns],
            [rows, columns] => [rows, columns],
            _ => [0, 0],
        };
        let corner = [0, 1].map(|axis| (sides[axis].saturating_sub(self.size[axis]) / 2) as i64);
        self.placed(sides, corner)?.reshaped(shape)
    }

    /// On a lattice of these sides, with its first row and column at `corner`.
    pub fn placed(&self, sides: [usize; 2], corner: [i64; 2]) -> Result<Array> {
        let fits =
            |axis: usize| corner[axis] >= 0 && corner[axis] as usize + self.size[axis].max(1) <= sides[axis];
        require!(
            fits(0) && fits(1),
            [
                format!(
                    "the pattern is {} and does not fit the lattice {}; give a larger 2-D ",
                    show_shape(&self.size),
                    show_shape(&sides)
                ),
                setting("shape")
            ]
        );
        ensure_room(
            12 * sides[0] as u128 * sides[1] as u128,
            "this lattice",
            message!(["use a smaller ", setting("shape")]),
        )?;
        let [top, left] = corner.map(|at| at as usize);
        let mut values = vec![0.0; sides[0] * sides[1]];
        for run in &self.runs {
            values[(top + run.row) * sides[1] + left..][run.columns.clone()].fill(run.state.into());
        }
        Array::new(&sides, values)
    }
}
