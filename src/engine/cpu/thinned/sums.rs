//! The weighted sums of a block.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use super::blocks::Blocks;
use crate::{
    engine::cpu::math::{Aligned, LANES, load, splat},
    model::memory::SignedTerms,
};

/// The patterns of a table, and the tables of a *pass* over the neighbours. They fit the first cache.
const BITS: usize = 6;
const TABLES: usize = 6;
pub const PATTERNS_A_PASS: usize = BITS * TABLES;

/// A neighbour's entry in each table of a pass.
pub type Entries = [u8; TABLES];
type Table = [Aligned; 1 << BITS];

/// For each pass, those of the padded lines.
pub fn entries(blocks: &Blocks, terms: &SignedTerms) -> Vec<Vec<Entries>> {
    let of_pass = |first: usize| {
        let of_cell = |cell: usize| {
            let mut entries = [0; TABLES];
            for index in 0..PATTERNS_A_PASS.min(terms.rank - first) {
                entries[index / BITS] |= u8::from(terms.sign(cell, first + index) > 0.0) << (index % BITS);
            }
            entries
        };
        blocks.padded().flatten().map(of_cell).collect()
    };
    (0..terms.rank).step_by(PATTERNS_A_PASS).map(of_pass).collect()
}

pub struct Sums<'a> {
    pub blocks: &'a Blocks,
    pub terms: &'a SignedTerms,
    pub entries: &'a [Vec<Entries>],
    /// In padded lines.
    pub states: &'a [f32],
}

impl Sums<'_> {
    /// `kept` are the block's masks.
    #[inline(always)]
    pub fn of<S: Simd>(&self, simd: S, block: usize, kept: &[u16]) -> f32x16<S> {
        let mut sums = splat(simd, 0.0);
        for pass in 0..self.entries.len() {
            sums += match (self.terms.rank - pass * PATTERNS_A_PASS).div_ceil(BITS) {
                ..=2 => self.pass::<S, 2>(simd, block, kept, pass),
                3 | 4 => self.pass::<S, 4>(simd, block, kept, pass),
                _ => self.pass::<S, TABLES>(simd, block, kept, pass),
            };
        }
        sums
    }

    /// Gains are whole multiples of one power of two, so these sums of them are exact.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, block: usize, first_pattern: usize, table: &mut Table) {
        let mut gains = [Aligned([0.0; LANES]); BITS];
        for (gains, pattern) in gains.iter_mut().zip(first_pattern..self.terms.rank) {
            for (gain, cell) in gains.0.iter_mut().zip(self.blocks.cells_of(block)) {
                *gain = self.terms.gain(cell, pattern);
            }
        }
        let mut all_negative = splat(simd, 0.0);
        for gains in &gains {
            all_negative -= load(simd, gains);
        }
        table[0].0 = all_negative.to_array();
        for (bit, gains) in gains.iter().enumerate() {
            for entry in 0..1 << bit {
                table[entry | 1 << bit].0 =
                    load(simd, gains).mul_add(2.0, load(simd, &table[entry])).to_array();
            }
        }
    }

    #[inline(always)]
    fn pass<S: Simd, const N: usize>(&self, simd: S, block: usize, kept: &[u16], pass: usize) -> f32x16<S> {
        let mut tables = [[Aligned([0.0; LANES]); 1 << BITS]; N];
        for (index, table) in tables.iter_mut().enumerate() {
            self.fill(simd, block, pass * PATTERNS_A_PASS + index * BITS, table);
        }
        let zero = splat(simd, 0.0);
        let mut total = zero;
        for (start, kept) in self.blocks.starts_of(block).zip(kept.chunks(self.blocks.run)) {
            let mut sums = zero;
            for ((&kept, entries), &state) in
                kept.iter().zip(&self.entries[pass][start..]).zip(&self.states[start..])
            {
                let mut weights = load(simd, &tables[0][usize::from(entries[0]) % (1 << BITS)]);
                for table in 1..N {
                    weights += load(simd, &tables[table][usize::from(entries[table]) % (1 << BITS)]);
                }
                sums = mask32x16::from_bitmask(simd, kept.into()).select(weights, zero).mul_add(state, sums);
            }
            total += sums;
        }
        total
    }
}
