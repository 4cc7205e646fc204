//! A memory's factored weights: one term for each pattern, whose inputs are that pattern's signs.
//!
//! The terms of a cell lie side by side, so that vector lanes run across the patterns. Reading the gains sets the pace
//! of a step, so each is held in 16 bits: as a whole number, times a power of two that its cell's gains share.

use caw_base::ranges::pieces;

use super::{coding::Coding, pages::Pages, window::Window};
use crate::model::Plane;

/// The patterns whose signs share a word.
pub const GROUP: usize = 16;
/// The values whose codes become signs together.
const VALUES: usize = 384;

#[derive(Clone)]
pub struct Gains {
    /// `[cell][pattern]`, and then zeros, so that a whole group can be loaded from any place.
    pub counts: Pages<i16>,
    /// One for each cell.
    pub scales: Vec<f32>,
}

#[derive(Clone)]
pub struct SignedTerms {
    pub rank: usize,
    pub planes: usize,
    pub gains: Gains,
    /// `[pixel][group][plane]`, with a bit set for each pattern in which the cell is +1.
    pub signs: Pages<u16>,
}

/// The power of two of which the largest gain of a cell is from 2^14 up to 2^15.
#[inline(always)]
pub fn scale_for(largest: f32) -> f32 {
    const EXPONENT: u32 = 0xff << 23;
    f32::from_bits(largest.abs().max(1e-20).to_bits() & EXPONENT) / (1 << 14) as f32
}

/// In each column, bit `b` of row `r` changes places with bit `r` of row `b`.
fn transpose_bits(rows: &mut [[u16; VALUES]; GROUP]) {
    for (apart, mask) in [(8, 0x00ff), (4, 0x0f0f), (2, 0x3333), (1, 0x5555)] {
        for rows in rows.chunks_exact_mut(2 * apart) {
            let (upper, lower) = rows.split_at_mut(apart);
            for (upper, lower) in upper.as_flattened_mut().iter_mut().zip(lower.as_flattened_mut()) {
                let differing = (*upper >> apart ^ *lower) & mask;
                *upper ^= differing << apart;
                *lower ^= differing;
            }
        }
    }
}

impl Gains {
    pub fn zeroed(cells: usize, rank: usize) -> Self {
        Self { counts: Pages::zeroed(cells * rank + GROUP), scales: vec![0.0; cells] }
    }
}

impl SignedTerms {
    pub fn zeroed(window: &Window, rank: usize) -> Self {
        let cells = window.pixels() * window.planes;
        Self {
            rank,
            planes: window.planes,
            gains: Gains::zeroed(cells, rank),
            signs: Pages::zeroed(cells * rank.div_ceil(GROUP)),
        }
    }

    pub fn bytes_needed(cells: usize, rank: usize) -> u128 {
        cells as u128 * (2 * rank + 4 + 2 * rank.div_ceil(GROUP)) as u128
    }

    /// `codes` is `[pattern][value]`.
    pub fn new(coding: &Coding, codes: &[u16], gains: Gains) -> Self {
        let (count, channels) = (coding.count(), coding.channels());
        let (rank, planes) = (codes.len() / count, channels * coding.bits);
        let groups = rank.div_ceil(GROUP);
        let mut signs = Pages::zeroed(count * coding.bits * groups);
        for pixels in pieces(0..count / channels, VALUES / channels) {
            let values = pixels.start * channels..pixels.end * channels;
            let signs = &mut signs[pixels.start * groups * planes..pixels.end * groups * planes];
            for (group, patterns) in codes.chunks(GROUP * count).enumerate() {
                let mut words = [[0; VALUES]; GROUP];
                for (words, pattern) in words.iter_mut().zip(patterns.chunks(count)) {
                    words[..values.len()].copy_from_slice(&pattern[values.clone()]);
                }
                transpose_bits(&mut words);
                for (pixel, signs) in signs.chunks_exact_mut(groups * planes).enumerate() {
                    for channel in 0..channels {
                        let signs = &mut signs[group * planes + channel * coding.bits..][..coding.bits];
                        for (sign, of_bit) in signs.iter_mut().rev().zip(&words) {
                            *sign = of_bit[pixel * channels + channel];
                        }
                    }
                }
            }
        }
        Self { rank, planes, gains, signs }
    }

    pub fn groups(&self) -> usize {
        self.rank.div_ceil(GROUP)
    }

    /// Without the zeros at the end.
    pub fn all_counts(&self) -> &[i16] {
        &self.gains.counts[..self.gains.counts.len() - GROUP]
    }

    pub fn gain(&self, cell: usize, pattern: usize) -> f32 {
        f32::from(self.gains.counts[cell * self.rank + pattern]) * self.gains.scales[cell]
    }

    /// Where a cell's sign in a pattern is: a word of `signs`, and its bit there.
    pub fn place_of_sign(&self, cell: usize, pattern: usize) -> (usize, usize) {
        let word = (cell / self.planes * self.groups() + pattern / GROUP) * self.planes + cell % self.planes;
        (word, pattern % GROUP)
    }

    pub fn sign(&self, cell: usize, pattern: usize) -> f32 {
        let (word, bit) = self.place_of_sign(cell, pattern);
        f32::from(self.signs[word] >> bit & 1) * 2.0 - 1.0
    }

    /// Reads a term's gains or inputs, from cell `first` on.
    pub fn read(&self, plane: Plane, first: usize, out: &mut [f32]) {
        for (out, cell) in out.iter_mut().zip(first..) {
            *out = match plane {
                Plane::Gains(pattern) => self.gain(cell, pattern),
                Plane::Inputs(pattern) => self.sign(cell, pattern),
                _ => unreachable!("a memory has only states and terms"),
            };
        }
    }

    /// What was read from other terms is kept exactly, in any order.
    pub fn write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        for (&value, cell) in values.iter().zip(first..) {
            match plane {
                Plane::Gains(pattern) => self.set_gain(cell, pattern, value),
                Plane::Inputs(pattern) => {
                    let (word, bit) = self.place_of_sign(cell, pattern);
                    self.signs[word] = self.signs[word] & !(1 << bit) | u16::from(value > 0.0) << bit;
                }
                _ => unreachable!("a memory has only states and terms"),
            }
        }
    }

    fn set_gain(&mut self, cell: usize, pattern: usize, gain: f32) {
        let (counts, scale) =
            (&mut self.gains.counts[cell * self.rank..][..self.rank], &mut self.gains.scales[cell]);
        let needed = scale_for(gain);
        if needed > *scale {
            counts.iter_mut().for_each(|count| *count = (f32::from(*count) * (*scale / needed)) as i16);
            *scale = needed;
        }
        counts[pattern] = (gain / *scale) as i16;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sign_is_the_bit_of_its_pattern_s_code() {
        for (shape, bits, rank) in [(vec![400], 16, 17), (vec![13, 11, 3], 5, 35), (vec![3, 2], 1, 1)] {
            let coding = Coding { shape, bits, ..Coding::default() };
            let code = |index: usize| (index.wrapping_mul(0x9e37_79b9) >> 11) as u16 & coding.last_level();
            let codes: Vec<u16> = (0..rank * coding.count()).map(code).collect();
            let cells = coding.count() * bits;
            let terms = SignedTerms::new(&coding, &codes, Gains::zeroed(cells, rank));
            for (pattern, codes) in codes.chunks(coding.count()).enumerate() {
                let (mut due, mut found) = (vec![0.0; cells], vec![0.0; cells]);
                codes.iter().zip(due.chunks_mut(bits)).for_each(|(&code, due)| coding.spread(code, due));
                terms.read(Plane::Inputs(pattern), 0, &mut found);
                assert_eq!(found, due);
            }
        }
    }
}
