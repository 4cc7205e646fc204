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
const ENTRY_BYTES: usize = 8;
/// Two words an entry, and few enough entries for a one-dimensional grid.
const TABLE_WORDS: usize = 1 << 22;

/// One table.
struct Stage {
    entries: Buffer,
    shader: Arc<Shader>,
    /// The bank that it writes.
    bank: usize,
    /// The other bank that it reads, if any.
    source: Option<usize>,
}

pub struct Halo {
    copies: Vec<Stage>,
    fills: Vec<Stage>,
    states_of_banks: Vec<Vec<Buffer>>,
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

impl Halo {
    pub fn new(device: &Device, plan: &Plan, states_of_banks: Vec<Vec<Buffer>>) -> Self {
        let [within, between, fill] = ["copy_within", "copy_between", "fill"]
            .map(|entry| Shader::entry(entry, HALO.to_owned(), &[Read, Read, Write]));
        let mut halo = Self { copies: Vec::new(), fills: Vec::new(), states_of_banks };
        for (index, bank) in plan.banks.iter().enumerate() {
            let stage = |shader: &Arc<Shader>, table: &[u32], source| Stage {
                entries: device.table("halo entries", table),
                shader: shader.clone(),
                bank: index,
                source,
            };
            for (owner, entries) in image_entries(plan, bank) {
                let source = (owner != index).then_some(owner);
                let shader = if source.is_some() { &between } else { &within };
                halo.copies
                    .extend(entries.chunks(table_words(plan)).map(|table| stage(shader, table, source)));
            }
            let entries = fixed_entries(plan, bank, None);
            halo.fills.extend(entries.chunks(table_words(plan)).map(|table| stage(&fill, table, None)));
        }
        halo
    }

    pub fn bind(&mut self, states_of_banks: Vec<Vec<Buffer>>) {
        self.states_of_banks = states_of_banks;
    }

    pub fn shaders(&self) -> impl Iterator<Item = Arc<Shader>> {
        self.copies.iter().chain(&self.fills).map(|stage| stage.shader.clone())
    }

    /// A stage on one copy of the states.
    fn dispatch(&self, stage: &Stage, copy: usize) -> Dispatch {
        let Stage { entries, shader, bank, source } = stage;
        let other = source.map_or(entries, |bank| &self.states_of_banks[bank][copy]);
        let workgroups = (entries.size() as usize / ENTRY_BYTES).div_ceil(THREADS);
        Dispatch::new(shader, &[entries, other, &self.states_of_banks[*bank][copy]], workgroups)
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
        for stage in &self.fills {
            (0..self.states_of_banks[stage.bank].len())
                .for_each(|copy| commands.dispatch(self.dispatch(stage, copy)));
        }
    }

    /// Copies cells to their images in one of the states.
    pub fn record_copies(&self, copy: usize, commands: &mut Commands) {
        for stage in &self.copies {
            commands.dispatch(self.dispatch(stage, copy));
        }
    }
}
