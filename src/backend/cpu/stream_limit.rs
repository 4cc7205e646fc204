//! The streaming limit: how fast the CPU can read and write each weight once, and do nothing else.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use crate::error::Result;

pub struct Streamer {
    memory: memmap2::MmapMut,
}

impl Streamer {
    pub fn new(weights: usize) -> Result<Self> {
        Ok(Self { memory: super::buffer::map_floats(weights)? })
    }

    pub fn pass(&mut self, passes: usize) {
        let weights: &mut [f32] = bytemuck::cast_slice_mut(&mut self.memory);
        for _ in 0..passes {
            weights.par_chunks_mut(1 << 19).for_each(|part| dispatch!(Level::new(), _ => nudge(part)));
        }
    }
}

#[inline(always)]
fn nudge(weights: &mut [f32]) {
    weights.iter_mut().for_each(|weight| *weight += 1.0);
}
