//! The least and the greatest weight, found while a rule file is checked, which spares reading it twice.

use std::{
    ops::Range,
    sync::{Arc, Weak},
};

use caw_base::data::{Source, Stored};
use fearless_simd::{Level, dispatch};
use safetensors::tensor::TensorInfo;

/// Watches a file's pieces go by.
pub struct Survey {
    /// Where the weights lie.
    bytes: Range<u64>,
    /// As [`rank`] gives them.
    least: i32,
    greatest: i32,
}

/// They hold for one source of weights, and are forgotten with it.
#[derive(Clone, Debug)]
pub struct Extremes {
    of: Weak<dyn Stored>,
    values: (f32, f32),
}

/// Puts the bits of floats in the floats' order, with NaN beyond the infinities. It is its own inverse.
#[inline(always)]
fn rank(bits: i32) -> i32 {
    bits ^ (bits >> 31 & i32::MAX)
}

impl Survey {
    pub fn of(weights: Option<&TensorInfo>, data_start: u64) -> Self {
        let (start, end) = weights.map_or((0, 0), |weights| weights.data_offsets);
        let bytes = data_start + start as u64..data_start + end as u64;
        // Otherwise a weight could lie across two pieces.
        let bytes = if bytes.start.is_multiple_of(4) { bytes } else { 0..0 };
        Self { bytes, least: i32::MAX, greatest: i32::MIN }
    }

    pub fn see(&mut self, start: u64, piece: &[u8]) {
        let within = |place: u64| place.saturating_sub(start).min(piece.len() as u64) as usize;
        let (weights, _) = piece[within(self.bytes.start)..within(self.bytes.end)].as_chunks();
        let so_far = (self.least, self.greatest);
        (self.least, self.greatest) = dispatch!(Level::new(), _ => widened(so_far, weights));
    }

    /// `None` unless all the weights are usable, so that reading them names the one that is not.
    pub fn extremes_of(&self, weights: &Source) -> Option<Extremes> {
        let Source::Stored(stored) = weights else { return None };
        let [least, greatest] = [self.least, self.greatest].map(|own| f32::from_bits(rank(own) as u32));
        (least.abs() < 1e30 && greatest.abs() < 1e30)
            .then(|| Extremes { of: Arc::downgrade(stored), values: (least, greatest) })
    }
}

#[inline(always)]
fn widened((mut least, mut greatest): (i32, i32), weights: &[[u8; 4]]) -> (i32, i32) {
    for &weight in weights {
        let own = rank(i32::from_ne_bytes(weight));
        (least, greatest) = (least.min(own), greatest.max(own));
    }
    (least, greatest)
}

impl Extremes {
    /// `None` if these are other weights.
    pub fn of(&self, weights: &Source) -> Option<(f32, f32)> {
        matches!(weights, Source::Stored(stored) if self.of.ptr_eq(&Arc::downgrade(stored)))
            .then_some(self.values)
    }
}
