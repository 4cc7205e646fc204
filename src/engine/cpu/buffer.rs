//! Memory that several threads work on at once, each on cells of its own.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use caw_base::{
    error::{Reason, Result, bad_input},
    room::show_bytes,
};
use memmap2::{MmapMut, MmapRaw};
use rayon::prelude::*;

/// Zeroed, page-aligned floats. Pages are first touched by the threads that fill them.
pub struct Buffer {
    memory: MmapRaw,
}

/// A float that any thread may set. Relaxed atomics compile to plain moves.
#[repr(transparent)]
pub struct Shared(AtomicU32);

impl Shared {
    /// Lets several threads fill interleaved parts of a slice.
    pub fn view(floats: &mut [f32]) -> &[Self] {
        // SAFETY: `Shared` has the size and alignment of `f32`, and the borrow is exclusive while the view lives.
        unsafe { std::slice::from_raw_parts(floats.as_mut_ptr().cast(), floats.len()) }
    }

    #[inline(always)]
    pub fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, value: f32) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

pub fn map_floats(floats: usize) -> Result<MmapMut> {
    let bytes = 4 * floats.max(1);
    let memory = MmapMut::map_anon(bytes).map_err(|error| {
        let needed = show_bytes(bytes as u128);
        bad_input!(
            "cannot get {needed} of memory ({error}); raise `ulimit -v`, or use a smaller lattice or radius"
        )
        .because(Reason::Memory)
    })?;
    // Huge pages cut page faults and TLB misses. They are only a wish.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

/// Maps every page now, in parallel. A page that is read before it is written would be mapped twice.
pub fn map_touched(floats: usize) -> Result<MmapMut> {
    const PAGE: usize = 4 << 10;
    const HUGE_PAGE: usize = 2 << 20;
    let mut memory = map_floats(floats)?;
    memory
        .par_chunks_mut(HUGE_PAGE)
        .for_each(|part| part.iter_mut().step_by(PAGE).for_each(|byte| *byte = 0));
    Ok(memory)
}

impl Buffer {
    pub fn new(floats: usize) -> Result<Self> {
        Ok(Self { memory: map_floats(floats)?.into() })
    }

    pub fn touched(floats: usize) -> Result<Self> {
        Ok(Self { memory: map_touched(floats)?.into() })
    }

    pub fn floats(&self) -> &[Shared] {
        // SAFETY: the mapping is aligned, initialised and lives as long as `self`. `Shared` is an atomic of
        // the same size as `f32`, so shared mutation through it is allowed.
        unsafe { std::slice::from_raw_parts(self.memory.as_mut_ptr().cast(), self.memory.len() / 4) }
    }
}
