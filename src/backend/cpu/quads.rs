//! The hot loop of learning with AVX2, which loads hold back.
//!
//! Four adjacent neighbours, a *quad*, are slid out of two loads of each state. Registers are taken one at a time,
//! because whole blocks would need more than the 16 that there are.

#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::{group::Group, math::LANES, terms::QUAD};

const WIDTH: usize = 8;
/// In two blocks.
const REGISTERS: usize = 2 * LANES / WIDTH;

/// Two blocks on their way through a sum.
pub struct Quads<S: Simd> {
    simd: S,
    /// Its fields are counted from the next weight.
    group: Group,
    gains: [f32x8<S>; REGISTERS],
    sums: [f32x8<S>; REGISTERS],
}

#[inline(always)]
fn halves<S: Simd>(blocks: &[f32x16<S>]) -> [f32x8<S>; REGISTERS] {
    let (first, second) = (blocks[0].split(), blocks[1].split());
    [first.0, first.1, second.0, second.1]
}

impl<S: Simd> Quads<S> {
    /// Whether a level steps so many blocks in this way.
    #[inline(always)]
    pub const fn suits(blocks: usize) -> bool {
        S::f32s::LEN == WIDTH && blocks * LANES == REGISTERS * WIDTH
    }

    #[inline(always)]
    pub fn new(simd: S, group: Group, gains: &[f32x16<S>], sums: &[f32x16<S>]) -> Self {
        Self { simd, group, gains: halves(gains), sums: halves(sums) }
    }

    #[inline(always)]
    pub fn finish(self, sums: &mut [f32x16<S>]) {
        sums[0] = self.sums[0].combine(self.sums[1]);
        sums[1] = self.sums[2].combine(self.sums[3]);
    }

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
        let Self { simd, group, .. } = *self;
        let beyond = if shifts.end > 1 { QUAD } else { 0 };
        for register in 0..REGISTERS {
            let at = offset + register * WIDTH;
            // SAFETY: as the caller promises.
            unsafe {
                let previous =
                    [load(simd, group.previous.add(at)), load(simd, group.previous.add(at + beyond))];
                let current = [load(simd, group.current.add(at)), load(simd, group.current.add(at + beyond))];
                for shift in shifts.clone() {
                    let field = group.field(register / 2, shift - shifts.start).add(register % 2 * WIDTH);
                    let weight = self.gains[register].mul_add(slid(simd, previous, shift), load(simd, field));
                    field.cast::<[f32; WIDTH]>().write(weight.to_array());
                    self.sums[register] = weight.mul_add(slid(simd, current, shift), self.sums[register]);
                }
            }
        }
        self.group = group.skipping(shifts.len());
    }
}

/// # Safety
/// 8 floats from `at` must be valid, and no other thread may be writing them.
#[inline(always)]
unsafe fn load<S: Simd>(simd: S, at: *const f32) -> f32x8<S> {
    // SAFETY: as the caller promises.
    f32x8::load_array(simd, unsafe { at.cast::<[f32; WIDTH]>().read() })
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
    // SAFETY: the instruction touches nothing but its registers.
    unsafe {
        std::arch::asm!(
            "vpalignr {}, {}, {}, {}",
            lateout(ymm_reg) slid,
            in(ymm_reg) high,
            in(ymm_reg) low,
            const 4 * SHIFT,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    slid
}
