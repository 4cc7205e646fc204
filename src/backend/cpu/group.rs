//! Raw access to a few adjacent blocks of cells, whose bounds the kernel checks once for a whole stretch.

#![allow(unsafe_code)]

use fearless_simd::{f32x16, prelude::*};

use super::{interpreter::GROUP, math::LANES};

/// The blocks of a group interleave their records, so that the kernel reads memory in one rising stream.
/// A stream for each block defeats the processor's prefetcher.
pub const RECORD_LANES: usize = GROUP * LANES;

/// The start of each block's record, and of the group's neighbourhoods in the three states.
#[derive(Clone, Copy)]
pub struct Group {
    /// Blocks past the end of the stretch may point anywhere.
    pub records: [*mut f32; GROUP],
    pub previous: *mut f32,
    pub current: *mut f32,
    pub next: *mut f32,
    pub column: usize,
}

impl Group {
    #[inline(always)]
    pub fn field(&self, block: usize, field: usize) -> *mut f32 {
        self.records[block].wrapping_add(field * RECORD_LANES)
    }

    /// The group that starts `N` blocks further on, for records of so many fields.
    #[inline(always)]
    pub fn after<const N: usize>(self, fields: usize) -> Self {
        let record = |block: usize| {
            self.records[(block + N) % GROUP].wrapping_add((block + N) / GROUP * fields * RECORD_LANES)
        };
        let on = |state: *mut f32| state.wrapping_add(N * LANES);
        Self {
            records: std::array::from_fn(record),
            previous: on(self.previous),
            current: on(self.current),
            next: on(self.next),
            column: self.column + N * LANES,
        }
    }
}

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
