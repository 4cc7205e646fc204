//! Builds and runs the tables of `shaders/halo.wgsl`.

use std::collections::BTreeMap;

use wgpu::{BindGroup, BindGroupLayout, Buffer, ComputePipeline};

use super::{
    device::{Access, Device, Pass},
    memory::ShardBuffers,
    plan::{Bank, Plan},
    source::HALO,
};
use crate::model::Site;

const THREADS: usize = 64;
/// Two words an entry, and few enough entries for a one-dimensional grid.
const TABLE_WORDS: usize = 1 << 22;

struct Stage {
    entries: Buffer,
    pipeline: ComputePipeline,
    /// One for each state.
    bindings: Vec<BindGroup>,
    workgroups: usize,
}

pub struct Halo {
    layout: BindGroupLayout,
    /// Compiled when first needed.
    pipelines: BTreeMap<&'static str, ComputePipeline>,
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

impl Halo {
    pub fn new(device: &Device, plan: &Plan, shards: &[ShardBuffers]) -> Self {
        let layout = device.layout(&[Access::Read, Access::Read, Access::Write]);
        let mut halo = Self { layout, pipelines: BTreeMap::new(), copies: Vec::new(), fills: Vec::new() };
        for (index, bank) in plan.banks.iter().enumerate() {
            let own = &shards[bank.shards.start];
            let mut by_owner: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
            plan.layout.for_each_halo(
                &plan.spec.model,
                bank.window.clone(),
                bank.slots.clone(),
                |position, site| {
                    let Site::Cell(cell) = site else { return };
                    let slot = plan.layout.slot(cell);
                    let owner = plan.bank_of(slot);
                    let source = plan.layout.position(slot) - plan.banks[owner].window.start;
                    by_owner
                        .entry(owner)
                        .or_default()
                        .extend([(position - bank.window.start) as u32, source as u32]);
                },
            );
            for (owner, entries) in by_owner {
                let other = (owner != index).then(|| &shards[plan.banks[owner].shards.start]);
                let entry = if other.is_some() { "copy_between" } else { "copy_within" };
                let stages = halo.stages(device, plan, entry, &entries, other, own);
                halo.copies.extend(stages);
            }
            let stages = halo.stages(device, plan, "fill", &fixed_entries(plan, bank, None), None, own);
            halo.fills.extend(stages);
        }
        halo
    }

    fn stages(
        &mut self,
        device: &Device,
        plan: &Plan,
        entry: &'static str,
        entries: &[u32],
        other: Option<&ShardBuffers>,
        own: &ShardBuffers,
    ) -> Vec<Stage> {
        let stage = |entries: &[u32]| {
            let pipeline =
                self.pipelines.entry(entry).or_insert_with(|| device.pipeline(&self.layout, HALO, entry));
            let buffer = device.table(entries);
            let bind = |copy: usize| {
                device.bind(
                    &self.layout,
                    &[&buffer, other.map_or(&buffer, |other| &other.states[copy]), &own.states[copy]],
                )
            };
            let bindings = (0..own.states.len()).map(bind).collect();
            Stage {
                entries: buffer,
                pipeline: pipeline.clone(),
                bindings,
                workgroups: (entries.len() / 2).div_ceil(THREADS),
            }
        };
        entries.chunks(table_words(plan)).map(stage).collect()
    }

    /// Gives the fixed boundary this value from the next [`Self::fill_boundary`] on, or with `None` its own.
    pub fn override_boundary(&self, device: &Device, plan: &Plan, outside: Option<f64>) {
        let mut stages = self.fills.iter();
        for bank in &plan.banks {
            for (entries, stage) in
                fixed_entries(plan, bank, outside).chunks(table_words(plan)).zip(&mut stages)
            {
                device.write(&stage.entries, 0, entries);
            }
        }
    }

    /// Writes the fixed boundary into every state. Steps leave it alone.
    pub fn fill_boundary(&self, device: &Device) {
        device.submit(device.encode(|pass| {
            for stage in &self.fills {
                stage
                    .bindings
                    .iter()
                    .for_each(|state| pass.dispatch(&stage.pipeline, state, stage.workgroups));
            }
        }));
    }

    /// Copies cells to their images in one of the states.
    pub fn refresh(&self, pass: &mut Pass<'_>, copy: usize) {
        self.copies
            .iter()
            .for_each(|stage| pass.dispatch(&stage.pipeline, &stage.bindings[copy], stage.workgroups));
    }

    pub fn dispatches(&self) -> usize {
        self.copies.len()
    }
}
