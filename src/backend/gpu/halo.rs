//! The tables of `shaders/halo.wgsl`, which fill the positions around a bank's cells.

use std::{collections::BTreeMap, sync::Arc};

use wgpu::Buffer;

use super::{
    commands::{
        Access::{Read, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    plan::{Bank, Plan},
    source::HALO,
};
use crate::model::Site;

const THREADS: usize = 64;
/// Two words an entry, and few enough entries for a one-dimensional grid.
const TABLE_WORDS: usize = 1 << 22;

/// One table.
struct Stage {
    entries: Buffer,
    /// One for each copy of the states.
    dispatches: Vec<Dispatch>,
}

pub struct Halo {
    copies: Vec<Stage>,
    fills: Vec<Stage>,
}

/// Each position of a bank's fixed boundary with the bits of its value, which `outside` overrides.
fn fixed_entries(plan: &Plan, bank: &Bank, outside: Option<f64>) -> Vec<u32> {
    let mut entries = Vec::new();
    let list = |position: usize, site: Site| {
        if let Site::Fixed(value) = site {
            entries.push((position - bank.window.start) as u32);
            entries.push((outside.unwrap_or(value) as f32).to_bits());
        }
    };
    plan.layout.for_each_halo(&plan.spec.model, bank.window.clone(), bank.slots.clone(), list);
    entries
}

fn table_words(plan: &Plan) -> usize {
    TABLE_WORDS.min(plan.buffer_words / 2 * 2)
}

/// Each position of a bank that mirrors a cell, with that cell's position, by the bank that owns the cell.
fn image_entries(plan: &Plan, bank: &Bank) -> BTreeMap<usize, Vec<u32>> {
    let mut by_owner: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
    let list = |position: usize, site: Site| {
        let Site::Cell(cell) = site else { return };
        let slot = plan.layout.slot(cell);
        let owner = plan.bank_of(slot);
        let source = plan.layout.position(slot) - plan.banks[owner].window.start;
        by_owner.entry(owner).or_default().extend([(position - bank.window.start) as u32, source as u32]);
    };
    plan.layout.for_each_halo(&plan.spec.model, bank.window.clone(), bank.slots.clone(), list);
    by_owner
}

impl Stage {
    /// It writes the `own` states. Only a copy between banks reads `others`.
    fn new(
        device: &Device,
        shader: &Arc<Shader>,
        entries: &[u32],
        others: Option<&[Buffer]>,
        own: &[Buffer],
    ) -> Self {
        let workgroups = (entries.len() / 2).div_ceil(THREADS);
        let entries = device.table("halo entries", entries);
        let dispatch = |copy: usize| {
            let other = others.map_or(&entries, |states| &states[copy]);
            Dispatch::new(shader, &[&entries, other, &own[copy]], workgroups)
        };
        Self { dispatches: (0..own.len()).map(dispatch).collect(), entries }
    }
}

impl Halo {
    pub fn new(device: &Device, plan: &Plan, states_of_banks: &[Vec<Buffer>]) -> Self {
        let [within, between, fill] = ["copy_within", "copy_between", "fill"]
            .map(|entry| Shader::entry(entry, HALO.to_owned(), &[Read, Read, Write]));
        let mut halo = Self { copies: Vec::new(), fills: Vec::new() };
        for (index, (bank, own)) in plan.banks.iter().zip(states_of_banks).enumerate() {
            for (owner, entries) in image_entries(plan, bank) {
                let others = (owner != index).then(|| &states_of_banks[owner][..]);
                let shader = if others.is_some() { &between } else { &within };
                for table in entries.chunks(table_words(plan)) {
                    halo.copies.push(Stage::new(device, shader, table, others, own));
                }
            }
            for table in fixed_entries(plan, bank, None).chunks(table_words(plan)) {
                halo.fills.push(Stage::new(device, &fill, table, None, own));
            }
        }
        halo
    }

    pub fn shaders(&self) -> impl Iterator<Item = Arc<Shader>> {
        self.copies.iter().chain(&self.fills).map(|stage| stage.dispatches[0].shader.clone())
    }

    /// Gives the fixed boundary this value, or with `None` its own.
    pub fn record_override(&self, plan: &Plan, outside: Option<f64>, commands: &mut Commands) {
        let mut stages = self.fills.iter();
        for bank in &plan.banks {
            for (table, stage) in
                fixed_entries(plan, bank, outside).chunks(table_words(plan)).zip(&mut stages)
            {
                commands.write(&stage.entries, table);
            }
        }
        self.record_fill(commands);
    }

    /// Writes the fixed boundary into every state. Steps leave it alone.
    pub fn record_fill(&self, commands: &mut Commands) {
        for dispatch in self.fills.iter().flat_map(|stage| &stage.dispatches) {
            commands.dispatch(dispatch.clone());
        }
    }

    /// Copies cells to their images in one of the states.
    pub fn record_copies(&self, copy: usize, commands: &mut Commands) {
        for stage in &self.copies {
            commands.dispatch(stage.dispatches[copy].clone());
        }
    }
}
