//! Sums the windows along an axis within a row.
//!
//! The axis is cut into *blocks* as long as the window. A window is then one block's suffix sum plus the next one's
//! prefix sum.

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

impl Axis {
    /// All but the first. Each pixel has so many `groups` of vectors.
    pub fn all_of(window: &Window, groups: usize) -> Vec<Self> {
        (1..window.extents.len()).map(|axis| Self::new(window, axis, groups)).collect()
    }

    /// For all axes.
    pub fn bytes_needed(window: &Window) -> u128 {
        let places: usize = window.extents[1..].iter().chain(&window.sides[1..]).sum();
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
            for first in (0..self.extent).step_by(self.side) {
                let mut column = 0;
                while column < self.columns {
                    let (values, sums) = (&values[column..], &mut sums[first * self.columns + column..]);
                    column += match self.columns - column {
                        1 => self.sum_block::<S, 1>(simd, first, values, sums),
                        2 | 3 => self.sum_block::<S, 2>(simd, first, values, sums),
                        _ => self.sum_block::<S, 4>(simd, first, values, sums),
                    };
                }
            }
        }
    }

    /// Sums the windows of the block that starts at index `first`, in `N` columns. It returns `N`.
    #[inline(always)]
    fn sum_block<S: Simd, const N: usize>(
        &self,
        simd: S,
        first: usize,
        values: &[Aligned],
        sums: &mut [Aligned],
    ) -> usize {
        let windows = self.side.min(self.extent - first);
        let (own, next) = self.starts[first..first + windows + self.side - 1].split_at(self.side);
        let mut suffixes = [splat(simd, 0.0); N];
        for (index, &start) in own.iter().enumerate().rev() {
            add(simd, &mut suffixes, &values[start..start + N]);
            if index < windows {
                for (sum, suffix) in sums[index * self.columns..][..N].iter_mut().zip(&suffixes) {
                    sum.0 = suffix.to_array();
                }
            }
        }
        let mut prefixes = [splat(simd, 0.0); N];
        for (index, &start) in (1..).zip(next) {
            add(simd, &mut prefixes, &values[start..start + N]);
            for (sum, &prefix) in sums[index * self.columns..][..N].iter_mut().zip(&prefixes) {
                sum.0 = (load(simd, sum) + prefix).to_array();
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
