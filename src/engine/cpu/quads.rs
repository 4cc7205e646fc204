//! The hot loop of learning with AVX2, which loads hold back.
//!
//! Four adjacent neighbours, a *quad*, are slid out of two loads of each state.

#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::{
    registers::{Registers, WIDTH},
    terms::QUAD,
};

impl<S: Simd> Registers<S> {
    /// Corrects and adds the next weights, whose neighbours lie at a run of offsets that is longer than a quad.
    ///
    /// # Safety
    /// As for [`super::kernel::Kernel::weigh`], and the run must be one of the neighbourhood's.
    #[inline(always)]
    pub unsafe fn weigh_run(&mut self, run: &Range<usize>) {
        let mut offset = run.start.next_multiple_of(QUAD);
        // SAFETY: a run's quads lie within the blocks of the neighbourhood. The arms make the shifts constants.
        unsafe {
            match run.start % QUAD {
                1 => self.weigh_quad(offset - QUAD, 1..QUAD),
                2 => self.weigh_quad(offset - QUAD, 2..QUAD),
                3 => self.weigh_quad(offset - QUAD, 3..QUAD),
                _ => {}
            }
            while offset + QUAD <= run.end {
                self.weigh_quad(offset, 0..QUAD);
                offset += QUAD;
            }
            match run.end % QUAD {
                1 => self.weigh_quad(offset, 0..1),
                2 => self.weigh_quad(offset, 0..2),
                3 => self.weigh_quad(offset, 0..3),
                _ => {}
            }
        }
    }

    /// # Safety
    /// As for [`Self::weigh_run`], and `offset` must be that of one of a run's quads.
    #[inline(always)]
    pub unsafe fn weigh_quad(&mut self, offset: usize, shifts: Range<usize>) {
        // SAFETY: the same contract is passed on. A loop would not be unrolled, and would put the sums in memory.
        unsafe {
            self.weigh_register(0, offset, shifts.clone());
            self.weigh_register(1, offset, shifts.clone());
            self.weigh_register(2, offset, shifts.clone());
            self.weigh_register(3, offset, shifts.clone());
        }
        self.group = self.group.skipping(shifts.len());
    }

    /// # Safety
    /// As for [`Self::weigh_quad`].
    #[inline(always)]
    unsafe fn weigh_register(&mut self, register: usize, offset: usize, shifts: Range<usize>) {
        let (simd, at) = (self.simd, offset + register * WIDTH);
        let beyond = if shifts.end > 1 { QUAD } else { 0 };
        if register < shifts.len() {
            self.fetch();
        }
        // SAFETY: as the caller promises.
        unsafe {
            let (low, high) = (self.states_at(at), self.states_at(at + beyond));
            for shift in shifts.clone() {
                let states = [slid(simd, [low[0], high[0]], shift), slid(simd, [low[1], high[1]], shift)];
                self.add_term(register, shift - shifts.start, states);
            }
        }
        self.pin(register);
    }
}

/// The vector that starts `shift` after the first of two that start a quad apart.
#[inline(always)]
fn slid<S: Simd>(simd: S, pair: [f32x8<S>; 2], shift: usize) -> f32x8<S> {
    match shift {
        0 => pair[0],
        1 => slide::<S, 1>(simd, pair),
        2 => slide::<S, 2>(simd, pair),
        _ => slide::<S, 3>(simd, pair),
    }
}

#[inline(always)]
fn slide<S: Simd, const SHIFT: usize>(_simd: S, [low, high]: [f32x8<S>; 2]) -> f32x8<S> {
    #[cfg(target_arch = "x86_64")]
    if _simd.level().as_avx2().is_some() {
        // SAFETY: the level proves that the processor has AVX2.
        let slid = unsafe { align::<SHIFT>(bytemuck::cast(low.to_array()), bytemuck::cast(high.to_array())) };
        return f32x8::load_array(_simd, bytemuck::cast(slid));
    }
    low.slide_within_blocks::<SHIFT>(high)
}

/// For floats the compiler turns this one instruction into two, even when it is given as an intrinsic.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
fn align<const SHIFT: usize>(
    low: std::arch::x86_64::__m256,
    high: std::arch::x86_64::__m256,
) -> std::arch::x86_64::__m256 {
    let slid;
    // It is not `pure`, so that it keeps its place beside `Registers::pin`.
    // SAFETY: the instruction touches nothing but its registers.
    unsafe {
        std::arch::asm!(
            "vpalignr {}, {}, {}, {}",
            lateout(ymm_reg) slid,
            in(ymm_reg) high,
            in(ymm_reg) low,
            const 4 * SHIFT,
            options(nomem, nostack, preserves_flags),
        );
    }
    slid
}
