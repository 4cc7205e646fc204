//! Fetches the records that a tile takes in at its next step, while the kernel works on those in cache.
//!
//! A tile slides back along the first axis, so each step starts on layers that come from memory. Fetched a few
//! lines at a time during the step before, they cost almost no waiting.

use std::ops::Range;

use super::{buffer::Shared, group::prefetch_far};

/// Floats in a cache line.
const LINE: usize = 16;

/// At radius 1 the arithmetic is the bound, and fetching ahead gains nothing.
pub const fn pays_at(narrow_radius: usize) -> bool {
    narrow_radius > 1
}

/// Which of the layers below a tile the tile's own `layer` fetches, counted downwards, and which part of `floats`.
pub fn share(layer: usize, layers: usize, slope: usize, floats: usize) -> Option<(usize, Range<usize>)> {
    let helpers = layers.checked_div(slope).filter(|&helpers| helpers > 0)?;
    let order = layer / helpers;
    let piece = layer % helpers;
    // The farthest layer is needed first.
    (order < slope).then(|| (slope - order, floats * piece / helpers..floats * (piece + 1) / helpers))
}

/// What is left to fetch.
#[derive(Clone, Copy)]
pub struct Lookahead<'a> {
    floats: &'a [Shared],
    lines_a_turn: usize,
}

impl<'a> Lookahead<'a> {
    #[inline(always)]
    pub fn new(floats: &'a [Shared], turns: usize) -> Self {
        Self { floats, lines_a_turn: floats.len().div_ceil(LINE * turns.max(1)) }
    }

    #[inline(always)]
    pub fn take_turn(&mut self) {
        for _ in 0..self.lines_a_turn {
            let Some((line, rest)) = self.floats.split_first_chunk::<LINE>() else { return };
            prefetch_far(line.as_ptr().cast());
            self.floats = rest;
        }
    }
}

/// A place from which lines are fetched in turn. It may lie anywhere, since a prefetch never faults.
#[derive(Clone, Copy)]
pub struct Ahead(pub *const f32);

impl Ahead {
    #[inline(always)]
    pub fn after_lines(self, lines: usize) -> Self {
        Self(self.0.wrapping_add(lines * LINE))
    }

    #[inline(always)]
    pub fn fetch_line(&mut self) {
        prefetch_far(self.0);
        *self = self.after_lines(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layers_of_a_tile_fetch_each_float_below_it_once() {
        for (layers, slope) in [(22, 3), (45, 1), (3, 3), (7, 2)] {
            let mut fetches = vec![[0; 100]; slope];
            for (below, floats) in (0..layers).filter_map(|layer| share(layer, layers, slope, 100)) {
                fetches[below - 1][floats].iter_mut().for_each(|count| *count += 1);
            }
            assert_eq!(fetches, vec![[1; 100]; slope]);
        }
        assert_eq!(share(0, 2, 3, 100), None);
        assert_eq!(share(0, 2, 0, 100), None);
    }
}
