//! The step and reduction stages, bound to a lattice's buffers.

use std::{collections::HashMap, time::Instant};

use wgpu::{BindGroup, BindGroupLayout, Buffer, ComputePipeline};

use super::{
    abi,
    device::{
        Access::{Read, Uniform, Write},
        Device, Pass,
    },
    kernel::{Task, Variant},
    memory::ShardBuffers,
    plan::Plan,
    source,
};
use crate::error::Result;

/// A timing grows until it takes this long.
const TRIAL_SECONDS: f64 = 0.01;

pub struct Stepper {
    pub variant: Variant,
    pub run: Buffer,
    pub control: Buffer,
    pub table: Buffer,
    step_layout: BindGroupLayout,
    reduce_layout: BindGroupLayout,
    /// For each shard, and each state that may be current.
    step_bindings: Vec<Vec<BindGroup>>,
    reduce_bindings: Vec<BindGroup>,
    /// Compiled when first needed.
    steps: HashMap<Task, ComputePipeline>,
    reduce: Option<ComputePipeline>,
}

impl Stepper {
    pub fn new(device: &Device, plan: &Plan, shards: &[ShardBuffers], variant: Variant) -> Self {
        let model = &plan.spec.model;
        let mut words: Vec<u32> =
            plan.layout.offsets(model).into_iter().map(|offset| offset as u32).collect();
        words.resize(words.len() * (1 + usize::from(model.shared)), 0);
        let (run, table) = (device.uniform(abi::Run::default()), device.table(&words));
        let control = device.storage(size_of::<abi::Control>() / 4);
        let step_layout = device.layout(&[Uniform, Uniform, Read, Read, Read, Read, Write, Write, Write]);
        let reduce_layout = device.layout(&[Uniform, Uniform, Read, Write]);
        let bind_step = |shard: &ShardBuffers, current: usize| {
            let [previous, current, next] = plan.record.rotation(current).map(|copy| &shard.states[copy]);
            let buffers = [
                &run,
                &shard.uniform,
                &table,
                &control,
                previous,
                current,
                next,
                &shard.records,
                &shard.partials,
            ];
            device.bind(&step_layout, &buffers)
        };
        let step_bindings = shards
            .iter()
            .map(|shard| (0..shard.states.len()).map(|copy| bind_step(shard, copy)).collect())
            .collect();
        let reduce_bindings = shards
            .iter()
            .map(|shard| device.bind(&reduce_layout, &[&run, &shard.uniform, &shard.partials, &control]))
            .collect();
        let (steps, reduce) = (HashMap::new(), None);
        Self {
            variant,
            run,
            control,
            table,
            step_layout,
            reduce_layout,
            step_bindings,
            reduce_bindings,
            steps,
            reduce,
        }
    }

    /// Compiles what `task` needs.
    pub fn prepare(&mut self, device: &Device, plan: &Plan, task: Task) {
        let compile = |layout, source: String| device.pipeline(layout, &source, "main");
        self.steps
            .entry(task)
            .or_insert_with(|| compile(&self.step_layout, source::step(plan, self.variant, task)));
        self.reduce.get_or_insert_with(|| compile(&self.reduce_layout, source::reduce(plan, self.variant)));
    }

    /// Records a prepared task, with `copy` as the current state.
    pub fn record(&self, pass: &mut Pass<'_>, plan: &Plan, task: Task, copy: usize) {
        for (shard, bindings) in plan.shards.iter().zip(&self.step_bindings) {
            pass.dispatch(
                &self.steps[&task],
                &bindings[copy],
                shard.slots.len().div_ceil(self.variant.slots_per_group()),
            );
        }
        if let Some(reduce) = self.reduce.as_ref().filter(|_| task != Task::Settle) {
            self.reduce_bindings.iter().for_each(|bindings| pass.dispatch(reduce, bindings, 1));
        }
    }

    /// Times each variant on the first shard, which must not hold data yet, and keeps the fastest.
    pub fn tune(&mut self, device: &Device, plan: &Plan, first: &ShardBuffers) -> Result<()> {
        let candidates = Variant::candidates(plan);
        if candidates.len() == 1 {
            return Ok(());
        }
        let task = if plan.spec.learner.is_some() { Task::Learn } else { Task::Relax };
        let mut best = f64::INFINITY;
        for variant in candidates {
            let pipeline = device.pipeline(&self.step_layout, &source::step(plan, variant, task), "main");
            let all = plan.shards[0].slots.len().div_ceil(variant.slots_per_group());
            let time = |workgroups: usize| {
                let start = Instant::now();
                device.submit(device.encode(|pass| {
                    (0..workgroups.div_ceil(all)).for_each(|_| {
                        pass.dispatch(&pipeline, &self.step_bindings[0][0], workgroups.min(all))
                    });
                }));
                device.wait().map(|()| start.elapsed().as_secs_f64())
            };
            // Drivers may finish compiling at the first dispatch.
            time(1)?;
            let mut workgroups = (all / 64).max(1);
            while time(workgroups)? < TRIAL_SECONDS && workgroups < 64 * all {
                workgroups = if workgroups < all { all.min(2 * workgroups) } else { 2 * workgroups };
            }
            let seconds =
                time(workgroups)?.min(time(workgroups)?) / (workgroups * variant.slots_per_group()) as f64;
            log::debug!("{variant:?} takes {seconds:.3e} s a cell");
            if seconds < best {
                (best, self.variant) = (seconds, variant);
                self.steps.insert(task, pipeline);
            }
        }
        let mut encoder = device.encode(|_| ());
        encoder.clear_buffer(&first.records, 0, None);
        device.submit(encoder);
        Ok(())
    }
}
