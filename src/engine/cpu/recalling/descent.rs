//! Sums the windows along the first axis, as its rows pass.
//!
//! The axis is cut, at fixed places, into *blocks* one row shorter than the window. A window is then a suffix of one
//! block and a prefix of the next, which meet it at the same *slot*, whatever thread or rank takes it.

use fearless_simd::{f32x16, prelude::*};

use crate::{
    engine::cpu::math::{Aligned, load},
    model::memory::Pages,
};

/// One thread's sums on its way down the rows.
pub struct Descent {
    side: usize,
    /// That of the next row.
    slot: usize,
    /// That of this block's first row. It is 0 in all blocks but the first.
    first_slot: usize,
    /// `[slot][column]`: this block's rows so far, and then the last block's suffix sums.
    block: Pages<Aligned>,
    /// The sum of this block's rows so far.
    prefix: Vec<Aligned>,
}

/// What one row meets.
pub struct Columns<'a> {
    held: &'a mut [Aligned],
    prefix: &'a mut [Aligned],
    sums: &'a mut [Aligned],
}

impl Descent {
    /// The rows in a block, for windows of this side.
    pub fn block_rows(side: usize) -> usize {
        (side - 1).max(1)
    }

    /// For rows of so many vectors.
    pub fn new(side: usize, width: usize) -> Self {
        let block = Pages::zeroed(Self::block_rows(side) * width);
        Self { side, slot: 0, first_slot: 0, block, prefix: vec![Aligned::default(); width] }
    }

    /// Starts at a `place` of the whole lattice. A window is whole after `side` rows.
    pub fn start(&mut self, place: usize) {
        self.slot = place % Self::block_rows(self.side);
        self.first_slot = self.slot;
        self.prefix.fill(Aligned::default());
    }

    /// The next row must pass through each of these, before [`Self::end_row`].
    #[inline(always)]
    pub fn columns<'a>(&'a mut self, sums: &'a mut [Aligned]) -> Columns<'a> {
        let width = self.prefix.len();
        let held = &mut self.block[self.slot * width..][..width];
        Columns { held, prefix: &mut self.prefix, sums: &mut sums[..width] }
    }

    #[inline(always)]
    pub fn end_row<S: Simd>(&mut self, simd: S) {
        let width = self.prefix.len();
        self.slot += 1;
        if self.slot * width < self.block.len() {
            return;
        }
        for slot in (self.first_slot + 1..self.slot).rev() {
            let (row, later) = self.block[(slot - 1) * width..].split_at_mut(width);
            for (sum, later) in row.iter_mut().zip(&*later) {
                sum.0 = (load(simd, sum) + load(simd, later)).to_array();
            }
        }
        // A window of one row has no suffix.
        if self.side == 1 {
            self.block.fill(Aligned::default());
        }
        self.prefix.fill(Aligned::default());
        (self.slot, self.first_slot) = (0, 0);
    }
}

impl Columns<'_> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.prefix.len()
    }

    /// Takes in the row's values in `N` columns, and sums the windows that end with them.
    #[inline(always)]
    pub fn pass<S: Simd, const N: usize>(&mut self, simd: S, first: usize, values: [f32x16<S>; N]) {
        let held = &mut self.held[first..][..N];
        let prefix = &mut self.prefix[first..][..N];
        let sums = &mut self.sums[first..][..N];
        for (column, value) in values.into_iter().enumerate() {
            let so_far = load(simd, &prefix[column]) + value;
            sums[column].0 = (load(simd, &held[column]) + so_far).to_array();
            held[column].0 = value.to_array();
            prefix[column].0 = so_far.to_array();
        }
    }
}
