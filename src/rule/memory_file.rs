//! The tensors of a memory's rule file. See `docs/files.md`.

use std::{borrow::Cow, sync::Arc};

use safetensors::Dtype;
use serde_json::json;

use crate::model::{
    MAX_NEIGHBORS,
    memory::{Facts, GROUP, Gains, Memory, SignedTerms, code_of_level, level_of_code},
};

/// A tensor that is written as it is.
pub struct Bytes<'a> {
    pub name: &'static str,
    pub dtype: Dtype,
    pub shape: Vec<usize>,
    pub bytes: Cow<'a, [u8]>,
}

pub fn tensors<'a>(memory: &'a Memory, lattice: &[usize]) -> [Bytes<'a>; 4] {
    let count = [memory.count()];
    let levels: Vec<u8> = memory.codes.iter().flat_map(|&code| level_of_code(code).to_le_bytes()).collect();
    let facts = json!(memory.facts).to_string().into_bytes();
    let gains: &[u8] = bytemuck::cast_slice(memory.terms.all_counts());
    let scales: &[u8] = bytemuck::cast_slice(&memory.terms.gains.scales);
    let patterns = [&count, &memory.facts.coding.shape[..]].concat();
    [
        Bytes { name: "scales", dtype: Dtype::F32, shape: lattice.to_vec(), bytes: scales.into() },
        Bytes { name: "gains", dtype: Dtype::I16, shape: [lattice, &count].concat(), bytes: gains.into() },
        Bytes { name: "patterns", dtype: Dtype::U16, shape: patterns, bytes: levels.into() },
        // Names may be far longer than a header.
        Bytes { name: "memory", dtype: Dtype::U8, shape: vec![facts.len()], bytes: facts.into() },
    ]
}

/// `None` if they do not suit each other.
pub fn assemble(facts: Facts, gains: Gains, levels: Vec<u16>) -> Option<Memory> {
    let (coding, count) = (&facts.coding, facts.names.len());
    let is_sound = coding.is_sound()
        && count > 0
        && facts.held.len() == count
        && coding.count().checked_mul(count) == Some(levels.len())
        && gains.counts.len() == levels.len() * coding.bits + GROUP
        && gains.scales.len() == coding.count() * coding.bits
        && coding.window(facts.radius).neighbors() <= MAX_NEIGHBORS
        && levels.iter().all(|&level| level <= coding.last_level())
        && gains.scales.iter().all(|scale| (0.0..1.0).contains(scale));
    if !is_sound {
        return None;
    }
    let codes: Vec<u16> = levels.into_iter().map(code_of_level).collect();
    let terms = SignedTerms::new(coding, &codes, gains);
    Some(Memory { facts, codes: Arc::new(codes), terms: Arc::new(terms) })
}
