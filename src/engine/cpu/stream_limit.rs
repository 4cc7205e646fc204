//! The streaming limit: how fast the CPU can read and write each weight once, and do nothing else.

use std::{hint::black_box, time::Instant};

use caw_base::error::Result;
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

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

/// The numbers a second that each thread can read and write in its first cache, while all do so.
pub fn core_speed() -> f64 {
    const NUMBERS: usize = 4096;
    const PASSES: usize = 50_000;
    #[repr(align(64))]
    struct Aligned([f32; NUMBERS]);
    let seconds = rayon::broadcast(|_| {
        let mut numbers = Aligned([0.0; NUMBERS]);
        let start = Instant::now();
        for _ in 0..PASSES {
            dispatch!(Level::new(), _ => nudge(black_box(&mut numbers.0)));
        }
        start.elapsed().as_secs_f64()
    });
    (NUMBERS * PASSES) as f64 / seconds.into_iter().fold(0.0, f64::max)
}

#[inline(always)]
fn nudge(weights: &mut [f32]) {
    weights.iter_mut().for_each(|weight| *weight += 1.0);
}
