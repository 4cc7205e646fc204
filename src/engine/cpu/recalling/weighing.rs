//! Turns the pixels' overlaps into their cells' new states.

use fearless_simd::{f32x8, f32x16, mask32x8, mask32x16, prelude::*, u8x32};

use crate::{
    engine::cpu::{
        math::{self, Aligned, LANES, load, splat},
        prefetch,
    },
    model::memory::{STEEPNESS, SignedTerms},
};

/// The cells that are weighed together, if their pixels allow. Their sums stay in the first cache.
const CELLS: usize = 128;
/// How many gains ahead memory is asked for them.
const AHEAD: usize = 1024;
/// The groups whose overlaps stay in registers.
const MOST_GROUPS: usize = 4;
const HALF: usize = LANES / 2;

/// One thread's working space.
#[derive(Default)]
pub struct Weighing {
    /// For each cell, [`HALF`] parts of its sum.
    parts: Vec<Aligned>,
    sums: Vec<f32>,
}

impl Weighing {
    /// Gives whole pixels their `states`, from `first_cell` on.
    #[inline(always)]
    pub fn conclude<S: Simd>(
        &mut self,
        simd: S,
        terms: &SignedTerms,
        first_cell: usize,
        overlaps: &[Aligned],
        states: &mut [f32],
    ) {
        let (planes, groups) = (terms.planes, terms.groups());
        let pixels = CELLS.div_ceil(planes);
        self.sums.resize((pixels * planes).next_multiple_of(LANES), 0.0);
        self.parts.resize(self.sums.len() / 2, Aligned::default());
        let (parts, sums) = (bytemuck::cast_slice_mut(&mut self.parts), &mut self.sums[..]);
        let pieces = overlaps.chunks(pixels * groups).zip(states.chunks_mut(pixels * planes));
        for (first_cell, (overlaps, states)) in (first_cell..).step_by(pixels * planes).zip(pieces) {
            for first_group in (0..groups).step_by(MOST_GROUPS) {
                match groups - first_group {
                    1 => weigh::<S, 1>(simd, terms, first_cell, first_group, overlaps, parts),
                    2 => weigh::<S, 2>(simd, terms, first_cell, first_group, overlaps, parts),
                    3 => weigh::<S, 3>(simd, terms, first_cell, first_group, overlaps, parts),
                    _ => weigh::<S, MOST_GROUPS>(simd, terms, first_cell, first_group, overlaps, parts),
                }
            }
            let sums = &mut sums[..states.len().next_multiple_of(LANES)];
            for (sums, parts) in sums.as_chunks_mut::<HALF>().0.iter_mut().zip(parts.as_chunks().0) {
                *sums = totals(simd, parts).to_array();
            }
            for (sum, scale) in sums.iter_mut().zip(&terms.gains.scales[first_cell..][..states.len()]) {
                *sum *= scale;
            }
            // In a loop of its own, several of these long chains run at once.
            for sums in sums.as_chunks_mut::<LANES>().0 {
                *sums = math::tanh(simd, f32x16::load_array_ref(simd, sums) * STEEPNESS).to_array();
            }
            states.copy_from_slice(&sums[..states.len()]);
        }
    }
}

/// Adds `N` groups of each cell's gains, times its pixel's overlaps, to those of the groups before.
#[inline(always)]
fn weigh<S: Simd, const N: usize>(
    simd: S,
    terms: &SignedTerms,
    first_cell: usize,
    first_group: usize,
    overlaps: &[Aligned],
    parts: &mut [[f32; HALF]],
) {
    let (all_counts, rank) = (&terms.gains.counts[..], terms.rank);
    let mut first = first_cell * rank + first_group * LANES;
    // Lanes past the last pattern must be 0, since they meet the next cell's gains.
    let last_patterns = (rank - (first_group + N - 1) * LANES).min(LANES);
    let is_pattern = mask32x16::from_bitmask(simd, (1 << last_patterns) - 1);
    for (overlaps, parts) in overlaps.chunks_exact(terms.groups()).zip(parts.chunks_exact_mut(terms.planes)) {
        let mut held = [splat(simd, 0.0); N];
        for (held, overlaps) in held.iter_mut().zip(&overlaps[first_group..first_group + N]) {
            *held = load(simd, overlaps);
        }
        held[N - 1] = is_pattern.select(held[N - 1], splat(simd, 0.0));
        for parts in parts {
            let counts = all_counts[first..first + N * LANES].as_chunks::<LANES>().0;
            for line in counts.iter().step_by(2) {
                prefetch(line.as_ptr().wrapping_add(AHEAD).cast());
            }
            let mut lanes = widened(simd, &counts[0]) * held[0];
            for group in 1..N {
                lanes = widened(simd, &counts[group]).mul_add(held[group], lanes);
            }
            let (low, high) = lanes.split();
            *parts = match first_group {
                0 => (low + high).to_array(),
                _ => (low + high + f32x8::load_array_ref(simd, parts)).to_array(),
            };
            first += rank;
        }
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, counts: &[i16; LANES]) -> f32x16<S> {
    let mut values = [0.0; LANES];
    for (value, &count) in values.iter_mut().zip(counts) {
        *value = count.into();
    }
    f32x16::load_array(simd, values)
}

/// The sum of each cell's parts. Each is taken in the same order, whatever its place.
#[inline(always)]
fn totals<S: Simd>(simd: S, parts: &[[f32; HALF]; HALF]) -> f32x8<S> {
    let is_upper = mask32x8::from_bitmask(simd, 0xf0);
    let mut sums = [f32x8::splat(simd, 0.0); HALF / 2];
    for (cell, sum) in sums.iter_mut().enumerate() {
        let lower = f32x8::load_array_ref(simd, &parts[cell]);
        let upper = f32x8::load_array_ref(simd, &parts[cell + HALF / 2]);
        *sum = is_upper.select(upper, lower) + lower.slide::<4>(upper);
    }
    merged::<S, 1>(simd, merged::<S, 2>(simd, sums[0], sums[2]), merged::<S, 2>(simd, sums[1], sums[3]))
}

/// Of each two lanes that lie so far `APART`, one gets their sum in the `first` vector, and one in the `second`.
#[inline(always)]
fn merged<S: Simd, const APART: usize>(simd: S, first: f32x8<S>, second: f32x8<S>) -> f32x8<S> {
    let is_second = mask32x8::from_bitmask(simd, if APART == 1 { 0xaa } else { 0xcc });
    let partners = u8x32::from_fn(simd, |byte| ((byte % 16) ^ (4 * APART)) as u8);
    is_second.select(second, first) + is_second.select(first, second).swizzle_dyn_within_blocks(partners)
}
