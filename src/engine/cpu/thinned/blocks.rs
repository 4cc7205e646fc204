//! Cuts a memory's lattice into *blocks*: adjacent cells of a *line*, which is all that differs in the last two axes.
//!
//! The cells of a block share their neighbours, which are those of any of their windows. They lie in *runs*, one in
//! each line that a window meets.

use std::ops::Range;

use caw_base::data::coordinates;

use crate::{engine::cpu::math::LANES, model::memory::Window};

pub struct Blocks {
    pub window: Window,
    pub line_cells: usize,
    pub in_a_line: usize,
    /// The cells of a run, and those of them that one window has.
    pub run: usize,
    pub own_run: usize,
    /// The cells of a line that is padded for its last block's runs.
    pub padded_cells: usize,
}

impl Blocks {
    pub fn new(window: Window) -> Self {
        let (planes, last) = (window.planes, window.extents.len() - 1);
        let line_cells = window.extents[last] * planes;
        let further_pixels = |block: usize| (block * LANES % planes + LANES - 1) / planes;
        let own_run = window.sides[last] * planes;
        let run = own_run + (0..planes).map(further_pixels).max().unwrap_or(0) * planes;
        let in_a_line = line_cells.div_ceil(LANES);
        Self { window, line_cells, in_a_line, run, own_run, padded_cells: line_cells + run }
    }

    pub fn lines(&self) -> usize {
        self.window.pixels() * self.window.planes / self.line_cells
    }

    pub fn count(&self) -> usize {
        self.lines() * self.in_a_line
    }

    pub fn runs(&self) -> usize {
        self.window.neighbors() / self.own_run
    }

    pub fn cells_of(&self, block: usize) -> Range<usize> {
        let (line, first) = (block / self.in_a_line, block % self.in_a_line * LANES);
        line * self.line_cells + first..line * self.line_cells + self.line_cells.min(first + LANES)
    }

    /// Where each run of a block starts, in the padded lines.
    pub fn starts_of(&self, block: usize) -> impl Iterator<Item = usize> {
        let Window { extents, sides, planes } = &self.window;
        let outer = extents.len() - 1;
        let place = coordinates(block / self.in_a_line, &extents[..outer]);
        let first = block % self.in_a_line * LANES / planes * planes;
        (0..self.runs()).map(move |mut run| {
            let (mut line, mut stride) = (0, 1);
            for axis in (0..outer).rev() {
                line += stride * self.window.wrapped(axis, place[axis] + run % sides[axis]);
                (run, stride) = (run / sides[axis], stride * extents[axis]);
            }
            line * self.padded_cells + first
        })
    }

    /// The cell at each place of the padded lines, a pixel's planes at a time.
    pub fn padded(&self) -> impl Iterator<Item = Range<usize>> {
        let (planes, last) = (self.window.planes, self.window.extents.len() - 1);
        (0..self.lines()).flat_map(move |line| {
            (0..self.padded_cells / planes).map(move |place| {
                let first = line * self.line_cells + self.window.wrapped(last, place) * planes;
                first..first + planes
            })
        })
    }
}
