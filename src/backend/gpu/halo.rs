//! Builds and runs the tables of `shaders/halo.wgsl`.

use std::collections::BTreeMap;

use wgpu::{BindGroup, BindGroupLayout, ComputePipeline};

use super::{
    device::{Access, Device, Pass},
    memory::ShardBuffers,
    plan::Plan,
    source::HALO,
};
use crate::model::Site;

const THREADS: usize = 64;
/// Two words an entry, and few enough entries for a one-dimensional grid.
const TABLE_WORDS: usize = 1 << 22;

struct Table {
    pipeline: ComputePipeline,
    /// One for each state.
    bindings: Vec<BindGroup>,
    workgroups: usize,
}

pub struct Halo {
    layout: BindGroupLayout,
    /// Compiled when first needed.
    pipelines: BTreeMap<&'static str, ComputePipeline>,
    copies: Vec<Table>,
}

impl Halo {
    pub fn new(device: &Device, plan: &Plan, shards: &[ShardBuffers]) -> Self {
        let layout = device.layout(&[Access::Read, Access::Read, Access::Write]);
        let mut halo = Self { layout, pipelines: BTreeMap::new(), copies: Vec::new() };
        for (index, shard) in plan.shards.iter().enumerate() {
            let mut by_owner: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
            plan.layout.for_each_halo(
                &plan.spec.model,
                shard.window.clone(),
                shard.slots.clone(),
                |position, site| {
                    let Site::Cell(cell) = site else { return };
                    let slot = plan.layout.slot(cell);
                    let owner = plan.owner(slot);
                    let source = plan.layout.position(slot) - plan.shards[owner].window.start;
                    by_owner
                        .entry(owner)
                        .or_default()
                        .extend([(position - shard.window.start) as u32, source as u32]);
                },
            );
            for (owner, entries) in by_owner {
                let other = (owner != index).then(|| &shards[owner]);
                let entry = if other.is_some() { "copy_between" } else { "copy_within" };
                let tables = halo.tables(device, plan, entry, &entries, other, &shards[index]);
                halo.copies.extend(tables);
            }
        }
        halo
    }

    fn tables(
        &mut self,
        device: &Device,
        plan: &Plan,
        entry: &'static str,
        entries: &[u32],
        other: Option<&ShardBuffers>,
        own: &ShardBuffers,
    ) -> Vec<Table> {
        let table = |entries: &[u32]| {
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
            Table { pipeline: pipeline.clone(), bindings, workgroups: (entries.len() / 2).div_ceil(THREADS) }
        };
        entries.chunks(TABLE_WORDS.min(plan.buffer_words / 2 * 2)).map(table).collect()
    }

    /// Writes the fixed boundary into every state. Steps leave it alone.
    pub fn fill_boundary(
        &mut self,
        device: &Device,
        plan: &Plan,
        shards: &[ShardBuffers],
        outside: Option<f64>,
    ) {
        for (shard, buffers) in plan.shards.iter().zip(shards) {
            let mut entries = Vec::new();
            plan.layout.for_each_halo(
                &plan.spec.model,
                shard.window.clone(),
                shard.slots.clone(),
                |position, site| {
                    if let Site::Fixed(value) = site {
                        entries.extend([
                            (position - shard.window.start) as u32,
                            (outside.unwrap_or(value) as f32).to_bits(),
                        ]);
                    }
                },
            );
            for table in self.tables(device, plan, "fill", &entries, None, buffers) {
                device.submit(device.encode(|pass| {
                    table
                        .bindings
                        .iter()
                        .for_each(|state| pass.dispatch(&table.pipeline, state, table.workgroups));
                }));
            }
        }
    }

    /// Copies cells to their images in one of the states.
    pub fn refresh(&self, pass: &mut Pass<'_>, copy: usize) {
        self.copies
            .iter()
            .for_each(|table| pass.dispatch(&table.pipeline, &table.bindings[copy], table.workgroups));
    }

    pub fn dispatches(&self) -> usize {
        self.copies.len()
    }
}
