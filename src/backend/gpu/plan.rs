//! Cuts a lattice into *shards* that each fit the device's bindings.
//!
//! A shard is any range of record blocks, so it may be thinner than the radius, or a part of one row. Its
//! states cover a window that reaches one neighbourhood past its first and last cell.

use std::ops::Range;

use super::{abi, kernel::Scheme};
use crate::{
    backend::{
        Spec,
        layout::{Layout, Record},
        pieces,
    },
    error::{Result, require},
    memory::show_bytes,
};

/// The most cells that a thread takes.
pub const ALIGN: usize = 8;
/// Slots in a block of records: 512 contiguous bytes for each field.
const BLOCK: usize = 128;
/// The fewest slots that a workgroup takes.
const LEAST_GROUP: usize = 128;
const MAX_SHARDS: usize = 1 << 14;
/// Words in the buffer through which arrays come and go.
const TRANSFER_WORDS: usize = 1 << 20;

#[derive(Clone, Debug)]
pub struct Shard {
    pub slots: Range<usize>,
    pub window: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub spec: Spec,
    pub scheme: Scheme,
    pub layout: Layout,
    pub record: Record,
    pub block: usize,
    pub shards: Vec<Shard>,
    /// The most 32-bit words in one buffer.
    pub buffer_words: usize,
}

/// A floor under [`Plan::bytes`] that is quick for any size. `None` if positions overflow a shader's indices.
pub fn least_bytes(spec: &Spec, scheme: Scheme) -> Option<u128> {
    let layout = Layout::new(&spec.model, ALIGN);
    (layout.positions < 1 << 31).then(|| layout.bytes(&Record::new(spec, scheme == Scheme::Deferred)))
}

impl Plan {
    pub fn new(spec: &Spec, scheme: Scheme, buffer_bytes: usize) -> Result<Self> {
        let (layout, record) =
            (Layout::new(&spec.model, ALIGN), Record::new(spec, scheme == Scheme::Deferred));
        let (words, slots) = (buffer_bytes / 4, layout.slots());
        let window = |slots: &Range<usize>| {
            layout.position(slots.start) - layout.origin..layout.position(slots.end - 1) + 1 + layout.origin
        };
        let fixed_words = (2 * spec.model.neighbors()).max(size_of::<abi::Control>() / 4);
        let least = fixed_words.max(ALIGN * record.len).max(2 * layout.origin + ALIGN);
        require!(
            words >= least,
            "this job needs GPU buffers of {} bytes but is limited to {buffer_bytes}; raise --max-buffer, or use \
             a smaller radius or --backend cpu",
            4 * least
        );
        let cut = |size: usize| pieces(0..slots, size).map(|slots| Shard { window: window(&slots), slots });
        let mut most =
            (words / record.len.max(1)).min(words - 2 * layout.origin).min(slots.next_multiple_of(BLOCK));
        loop {
            let block = if most >= BLOCK { BLOCK } else { ALIGN };
            let count = slots.div_ceil(most / block * block);
            require!(
                count <= MAX_SHARDS,
                "buffers of {} would cut this job into over {MAX_SHARDS} pieces; raise --max-buffer",
                show_bytes(buffer_bytes as u128)
            );
            let size = slots.div_ceil(count).next_multiple_of(block);
            if cut(size).all(|shard| shard.window.len() <= words) {
                let shards = cut(size).collect();
                return Ok(Self {
                    spec: spec.clone(),
                    scheme,
                    layout,
                    record,
                    block,
                    shards,
                    buffer_words: words,
                });
            }
            // The padding between rows made a window too long.
            most = (most * 3 / 4).max(ALIGN);
        }
    }

    pub fn owner(&self, slot: usize) -> usize {
        slot / self.shards[0].slots.len()
    }

    pub fn record_words(&self, shard: &Shard) -> usize {
        shard.slots.len().next_multiple_of(self.block) * self.record.len
    }

    pub fn partial_words(&self, shard: &Shard) -> usize {
        4 * shard.slots.len().div_ceil(LEAST_GROUP)
    }

    /// Holds at least one cell, and stays small beside the lattice.
    pub fn transfer_words(&self) -> usize {
        let share = self.layout.slots() * self.record.len.max(1) / 16;
        share.clamp(256, TRANSFER_WORDS).min(self.buffer_words).max(self.spec.model.neighbors())
    }

    /// An upper bound on the device memory in use.
    pub fn bytes(&self) -> u128 {
        let own = |shard: &Shard| {
            self.record_words(shard)
                + self.partial_words(shard)
                + self.record.state_copies() * shard.window.len()
        };
        let windows: usize = self.shards.iter().map(|shard| shard.window.len()).sum();
        let halo_tables = 2 * (windows - self.spec.model.cells());
        let tables = halo_tables + 2 * self.spec.model.neighbors() + size_of::<abi::Control>() / 4;
        4 * (self.shards.iter().map(own).sum::<usize>() + tables + self.transfer_words()) as u128
    }
}
