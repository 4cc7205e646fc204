//! Sums each pixel's states with each pattern's signs.

use fearless_simd::{f32x8, f32x16, mask32x16, prelude::*};

use super::descent::Descent;
use crate::engine::cpu::math::{Aligned, LANES, splat};

/// The planes whose signs are loaded at once.
const QUAD: usize = 4;

#[repr(C, align(64))]
struct SignsOfBytes([[f32; 8]; 256]);

/// Without masks in the processor, one product with these is faster than choosing lanes.
static SIGNS: SignsOfBytes = {
    let mut signs = [[-1.0; 8]; 256];
    let mut index = 0;
    while index < 256 * 8 {
        let (byte, bit) = (index / 8, index % 8);
        if byte >> bit & 1 == 1 {
            signs[byte][bit] = 1.0;
        }
        index += 1;
    }
    SignsOfBytes(signs)
};

/// One row of pixels.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub states: &'a [f32],
    /// `[pixel][group][plane]`.
    pub signs: &'a [u16],
    pub planes: usize,
    pub groups: usize,
}

impl Row<'_> {
    /// Takes the row's overlaps into a descent, and gives their sums over the windows that end with it.
    #[inline(always)]
    pub fn descend<S: Simd>(self, simd: S, descent: &mut Descent, sums: &mut [Aligned]) {
        // Two tones and grey are unrolled.
        match self.planes {
            1 => Row { planes: 1, ..self }.pass(simd, descent, sums),
            8 => Row { planes: 8, ..self }.pass(simd, descent, sums),
            _ => self.pass(simd, descent, sums),
        }
        descent.end_row(simd);
    }

    #[inline(always)]
    fn pass<S: Simd>(self, simd: S, descent: &mut Descent, sums: &mut [Aligned]) {
        let Self { planes, groups, .. } = self;
        let mut columns = descent.columns(sums);
        let signs = &self.signs[..columns.len() * planes];
        let mut first = 0;
        for states in self.states.chunks_exact(planes) {
            let end = first + groups;
            while first + 2 <= end {
                let overlaps = overlaps::<S, 2>(simd, states, &signs[first * planes..]);
                columns.pass(simd, first, overlaps);
                first += 2;
            }
            if first < end {
                let overlaps = overlaps::<S, 1>(simd, states, &signs[first * planes..]);
                columns.pass(simd, first, overlaps);
                first += 1;
            }
        }
    }
}

/// Those of one pixel with `N` groups of patterns.
#[inline(always)]
fn overlaps<S: Simd, const N: usize>(simd: S, states: &[f32], signs: &[u16]) -> [f32x16<S>; N] {
    let planes = states.len();
    let signs = &signs[..N * planes];
    let mut sums = [splat(simd, 0.0); N];
    let (quads, rest) = states.as_chunks::<QUAD>();
    for (quad, states) in quads.iter().enumerate() {
        for (group, sum) in sums.iter_mut().enumerate() {
            let words = &signs[group * planes + quad * QUAD..][..QUAD];
            // Loads bound this loop, so shifts take the words apart.
            let words: u64 = bytemuck::pod_read_unaligned(bytemuck::cast_slice(words));
            for (plane, &state) in states.iter().enumerate() {
                *sum = add_signed(simd, *sum, state, (words >> (16 * plane)) as u16);
            }
        }
    }
    for (plane, &state) in (planes - rest.len()..).zip(rest) {
        for (group, sum) in sums.iter_mut().enumerate() {
            *sum = add_signed(simd, *sum, state, signs[group * planes + plane]);
        }
    }
    sums
}

/// Adds the state in the lanes whose bits are set, and subtracts it in the others.
#[inline(always)]
fn add_signed<S: Simd>(simd: S, sums: f32x16<S>, state: f32, signs: u16) -> f32x16<S> {
    if S::f32s::LEN == LANES { by_mask(simd, sums, state, signs) } else { by_table(simd, sums, state, signs) }
}

#[inline(always)]
fn by_mask<S: Simd>(simd: S, sums: f32x16<S>, state: f32, signs: u16) -> f32x16<S> {
    mask32x16::from_bitmask(simd, signs.into()).select(sums + state, sums - state)
}

#[inline(always)]
fn by_table<S: Simd>(simd: S, sums: f32x16<S>, state: f32, signs: u16) -> f32x16<S> {
    let [low, high] = signs.to_le_bytes();
    let low = f32x8::load_array_ref(simd, &SIGNS.0[usize::from(low)]);
    let high = f32x8::load_array_ref(simd, &SIGNS.0[usize::from(high)]);
    low.combine(high).mul_add(state, sums)
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::engine::cpu::levels;

    #[test]
    fn masks_and_the_table_give_the_same_bits() {
        for level in levels() {
            for signs in (0..=u16::MAX).step_by(251) {
                let due: [f32; LANES] =
                    std::array::from_fn(|lane| if signs >> lane & 1 == 1 { 0.3 + 0.7 } else { 0.3 - 0.7 });
                let found = dispatch!(level, simd => {
                    let sums = splat(simd, 0.3);
                    [by_mask(simd, sums, 0.7, signs).to_array(), by_table(simd, sums, 0.7, signs).to_array()]
                });
                assert_eq!(found, [due; 2], "{level:?}");
            }
        }
    }
}
