//! Cuts a lattice into *shards* that each fit the device's bindings.
//!
//! A shard is any range of record blocks, so it may be thinner than the radius, or a part of one row. Its
//! states cover a window that reaches one neighbourhood past its first and last cell. States are small beside
//! weights, so as many shards as fit share one window, and need no copying between them. They form a *bank*.

use std::ops::Range;

use caw_base::{
    error::{Result, require, setting},
    ranges::pieces,
    room::show_bytes,
};

use super::{
    abi::{self, ALIGN},
    grouping::Grouping,
    scheme::Scheme,
    task::Task,
};
use crate::engine::{
    Learner, Spec,
    layout::{Layout, Record},
};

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
pub struct Bank {
    pub shards: Range<usize>,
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
    /// Room after each shard's records, where a pass puts those of the cells around it.
    pub ghost_slots: usize,
    pub banks: Vec<Bank>,
    /// The most 32-bit words in one buffer.
    pub buffer_words: usize,
    /// How the terms of factored weights are held.
    pub grouping: Option<Grouping>,
}

/// A floor under [`Plan::bytes`] that is quick for any size. `None` if positions overflow a shader's indices.
pub fn least_bytes(spec: &Spec, scheme: Scheme) -> Option<u128> {
    let layout = Layout::new(&spec.model, ALIGN);
    (layout.positions < 1 << 31).then(|| layout.bytes(&Record::new(spec, scheme.keeps_gains())))
}

/// The size of the shaders' `Partials` for so many workgroups.
pub fn partial_words(workgroups: usize) -> usize {
    abi::ROUND * (1 + 4 * workgroups)
}

/// More leave a region no room for its overlap.
pub fn most_neighbors_in_a_pass(layout: &Layout) -> usize {
    if layout.last() == 0 { 128 } else { 64 }
}

/// For the longest pass that is of use, in at most so many slots.
fn room_for_ghosts(spec: &Spec, layout: &Layout, most: usize) -> usize {
    let a_side = match layout.reach[..] {
        _ if spec.model.neighbors() > most_neighbors_in_a_pass(layout) => 0,
        [columns] => abi::ROUND * columns + ALIGN,
        [rows, _] => (abi::ROUND.max(4 * rows) + 1) * layout.row_slots,
        _ => 0,
    };
    (2 * a_side).min(most / ALIGN * ALIGN)
}

fn require_few_shards(count: usize, buffer_bytes: usize) -> Result<()> {
    require!(
        count <= MAX_SHARDS,
        at = "max_buffer",
        [
            format!(
                "buffers of {} would cut this job into over {MAX_SHARDS} pieces; raise ",
                show_bytes(buffer_bytes as u128)
            ),
            setting("max_buffer")
        ]
    );
    Ok(())
}

/// Joins shards while their windows together stay within so many words, and gives each its bank's window.
fn join_in_banks(shards: &mut [Shard], words: usize) -> Vec<Bank> {
    let mut banks = Vec::<Bank>::new();
    for (index, Shard { slots, window }) in shards.iter().cloned().enumerate() {
        match banks.last_mut().filter(|bank| window.end - bank.window.start <= words) {
            Some(bank) => {
                bank.shards.end += 1;
                bank.slots.end = slots.end;
                bank.window.end = window.end;
            }
            None => banks.push(Bank { shards: index..index + 1, slots, window }),
        }
    }
    for bank in &banks {
        shards[bank.shards.clone()].iter_mut().for_each(|shard| shard.window = bank.window.clone());
    }
    banks
}

impl Plan {
    /// The ghosts of passes get at most an eighth of a buffer, since the job may never take any.
    pub fn new(spec: &Spec, scheme: Scheme, buffer_bytes: usize) -> Result<Self> {
        Self::with_ghosts_in(1, spec, scheme, buffer_bytes)
    }

    /// For passes that were asked for, whose ghosts may take nearly all of a small buffer.
    pub fn for_passes(spec: &Spec, scheme: Scheme, buffer_bytes: usize) -> Result<Self> {
        Self::with_ghosts_in(7, spec, scheme, buffer_bytes)
    }

    fn with_ghosts_in(eighths: usize, spec: &Spec, scheme: Scheme, buffer_bytes: usize) -> Result<Self> {
        let (layout, record) = (Layout::new(&spec.model, ALIGN), Record::new(spec, scheme.keeps_gains()));
        let (words, slots) = (buffer_bytes / 4, layout.slots());
        let window = |slots: &Range<usize>| {
            layout.position(slots.start) - layout.origin..layout.position(slots.end - 1) + 1 + layout.origin
        };
        let fixed_words = (2 * spec.model.neighbors()).max(size_of::<abi::Control>() / 4);
        let least = fixed_words.max(ALIGN * record.len).max(2 * layout.origin + ALIGN);
        require!(
            words >= least,
            at = "max_buffer",
            [
                format!(
                    "this job needs GPU buffers of {} bytes but is limited to {buffer_bytes}; raise ",
                    4 * least
                ),
                setting("max_buffer"),
                ", or use a smaller radius or ",
                setting("backend").set_to("cpu")
            ]
        );
        let cut = |size: usize| pieces(0..slots, size).map(|slots| Shard { window: window(&slots), slots });
        let in_shards = |size: usize, block: usize, ghost_slots: usize, grouping: Option<Grouping>| {
            let mut shards: Vec<Shard> = cut(size).collect();
            // The terms of factored weights are as long as a window, so theirs stay short.
            let banks = join_in_banks(&mut shards, if grouping.is_some() { 0 } else { words });
            let (spec, layout) = (spec.clone(), layout.clone());
            Self {
                spec,
                scheme,
                layout,
                record,
                block,
                shards,
                ghost_slots,
                banks,
                buffer_words: words,
                grouping,
            }
        };
        if scheme == Scheme::Factored {
            let (grouping, size) = Grouping::within(spec, &layout, words)?;
            require_few_shards(slots.div_ceil(size), buffer_bytes)?;
            return Ok(in_shards(size, ALIGN, 0, Some(grouping)));
        }
        let in_a_buffer = words / record.len.max(1);
        let in_a_buffer = in_a_buffer - in_a_buffer % if in_a_buffer >= BLOCK { BLOCK } else { ALIGN };
        let is_whole = slots <= in_a_buffer && layout.positions <= words;
        let ghost_slots =
            if is_whole { 0 } else { room_for_ghosts(spec, &layout, in_a_buffer / 8 * eighths) };
        let mut most =
            (in_a_buffer - ghost_slots).min(words - 2 * layout.origin).min(slots.next_multiple_of(BLOCK));
        loop {
            let block = if most >= BLOCK { BLOCK } else { ALIGN };
            let count = slots.div_ceil(most / block * block);
            require_few_shards(count, buffer_bytes)?;
            let size = slots.div_ceil(count).next_multiple_of(block);
            if cut(size).all(|shard| shard.window.len() <= words) {
                return Ok(in_shards(size, block, ghost_slots, None));
            }
            // The padding between rows made a window too long.
            most = (most * 3 / 4).max(ALIGN);
        }
    }

    /// What the engine is opened for.
    pub fn main_task(&self) -> Task {
        if self.spec.learner.is_some() { Task::Learn } else { Task::Relax }
    }

    /// All that the engine may be asked to do.
    pub fn tasks(&self) -> impl Iterator<Item = Task> + use<> {
        let learning = self.spec.learner.map(|_| Task::Learn);
        let settling = (self.scheme == Scheme::Deferred).then_some(Task::Settle);
        [Some(Task::Relax), Some(Task::Disturb), learning, settling].into_iter().flatten()
    }

    /// The bytes of device memory that a single step reads and writes for a slot, if each state is read once.
    pub fn bytes_a_slot(&self, task: Task) -> usize {
        let model = &self.spec.model;
        let pending = usize::from(self.record.pending.is_some());
        let learned =
            if task.is_frozen() { 0 } else { model.neighbors() + usize::from(model.bias) + pending };
        let read_again = if self.scheme == Scheme::Naive { learned } else { 0 };
        let states = match task {
            Task::Learn => 2 + pending,
            Task::Relax | Task::Disturb => 2,
            Task::Settle => 1,
        };
        4 * (self.record.len + learned + read_again + states)
    }

    /// What a step does for a cell, in weight updates and operations of its function.
    pub fn work_a_cell(&self) -> usize {
        let model = &self.spec.model;
        let weights = if model.form().is_factored() { 0 } else { model.neighbors() };
        weights + self.function_operations()
    }

    pub fn function_operations(&self) -> usize {
        self.spec.model.transition.program(self.spec.learner.map_or(0, Learner::order)).nodes.len()
    }

    pub fn owner(&self, slot: usize) -> usize {
        slot / self.shards[0].slots.len()
    }

    /// The slots of a shard that are not padding.
    pub fn cells_of(&self, shard: &Shard) -> usize {
        let (row_slots, columns) = (self.layout.row_slots, self.layout.columns());
        let cells_before = |slot: usize| slot / row_slots * columns + columns.min(slot % row_slots);
        cells_before(shard.slots.end) - cells_before(shard.slots.start)
    }

    pub fn bank_of(&self, slot: usize) -> usize {
        self.banks.partition_point(|bank| bank.slots.end <= slot)
    }

    pub fn record_words(&self, shard: &Shard) -> usize {
        (shard.slots.len() + self.ghost_slots).next_multiple_of(self.block) * self.record.len
    }

    pub fn partial_words(&self, shard: &Shard) -> usize {
        partial_words(shard.slots.len().div_ceil(LEAST_GROUP))
    }

    /// Holds at least one cell, and stays small beside the lattice.
    pub fn transfer_words(&self) -> usize {
        let share = self.layout.slots() * self.record.len.max(1) / 16;
        share.clamp(256, TRANSFER_WORDS).min(self.buffer_words).max(self.spec.model.neighbors())
    }

    /// Memory to leave free beside the job, because transfers may be staged on the device.
    pub fn spare_bytes(&self) -> usize {
        (self.bytes() / 8).min(128 << 20) as usize
    }

    /// One for each shard.
    pub fn window_lengths(&self) -> Vec<usize> {
        self.shards.iter().map(|shard| shard.window.len()).collect()
    }

    /// An upper bound on the device memory in use.
    pub fn bytes(&self) -> u128 {
        let own = |shard: &Shard| self.record_words(shard) + self.partial_words(shard);
        let windows: usize = self.banks.iter().map(|bank| bank.window.len()).sum();
        let states = self.record.state_copies() * windows;
        let halo_tables = 2 * (windows - self.spec.model.cells());
        let tables = halo_tables + 2 * self.spec.model.neighbors() + size_of::<abi::Control>() / 4;
        let terms =
            self.grouping.as_ref().map_or(0, |grouping| grouping.bytes(&self.spec, &self.window_lengths()));
        4 * (self.shards.iter().map(own).sum::<usize>() + states + tables + self.transfer_words()) as u128
            + terms
    }
}
