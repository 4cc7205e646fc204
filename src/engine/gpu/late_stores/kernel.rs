//! The buffers and commands of late stores.

use std::sync::Arc;

use wgpu::Buffer;

use crate::engine::gpu::{
    abi,
    commands::{
        Access::{self, Read, Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    kernel::{Kernel, Round},
    lattice::{Cursor, Lattice},
    pacing::even_share,
    plan::Plan,
    scheme::Scheme,
    single_steps::SingleSteps,
    source,
    task::Task,
    walk::{self, Variant},
};

/// Those of a single step, then those of `shaders/late.wgsl`.
const FIXED_BINDINGS: [Access; 11] =
    [Uniform, Uniform, Read, Read, Read, Read, Write, Write, Write, Uniform, Write];
const FIXED_STORAGE_BINDINGS: usize = 8;

/// The lattice must hold a state more for each step after the first.
pub struct LateStores {
    /// The steps for each store, if the round has as many.
    steps: usize,
    single_steps: SingleSteps,
    shader: Arc<Shader>,
    /// For each step after a store: an [`abi::Late`] that does not store, and one that does.
    settings: Vec<[Buffer; 2]>,
    /// For each shard.
    later_gains: Vec<Buffer>,
}

/// Up to `wanted`, where a shader may bind so many storage buffers. The error says why not even two do.
pub fn steps_that_fit(plan: &Plan, storage_bindings: usize, wanted: usize) -> Result<usize, &'static str> {
    if plan.spec.learner.is_none() {
        return Err("frozen weights are never stored");
    }
    if plan.scheme != Scheme::Deferred {
        return Err("no correction waits in this kernel");
    }
    if plan.spec.model.transition.reads_weights() {
        return Err("the function reads single weights");
    }
    let by_bindings = storage_bindings.saturating_sub(FIXED_STORAGE_BINDINGS);
    let by_size = plan.buffer_words / plan.shards[0].slots.len();
    match wanted.min(1 + by_bindings.min(by_size)) {
        steps @ 2.. => Ok(steps),
        _ => Err("the device binds too few buffers"),
    }
}

/// The device memory that late stores take beside the plan's.
pub fn bytes(plan: &Plan, steps: usize) -> u128 {
    let states: usize = plan.banks.iter().map(|bank| bank.window.len()).sum();
    4 * ((steps - 1) * (states + plan.layout.slots())) as u128
}

/// Of the device's memory, in a step that follows so many without a store.
fn bytes_a_slot(plan: &Plan, later: usize, stores: bool) -> usize {
    let unwritten = if stores { 0 } else { plan.spec.model.neighbors() };
    plan.bytes_a_slot(Task::Learn) + 4 * 2 * later - 4 * unwritten
}

/// The mean time of a step, as the bytes that the device could stream meanwhile.
pub fn cost(plan: &Plan, steps: usize) -> f64 {
    let bytes: usize = (0..steps).map(|later| bytes_a_slot(plan, later, later + 1 == steps)).sum();
    (bytes * plan.layout.slots()) as f64 / steps as f64
}

pub fn source(plan: &Plan, variant: Variant, steps: usize) -> String {
    let mut code = include_str!("../../../../shaders/late.wgsl").to_owned();
    for correction in 0..steps - 1 {
        let binding = FIXED_BINDINGS.len() + correction;
        code += &format!("@group(0) @binding({binding}) var<storage> later{correction}: array<Lanes>;\n");
    }
    source::step(plan, variant, Task::Learn, &(code + &walk::advance_late(plan, variant, steps - 1)))
}

impl LateStores {
    pub fn new(device: &Device, plan: &Plan, steps: usize, single_steps: SingleSteps) -> Self {
        let bindings = [&FIXED_BINDINGS[..], &vec![Read; steps - 1]].concat();
        let settings = |later| {
            [0, 1].map(|stores| device.uniform("late", abi::Late { later, stores, ..abi::Late::default() }))
        };
        let later_gains = |slots: usize| device.storage("later gains", (steps - 1) * slots);
        Self {
            steps,
            shader: Shader::new("late stores", source(plan, single_steps.variant(), steps), &bindings),
            single_steps,
            settings: (0..steps as u32).map(settings).collect(),
            later_gains: plan.shards.iter().map(|shard| later_gains(shard.slots.len())).collect(),
        }
    }

    /// One step on one shard, when `later` steps have passed without a store.
    fn dispatch(
        &self,
        lattice: &Lattice,
        cursor: &Cursor,
        shard: usize,
        step: usize,
        later: usize,
        stores: bool,
    ) -> Dispatch {
        let plan = &lattice.plan;
        let state_before = |steps: usize| lattice.state_before(shard, cursor, steps);
        let mut dispatch =
            self.single_steps.after(state_before(later + 1), lattice, cursor, Task::Learn, shard);
        dispatch.shader = self.shader.clone();
        dispatch.buffers.push(self.settings[later][usize::from(stores)].clone());
        dispatch.buffers.push(self.later_gains[shard].clone());
        // The current state stands in for those that are not read.
        let later_states = (0..self.steps - 1).map(|correction| later.saturating_sub(correction));
        dispatch.buffers.extend(later_states.map(|steps| state_before(steps).clone()));

        let bytes = bytes_a_slot(plan, later, stores) * plan.shards[shard].slots.len();
        dispatch.during(step..step + 1).moving(bytes as u64)
    }
}

impl Kernel for LateStores {
    fn name(&self) -> &'static str {
        "late-stores"
    }

    fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        if task == Task::Learn { vec![self.shader.clone()] } else { self.single_steps.shaders(task) }
    }

    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, round: Round) -> Commands {
        if round.task != Task::Learn {
            return self.single_steps.round(lattice, cursor, round);
        }
        let mut commands = Commands::default();
        let mut first = round.steps.start;
        while first < round.steps.end {
            let count = even_share(round.steps.end - first, self.steps);
            for later in 0..count {
                lattice.record_halo(cursor, &mut commands);
                for shard in 0..lattice.shards.len() {
                    commands.dispatch(self.dispatch(
                        lattice,
                        cursor,
                        shard,
                        first + later,
                        later,
                        later + 1 == count,
                    ));
                }
                cursor.rotate();
            }
            first += count;
        }
        cursor.unsettled = true;
        lattice.record_reduction(round.steps, lattice.partials(), &mut commands);
        commands
    }

    fn settling(&self, lattice: &Lattice, cursor: &mut Cursor) -> Commands {
        self.single_steps.settling(lattice, cursor)
    }

    fn bytes(&self, plan: &Plan) -> u128 {
        bytes(plan, self.steps_per_store())
    }

    fn steps_per_store(&self) -> usize {
        self.steps
    }
}
