//! Two blocks on their way through a sum, for the hot loops of learning with AVX2.
//!
//! Registers are taken one at a time, because whole blocks would need more than the 16 that there are.

#![allow(unsafe_code)]

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::{group::Group, lookahead::Ahead, math::LANES};

pub const WIDTH: usize = 8;
/// In two blocks.
pub const REGISTERS: usize = 2 * LANES / WIDTH;

pub struct Registers<S: Simd> {
    pub simd: S,
    /// Its fields are counted from the next weight.
    pub group: Group,
    gains: [f32x8<S>; REGISTERS],
    sums: [f32x8<S>; REGISTERS],
    /// The next line to fetch, if any are to be.
    ahead: Option<Ahead>,
}

#[inline(always)]
fn halves<S: Simd>(blocks: &[f32x16<S>]) -> [f32x8<S>; REGISTERS] {
    let (first, second) = (blocks[0].split(), blocks[1].split());
    [first.0, first.1, second.0, second.1]
}

impl<S: Simd> Registers<S> {
    /// Whether a level steps so many blocks in this way.
    #[inline(always)]
    pub const fn suits(blocks: usize) -> bool {
        S::f32s::LEN == WIDTH && blocks * LANES == REGISTERS * WIDTH
    }

    #[inline(always)]
    pub fn new(simd: S, group: Group, gains: &[f32x16<S>], sums: &[f32x16<S>]) -> Self {
        Self { simd, group, gains: halves(gains), sums: halves(sums), ahead: None }
    }

    #[inline(always)]
    pub fn fetching(self, ahead: Option<Ahead>) -> Self {
        Self { ahead, ..self }
    }

    /// Fetches one line, which is the share of each weight of the two blocks.
    #[inline(always)]
    pub fn fetch(&mut self) {
        if let Some(ahead) = &mut self.ahead {
            ahead.fetch_line();
        }
    }

    #[inline(always)]
    pub fn finish(self, sums: &mut [f32x16<S>]) {
        sums[0] = self.sums[0].combine(self.sums[1]);
        sums[1] = self.sums[2].combine(self.sums[3]);
    }

    /// The previous and current states at an offset.
    ///
    /// # Safety
    /// It must lie within the blocks of the neighbourhood, which no other thread may be writing.
    #[inline(always)]
    pub unsafe fn states_at(&self, offset: usize) -> [f32x8<S>; 2] {
        // SAFETY: as the caller promises.
        unsafe { [self.load(self.group.previous.add(offset)), self.load(self.group.current.add(offset))] }
    }

    /// Corrects one register of a weight, and adds it to its sum.
    ///
    /// # Safety
    /// The field must be a weight, in records that no other thread uses.
    #[inline(always)]
    pub unsafe fn add_term(&mut self, register: usize, field: usize, [previous, current]: [f32x8<S>; 2]) {
        // SAFETY: as the caller promises.
        unsafe {
            let field = self.group.field(register / 2, field).add(register % 2 * WIDTH);
            let weight = self.gains[register].mul_add(previous, self.load(field));
            field.cast::<[f32; WIDTH]>().write(weight.to_array());
            self.sums[register] = weight.mul_add(current, self.sums[register]);
        }
    }

    /// Has a sum complete here. The compiler would otherwise put its additions off, and spill what they need.
    #[inline(always)]
    pub fn pin(&mut self, _register: usize) {
        #[cfg(target_arch = "x86_64")]
        if self.simd.level().as_avx2().is_some() {
            // SAFETY: the level proves that the processor has AVX2.
            let sum = unsafe { in_register(bytemuck::cast(self.sums[_register].to_array())) };
            self.sums[_register] = f32x8::load_array(self.simd, bytemuck::cast(sum));
        }
    }

    /// # Safety
    /// 8 floats from `at` must be valid, and no other thread may be writing them.
    #[inline(always)]
    unsafe fn load(&self, at: *const f32) -> f32x8<S> {
        // SAFETY: as the caller promises.
        f32x8::load_array(self.simd, unsafe { at.cast::<[f32; WIDTH]>().read() })
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
fn in_register(mut value: std::arch::x86_64::__m256) -> std::arch::x86_64::__m256 {
    // SAFETY: there is no instruction.
    unsafe { std::arch::asm!("/* {} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}
