//! [Disturbs](crate::engine::Disturbance) new states, a few blocks at a time.

use std::ops::Range;

use caw_base::ranges::overlap;
use fearless_simd::{Level, dispatch, f32x16, prelude::*, u32x16};
use rayon::prelude::*;

use super::{
    draws::{self, Spacing},
    group::GROUP_LANES,
    interpreter::GROUP,
    math::{LANES, splat},
};
use crate::engine::Lots;

/// Cells that repay waking a thread.
const SHARE: usize = 1 << 15;

impl Lots {
    /// The states that blocks end the step in, if they would otherwise go from `old` to `new`.
    #[inline(always)]
    pub(super) fn disturb<S: Simd, const N: usize>(
        &self,
        simd: S,
        positions: [u32x16<S>; N],
        old: [f32x16<S>; N],
        mut new: [f32x16<S>; N],
    ) -> [f32x16<S>; N] {
        if let Some((key, limit)) = self.updates {
            let bits = draws::bits(key, positions);
            for block in 0..N {
                new[block] = bits[block].simd_le(limit).select(new[block], old[block]);
            }
        }
        if let Some((key, deviation)) = self.noise {
            let noise = draws::normals(simd, draws::bits(key, positions), deviation);
            for block in 0..N {
                new[block] += noise[block];
            }
        }
        new
    }

    /// Disturbs a whole step whose states lie in row-major order. Gives the largest change among the `counted` cells.
    pub(super) fn disturb_in_order(
        &self,
        level: Level,
        old: &[f32],
        new: &mut [f32],
        counted: Range<usize>,
    ) -> f32 {
        let shares = old.par_chunks(SHARE).zip(new.par_chunks_mut(SHARE)).enumerate();
        let changes = shares.map(|(share, (old, new))| {
            let first = share * SHARE;
            let counted = counted.start.saturating_sub(first)..counted.end.saturating_sub(first);
            let counted = overlap(&(0..old.len()), &counted);
            dispatch!(level, simd => {
                self.disturb_stretch(simd, first, old, new);
                largest_change(old.get(counted.clone()).unwrap_or(&[]), new.get(counted).unwrap_or(&[]))
            })
        });
        changes.reduce(|| 0.0, f32::max)
    }

    #[inline(always)]
    fn disturb_stretch<S: Simd>(&self, simd: S, first: usize, old: &[f32], new: &mut [f32]) {
        let spacing = Spacing::new(|place| place);
        let ((old_groups, old_rest), (new_groups, new_rest)) = (old.as_chunks(), new.as_chunks_mut());
        let mut last = [[0.0; GROUP_LANES]; 2];
        last[0][..old_rest.len()].copy_from_slice(old_rest);
        last[1][..new_rest.len()].copy_from_slice(new_rest);
        let [last_old, last_new] = &mut last;
        let groups = old_groups.iter().zip(new_groups).chain([(&*last_old, &mut *last_new)]);
        for (group, (old, new)) in groups.enumerate() {
            let positions = spacing.positions(simd, self.positions, first + group * GROUP_LANES);
            let states = self.disturb(simd, positions, blocks_of(simd, old), blocks_of(simd, new));
            for (stored, states) in new.as_chunks_mut::<LANES>().0.iter_mut().zip(states) {
                *stored = states.to_array();
            }
        }
        new_rest.copy_from_slice(&last_new[..new_rest.len()]);
    }
}

#[inline(always)]
fn blocks_of<S: Simd>(simd: S, values: &[f32; GROUP_LANES]) -> [f32x16<S>; GROUP] {
    let mut blocks = [splat(simd, 0.0); GROUP];
    for (block, values) in blocks.iter_mut().zip(values.as_chunks().0) {
        *block = f32x16::load_array_ref(simd, values);
    }
    blocks
}

#[inline(always)]
pub(super) fn largest_change(old: &[f32], new: &[f32]) -> f32 {
    // Sizes are in the order of their bits, and a maximum of whole numbers is vectorised.
    f32::from_bits(
        old.iter().zip(new).fold(0, |largest, (old, new)| largest.max((new - old).abs().to_bits())),
    )
}
