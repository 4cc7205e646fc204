//! Memory that several threads work on at once, each on cells of its own.

#![allow(unsafe_code)]

use std::{
    ops::Range,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use caw_base::{
    error::{Reason, Result, bad_input},
    room::show_bytes,
};
use memmap2::{MmapMut, MmapRaw};
use rayon::prelude::*;

const PAGE: usize = 4 << 10;
/// The allocator reuses so few floats, whereas each page of a new mapping must be faulted in.
const MOST_ALLOCATED: usize = 1 << 18;

/// Zeroed, page-aligned floats. Pages are first touched by the threads that fill them.
pub enum Buffer {
    Mapped(MmapRaw),
    /// With a page to spare, and the range that starts on one.
    Allocated(Box<[Shared]>, Range<usize>),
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
    const HUGE_PAGE: usize = 2 << 20;
    let mut memory = map_floats(floats)?;
    memory
        .par_chunks_mut(HUGE_PAGE)
        .for_each(|part| part.iter_mut().step_by(PAGE).for_each(|byte| *byte = 0));
    Ok(memory)
}

impl Buffer {
    pub fn new(floats: usize) -> Result<Self> {
        Self::small_or(floats, map_floats)
    }

    pub fn touched(floats: usize) -> Result<Self> {
        Self::small_or(floats, map_touched)
    }

    fn small_or(floats: usize, map: fn(usize) -> Result<MmapMut>) -> Result<Self> {
        if floats > MOST_ALLOCATED {
            return Ok(Self::Mapped(map(floats)?.into()));
        }
        let all: Box<[Shared]> = (0..floats + PAGE / 4).map(|_| Shared(AtomicU32::new(0))).collect();
        let start = all.as_ptr().addr().wrapping_neg() % PAGE / 4;
        Ok(Self::Allocated(all, start..start + floats))
    }

    #[inline]
    pub fn floats(&self) -> &[Shared] {
        match self {
            // SAFETY: the mapping is aligned, initialised and lives as long as `self`. `Shared` is an atomic of
            // the same size as `f32`, so shared mutation through it is allowed.
            Self::Mapped(memory) => unsafe {
                std::slice::from_raw_parts(memory.as_mut_ptr().cast(), memory.len() / 4)
            },
            Self::Allocated(all, aligned) => &all[aligned.clone()],
        }
    }
}
