//! What a memory holds, and how close a state is to each of its patterns.

use std::{fmt, sync::Arc};

use bytemuck::cast;
use caw_base::{data::Array, error::Result};
use fearless_simd::{Level, dispatch};
use serde::{Deserialize, Serialize};

use super::{coding::Coding, terms::SignedTerms};

/// A memory has settled once no state moves by more than this. Its sums cancel, so they round coarsely.
pub const SETTLED: f64 = 1e-4;

/// All but the arrays. Rule files store it under these names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub coding: Coding,
    pub radius: usize,
    /// Each pattern leads to the next, and the last to the first.
    pub is_cycle: bool,
    pub names: Vec<String>,
    /// For each pattern, whether the rule holds it exactly.
    pub held: Vec<bool>,
}

#[derive(Clone)]
pub struct Memory {
    pub facts: Facts,
    /// `[pattern][value]`.
    pub codes: Arc<Vec<u16>>,
    pub terms: Arc<SignedTerms>,
}

impl fmt::Debug for Memory {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.facts.fmt(out)
    }
}

impl Memory {
    pub fn count(&self) -> usize {
        self.facts.names.len()
    }

    /// The pattern that one step should make of this one.
    pub fn successor(&self, pattern: usize) -> usize {
        (pattern + usize::from(self.facts.is_cycle)) % self.count()
    }

    fn codes_of(&self, pattern: usize) -> &[u16] {
        let count = self.facts.coding.count();
        &self.codes[pattern * count..][..count]
    }

    /// One pattern, in its own values.
    pub fn pattern(&self, pattern: usize) -> Result<Array> {
        let coding = &self.facts.coding;
        Array::new(&coding.shape, coding.values_of(self.codes_of(pattern)))
    }

    /// For each pattern, the share of the cells with its sign, less the share with the other.
    pub fn overlaps(&self, states: &[f32]) -> Vec<f64> {
        let signs = self.facts.coding.signs(states);
        let codes: Vec<u16> = signs.iter().map(|&(code, _)| code).collect();
        let known: Vec<u16> = signs.iter().map(|&(_, known)| known).collect();
        let all_known: u64 = known.iter().map(|known| u64::from(known.count_ones())).sum();
        let overlap = |pattern: usize| {
            let own = self.codes_of(pattern);
            let wrong = dispatch!(Level::new(), _ => count_wrong_bits(own, &codes, &known));
            (all_known as f64 - 2.0 * wrong as f64) / states.len() as f64
        };
        (0..self.count()).map(overlap).collect()
    }

    /// The first of the patterns with the greatest overlap.
    pub fn nearest(overlaps: &[f64]) -> usize {
        (0..overlaps.len()).rev().max_by(|&a, &b| overlaps[a].total_cmp(&overlaps[b])).unwrap_or(0)
    }

    /// For each pixel, whether it differs from the pattern's, or is not wholly known.
    pub fn wrong_pixels(&self, states: &[f32], pattern: usize) -> Vec<bool> {
        let coding = &self.facts.coding;
        let is_wrong = |(found, &code): ((u16, u16), &u16)| found != (code, coding.last_level());
        let values: Vec<bool> =
            coding.signs(states).into_iter().zip(self.codes_of(pattern)).map(is_wrong).collect();
        match coding.channels() {
            1 => values,
            channels => values.chunks(channels).map(|pixel| pixel.contains(&true)).collect(),
        }
    }
}

#[inline(always)]
fn count_wrong_bits(own: &[u16], codes: &[u16], known: &[u16]) -> u64 {
    let wrong = |own: u64, code: u64, known: u64| u64::from(((own ^ code) & known).count_ones());
    // Four values are counted at once.
    let [own, codes, known] = [own, codes, known].map(<[u16]>::as_chunks::<4>);
    let mut count = 0;
    for ((&own, &code), &known) in own.0.iter().zip(codes.0).zip(known.0) {
        count += wrong(cast(own), cast(code), cast(known));
    }
    for ((&own, &code), &known) in own.1.iter().zip(codes.1).zip(known.1) {
        count += wrong(own.into(), code.into(), known.into());
    }
    count
}
