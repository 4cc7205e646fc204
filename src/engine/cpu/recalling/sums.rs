//! Sums the windows along one axis.
//!
//! The axis is cut into *blocks* as long as the window, at fixed places. A window is then one block's suffix sum plus
//! the next one's prefix sum, whatever thread or rank takes it.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use crate::{
    engine::cpu::math::{Aligned, load, splat},
    model::memory::Window,
};

/// One axis of an array of vectors. The vectors that share an index are its *columns*.
pub struct Axis {
    extent: usize,
    side: usize,
    columns: usize,
    /// For each place of the padded axis, where its columns start.
    starts: Vec<usize>,
}

/// Some indices of one block.
pub struct Block {
    pub indices: Range<usize>,
    /// It may lie past the last index.
    pub end: usize,
}

impl Axis {
    /// Each pixel has so many `groups` of vectors.
    pub fn all_of(window: &Window, groups: usize) -> Vec<Self> {
        (0..window.extents.len()).map(|axis| Self::new(window, axis, groups)).collect()
    }

    /// For all axes.
    pub fn bytes_needed(window: &Window) -> u128 {
        let places: usize = window.extents.iter().chain(&window.sides).sum();
        (size_of::<usize>() * places) as u128
    }

    fn new(window: &Window, axis: usize, groups: usize) -> Self {
        let (extent, side) = (window.extents[axis], window.sides[axis]);
        let columns = window.extents[axis + 1..].iter().product::<usize>() * groups;
        let starts = (0..extent + side - 1).map(|place| window.wrapped(axis, place) * columns);
        Self { extent, side, columns, starts: starts.collect() }
    }

    /// Sums every window of an array that holds the axis any number of times.
    #[inline(always)]
    pub fn sum_all<S: Simd>(&self, simd: S, values: &[Aligned], sums: &mut [Aligned]) {
        let length = self.extent * self.columns;
        for (values, sums) in values.chunks(length).zip(sums.chunks_mut(length)) {
            for start in (0..self.extent).step_by(self.side) {
                let end = start + self.side;
                let block = Block { indices: start..end.min(self.extent), end };
                self.sum_block(simd, &block, values, self.columns, &mut sums[start * self.columns..]);
            }
        }
    }

    /// Sums the first `width` columns of `values`, into as many for each index of the block.
    #[inline(always)]
    pub fn sum_block<S: Simd>(
        &self,
        simd: S,
        block: &Block,
        values: &[Aligned],
        width: usize,
        sums: &mut [Aligned],
    ) {
        let mut column = 0;
        while column < width {
            let (values, sums) = (&values[column..], &mut sums[column..]);
            column += match width - column {
                1 => self.sum_columns::<S, 1>(simd, block, values, width, sums),
                2 | 3 => self.sum_columns::<S, 2>(simd, block, values, width, sums),
                _ => self.sum_columns::<S, 4>(simd, block, values, width, sums),
            };
        }
    }

    /// The running sums of `N` columns stay in registers. It returns `N`.
    #[inline(always)]
    fn sum_columns<S: Simd, const N: usize>(
        &self,
        simd: S,
        block: &Block,
        values: &[Aligned],
        width: usize,
        sums: &mut [Aligned],
    ) -> usize {
        let starts = &self.starts[block.indices.start..block.indices.end + self.side - 1];
        let (own, next) = starts.split_at(block.end - block.indices.start);
        let mut suffixes = [splat(simd, 0.0); N];
        for (index, &start) in own.iter().enumerate().rev() {
            add(simd, &mut suffixes, &values[start..start + N]);
            if index < block.indices.len() {
                for (sum, suffix) in sums[index * width..][..N].iter_mut().zip(&suffixes) {
                    sum.0 = suffix.to_array();
                }
            }
        }
        let mut prefixes = [splat(simd, 0.0); N];
        for (place, &start) in (own.len()..).zip(next) {
            add(simd, &mut prefixes, &values[start..start + N]);
            if let Some(index) = (place + 1).checked_sub(self.side) {
                for (sum, &prefix) in sums[index * width..][..N].iter_mut().zip(&prefixes) {
                    sum.0 = (load(simd, sum) + prefix).to_array();
                }
            }
        }
        N
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [f32x16<S>], values: &[Aligned]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += load(simd, value);
    }
}
