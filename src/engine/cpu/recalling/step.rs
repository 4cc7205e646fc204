//! One thread's share of a memory's step: a band of rows, from the top down.
//!
//! Only one window's rows of overlaps are held at a time, so they stay in cache. For that, a band works out those of
//! the rows around it too.

use std::ops::Range;

use caw_base::ranges::overlap;
use fearless_simd::prelude::*;

use super::{descent::Descent, overlaps::Row, sums::Axis, weighing::Weighing};
use crate::{
    engine::cpu::{disturb::largest_change, math::Aligned},
    model::memory::{Pages, SignedTerms, Window},
};

/// Shorter rows are weighed several at a time.
const LEAST_PIXELS: usize = 64;

pub struct Step<'a> {
    pub window: &'a Window,
    /// Those of the overlaps within a row.
    pub axes: &'a [Axis],
    pub terms: &'a SignedTerms,
    pub state: &'a [f32],
    /// The place of the first row in its block.
    pub phase: usize,
    /// The rows whose changes count.
    pub counted: Range<usize>,
}

/// One band's working space.
pub struct Scratch {
    descent: Descent,
    /// Each axis sums one into the other.
    overlaps: [Pages<Aligned>; 2],
    weighing: Weighing,
}

impl Scratch {
    pub fn new(window: &Window, groups: usize) -> Self {
        let width = window.row_pixels() * groups;
        Self {
            descent: Descent::new(window.sides[0], width),
            overlaps: [(); 2].map(|()| Pages::zeroed(rows_at_once(window) * width)),
            weighing: Weighing::default(),
        }
    }

    pub fn bytes_needed(window: &Window, groups: usize) -> u128 {
        let rows = window.sides[0] + 1 + 2 * rows_at_once(window);
        rows as u128 * (window.row_pixels() * groups * size_of::<Aligned>()) as u128
    }
}

fn rows_at_once(window: &Window) -> usize {
    LEAST_PIXELS.div_ceil(window.row_pixels())
}

impl Step<'_> {
    /// Gives a band its `next` states, and returns the largest change.
    #[inline(always)]
    pub fn band<S: Simd>(&self, simd: S, first_row: usize, next: &mut [f32], scratch: &mut Scratch) -> f32 {
        let Scratch { descent, overlaps: [overlaps, spare], weighing } = scratch;
        let (side, rows) = (self.window.sides[0], rows_at_once(self.window));
        let row_cells = self.window.row_pixels() * self.window.planes;
        let width = self.window.row_pixels() * self.terms.groups();
        let counted = self.counted.start * row_cells..self.counted.end * row_cells;

        descent.start(first_row + self.phase);
        for place in (first_row..first_row + side - 1).step_by(rows) {
            let count = rows.min(first_row + side - 1 - place);
            self.descend(simd, place, descent, &mut overlaps[..count * width]);
        }
        let mut largest = 0.0f32;
        for (row, next) in (first_row..).step_by(rows).zip(next.chunks_mut(rows * row_cells)) {
            let (first_cell, length) = (row * row_cells, next.len() / row_cells * width);
            let (mut overlaps, mut spare) = (&mut overlaps[..length], &mut spare[..length]);
            self.descend(simd, row + side - 1, descent, overlaps);
            // Hot loops in one function would take each other's registers.
            for axis in self.axes {
                simd.vectorize(
                    #[inline(always)]
                    || axis.sum_all(simd, overlaps, spare),
                );
                std::mem::swap(&mut overlaps, &mut spare);
            }
            simd.vectorize(
                #[inline(always)]
                || weighing.conclude(simd, self.terms, first_cell, overlaps, next),
            );
            let cells = overlap(&counted, &(first_cell..first_cell + next.len()));
            if !cells.is_empty() {
                largest = largest
                    .max(largest_change(&self.state[cells.clone()], &next[cells.start - first_cell..]));
            }
        }
        largest
    }

    /// Passes the rows from a place of the padded axis on, as many as there are `sums` for.
    #[inline(always)]
    fn descend<S: Simd>(&self, simd: S, first_place: usize, descent: &mut Descent, sums: &mut [Aligned]) {
        let (planes, groups, pixels) = (self.window.planes, self.terms.groups(), self.window.row_pixels());
        let (cells, mut row) = (pixels * planes, self.window.wrapped(0, first_place));
        simd.vectorize(
            #[inline(always)]
            || {
                for sums in sums.chunks_exact_mut(pixels * groups) {
                    let states = &self.state[row * cells..][..cells];
                    let signs = &self.terms.signs[row * cells * groups..];
                    Row { states, signs, planes, groups }.descend(simd, descent, sums);
                    row = if row + 1 < self.window.extents[0] { row + 1 } else { 0 };
                }
            },
        );
    }
}
