//! A memory's factored weights: one term for each pattern, whose inputs are that pattern's signs.
//!
//! The terms of a cell lie side by side, so that vector lanes run across the patterns.

use fearless_simd::{Level, dispatch, prelude::*, u32x16};

use super::coding::Coding;
use crate::model::Plane;

/// The patterns whose signs share a word.
pub const GROUP: usize = 16;

#[derive(Clone)]
pub struct SignedTerms {
    pub rank: usize,
    /// `[cell][pattern]`, and then zeros, so that a whole group can be loaded from any place.
    pub gains: Vec<f32>,
    /// `[cell][group]`, with a bit set for each pattern in which the cell is +1.
    pub signs: Vec<u16>,
}

impl SignedTerms {
    pub fn zeroed(cells: usize, rank: usize) -> Self {
        Self { rank, gains: vec![0.0; cells * rank + GROUP], signs: vec![0; cells * rank.div_ceil(GROUP)] }
    }

    pub fn bytes_needed(cells: usize, rank: usize) -> u128 {
        cells as u128 * (4 * rank + 2 * rank.div_ceil(GROUP)) as u128
    }

    /// `codes` is `[pattern][value]`.
    pub fn new(coding: &Coding, codes: &[u16], gains: Vec<f32>) -> Self {
        let count = coding.count();
        let rank = codes.len() / count;
        let groups = rank.div_ceil(GROUP);
        let mut terms = Self { rank, gains, signs: vec![0; count * coding.bits * groups] };
        dispatch!(Level::new(), simd => {
            for (value, signs) in terms.signs.chunks_mut(coding.bits * groups).enumerate() {
                for (group, patterns) in codes.chunks(GROUP * count).enumerate() {
                    let code = |lane: usize| patterns.get(lane * count + value).map_or(0, |&code| code.into());
                    let codes = u32x16::load_array(simd, std::array::from_fn(code));
                    for plane in 0..coding.bits {
                        let bit = 1 << (coding.bits - 1 - plane);
                        signs[plane * groups + group] = (codes & bit).simd_eq(bit).to_bitmask() as u16;
                    }
                }
            }
        });
        terms
    }

    pub fn groups(&self) -> usize {
        self.rank.div_ceil(GROUP)
    }

    /// Without the zeros at the end.
    pub fn all_gains(&self) -> &[f32] {
        &self.gains[..self.gains.len() - GROUP]
    }

    pub fn gains_of(&self, cell: usize) -> &[f32] {
        &self.gains[cell * self.rank..][..self.rank]
    }

    pub fn sign(&self, cell: usize, pattern: usize) -> f32 {
        f32::from(self.signs[cell * self.groups() + pattern / GROUP] >> (pattern % GROUP) & 1) * 2.0 - 1.0
    }

    /// Reads a term's gains or inputs, from cell `first` on.
    pub fn read(&self, plane: Plane, first: usize, out: &mut [f32]) {
        for (out, cell) in out.iter_mut().zip(first..) {
            *out = match plane {
                Plane::Gains(pattern) => self.gains[cell * self.rank + pattern],
                Plane::Inputs(pattern) => self.sign(cell, pattern),
                _ => unreachable!("a memory has only states and terms"),
            };
        }
    }

    pub fn write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        let groups = self.groups();
        for (&value, cell) in values.iter().zip(first..) {
            match plane {
                Plane::Gains(pattern) => self.gains[cell * self.rank + pattern] = value,
                Plane::Inputs(pattern) => {
                    let (word, bit) =
                        (&mut self.signs[cell * groups + pattern / GROUP], 1 << (pattern % GROUP));
                    *word = if value > 0.0 { *word | bit } else { *word & !bit };
                }
                _ => unreachable!("a memory has only states and terms"),
            }
        }
    }
}
