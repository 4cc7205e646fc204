//! Raw access to a few adjacent blocks of cells, whose bounds the kernel checks once for a whole stretch.

#![allow(unsafe_code)]

use fearless_simd::{f32x16, prelude::*};

use super::{interpreter::GROUP, math::LANES};

/// The cells of a group, in which tiles are measured.
pub const GROUP_LANES: usize = GROUP * LANES;

/// The blocks that a level steps together: four registers' worth, which hides the latency of their sums.
#[inline(always)]
pub const fn blocks_at_once<S: Simd>() -> usize {
    if S::f32s::LEN >= 8 { 4 * S::f32s::LEN / LANES } else { 1 }
}

/// Those blocks interleave their records, so that the kernel reads memory in one rising stream. A stream for each
/// block defeats the processor's prefetcher.
#[inline(always)]
pub const fn record_lanes<S: Simd>(_: S) -> usize {
    blocks_at_once::<S>() * LANES
}

/// The start of each block's record, and of the group's neighbourhoods in the three states.
#[derive(Clone, Copy)]
pub struct Group {
    /// Blocks past the end of the stretch may point anywhere.
    pub records: [*mut f32; GROUP],
    /// The [`record_lanes`], which the compiler knows.
    pub lanes: usize,
    pub previous: *mut f32,
    pub current: *mut f32,
    pub next: *mut f32,
    pub column: usize,
}

impl Group {
    #[inline(always)]
    pub fn field(&self, block: usize, field: usize) -> *mut f32 {
        self.records[block].wrapping_add(field * self.lanes)
    }

    /// The same cells, with their fields counted from `fields` on.
    #[inline(always)]
    pub fn skipping(self, fields: usize) -> Self {
        Self { records: std::array::from_fn(|block| self.field(block, fields)), ..self }
    }

    /// The previous and current states under a window of a whole group, from which [`slid`] takes neighbours.
    ///
    /// # Safety
    /// `offset` must be a window's, and no other thread may be writing the group's neighbourhoods.
    #[inline(always)]
    pub unsafe fn window<S: Simd>(&self, simd: S, offset: usize) -> [[f32x16<S>; 2]; GROUP + 2] {
        let mut aligned = [[f32x16::splat(simd, 0.0); 2]; GROUP + 2];
        for (index, states) in aligned.iter_mut().enumerate() {
            let at = offset + index * LANES;
            // SAFETY: a window spans three blocks of the neighbourhood.
            *states = unsafe { [load(simd, self.previous.add(at)), load(simd, self.current.add(at))] };
        }
        aligned
    }

    /// The group that starts so many whole records further on, for records of so many fields.
    #[inline(always)]
    pub fn after_records(self, records: usize, fields: usize) -> Self {
        let on = |state: *mut f32| state.wrapping_add(records * self.lanes);
        Self {
            previous: on(self.previous),
            current: on(self.current),
            next: on(self.next),
            column: self.column + records * self.lanes,
            ..self.skipping(records * fields)
        }
    }

    /// The group that starts `N` blocks further on, for records of so many fields.
    #[inline(always)]
    pub fn after<const N: usize>(self, fields: usize) -> Self {
        let record = |block: usize| {
            self.records[(block + N) % GROUP].wrapping_add((block + N) / GROUP * fields * GROUP_LANES)
        };
        let on = |state: *mut f32| state.wrapping_add(N * LANES);
        Self {
            records: std::array::from_fn(record),
            previous: on(self.previous),
            current: on(self.current),
            next: on(self.next),
            column: self.column + N * LANES,
            lanes: self.lanes,
        }
    }
}

/// Both states of the neighbours that lie a constant `shift` into a block's [`Group::window`].
macro_rules! slid {
    ($aligned:ident, $block:ident, $shift:literal) => {{
        let low = $aligned[$block + $shift / LANES];
        let high = $aligned[($block + $shift / LANES + 1).min(GROUP + 1)];
        [low[0].slide::<{ $shift % LANES }>(high[0]), low[1].slide::<{ $shift % LANES }>(high[1])]
    }};
}
pub(super) use slid;

/// # Safety
/// 16 floats from `at` must be valid, and no other thread may be writing them.
#[inline(always)]
pub unsafe fn load<S: Simd>(simd: S, at: *const f32) -> f32x16<S> {
    // SAFETY: as the caller promises.
    f32x16::load_array(simd, unsafe { at.cast::<[f32; LANES]>().read() })
}

/// # Safety
/// 16 floats from `at` must be valid, and no other thread may be using them.
#[inline(always)]
pub unsafe fn store<S: Simd>(at: *mut f32, vector: f32x16<S>) {
    // SAFETY: as the caller promises.
    unsafe { at.cast::<[f32; LANES]>().write(vector.to_array()) }
}

#[inline(always)]
pub fn prefetch(_at: *const f32) {
    // SAFETY: a prefetch never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_at.cast());
    }
}

/// Leaves the first level of cache to what is needed sooner.
#[inline(always)]
pub fn prefetch_far(_at: *const f32) {
    // SAFETY: a prefetch never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_at.cast());
    }
}
