//! The growing store of gains and inputs.

use caw_base::error::Result;
use memmap2::MmapMut;

use crate::engine::cpu::buffer::map_floats;

/// Terms are mapped about so many floats at a time: enough for huge pages, and little to waste.
const CHUNK_FLOATS: usize = 8 << 20;
const MOST_TERMS_A_CHUNK: usize = 16;

pub struct Terms {
    /// Floats in one plane.
    length: usize,
    per_chunk: usize,
    /// Each holds some terms: gains, inputs, gains, and so on.
    chunks: Vec<MmapMut>,
}

impl Terms {
    pub fn new(length: usize) -> Self {
        Self {
            length,
            per_chunk: (CHUNK_FLOATS / (2 * length)).clamp(1, MOST_TERMS_A_CHUNK),
            chunks: Vec::new(),
        }
    }

    pub fn capacity(&self) -> usize {
        self.chunks.len() * self.per_chunk
    }

    pub fn chunk_bytes(&self) -> u128 {
        8 * (self.per_chunk * self.length) as u128
    }

    pub fn grow(&mut self) -> Result<()> {
        self.chunks.push(map_floats(2 * self.per_chunk * self.length)?);
        Ok(())
    }

    /// A term's gains and inputs.
    pub fn get_mut(&mut self, term: usize) -> (&mut [f32], &mut [f32]) {
        let chunk: &mut [f32] = bytemuck::cast_slice_mut(&mut self.chunks[term / self.per_chunk]);
        chunk[2 * (term % self.per_chunk) * self.length..][..2 * self.length].split_at_mut(self.length)
    }

    /// Every term's gains and inputs, as far as there is room.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&mut [f32], &mut [f32])> {
        let length = self.length;
        let floats = self.chunks.iter_mut().map(|chunk| bytemuck::cast_slice_mut::<u8, f32>(chunk));
        floats
            .flat_map(move |chunk| chunk.chunks_exact_mut(2 * length))
            .map(move |term| term.split_at_mut(length))
    }
}
