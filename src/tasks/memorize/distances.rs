//! For each pair of patterns, the planes of a pixel in which they differ. Box sums of these give the pixel's Gram matrix.

use crate::model::memory::{Coding, GROUP};

pub struct Distances {
    pub rank: usize,
    pub channels: usize,
    /// `[pixel][channel][group]`.
    codes: Vec<[u32; GROUP]>,
    /// Where each pattern's distances to the earlier ones start, and where the last ends. They fill whole groups.
    starts: Vec<usize>,
}

impl Distances {
    /// `codes` is `[pattern][value]`.
    pub fn new(coding: &Coding, codes: &[u16]) -> Self {
        let rank = codes.len() / coding.count();
        let groups = rank.div_ceil(GROUP);
        let mut by_value = vec![[0; GROUP]; coding.count() * groups];
        for (pattern, codes) in codes.chunks(coding.count()).enumerate() {
            for (value, &code) in by_value.chunks_exact_mut(groups).zip(codes) {
                value[pattern / GROUP][pattern % GROUP] = code.into();
            }
        }
        let mut starts = vec![0];
        for pattern in 0..rank {
            starts.push(starts[pattern] + pattern.max(1).next_multiple_of(GROUP));
        }
        Self { rank, channels: coding.channels(), codes: by_value, starts }
    }

    /// The distances of one pixel.
    pub fn len(&self) -> usize {
        self.starts[self.rank]
    }

    pub fn start_of(&self, pattern: usize) -> usize {
        self.starts[pattern]
    }

    #[inline(always)]
    pub fn code(&self, pixel: usize, channel: usize, pattern: usize) -> u32 {
        self.codes[(pixel * self.channels + channel) * self.rank.div_ceil(GROUP) + pattern / GROUP]
            [pattern % GROUP]
    }

    /// Adds `SIGN` times the distances of the pixels from `first_pixel` on.
    #[inline(always)]
    pub fn add_to<const SIGN: i32>(&self, first_pixel: usize, sums: &mut [i32]) {
        let groups = self.rank.div_ceil(GROUP);
        let pixels = self.codes.chunks_exact(self.channels * groups).skip(first_pixel);
        for (sums, channels) in sums.chunks_exact_mut(self.len()).zip(pixels) {
            for codes in channels.chunks_exact(groups) {
                for (&own, ends) in codes.as_flattened().iter().zip(self.starts.windows(2)) {
                    for (sums, others) in
                        sums[ends[0]..ends[1]].as_chunks_mut::<GROUP>().0.iter_mut().zip(codes)
                    {
                        let mut updated = *sums;
                        for (sum, other) in updated.iter_mut().zip(others) {
                            *sum += SIGN * (own ^ other).count_ones() as i32;
                        }
                        *sums = updated;
                    }
                }
            }
        }
    }
}
