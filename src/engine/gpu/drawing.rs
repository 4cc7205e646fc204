//! Makes random and constant planes on the device, so that they need not cross the bus.

use std::sync::Arc;

use caw_base::data::{Source, random_scale};
use wgpu::Buffer;

use super::{
    abi,
    commands::{
        Access::{Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    executor::Executor,
    plan::Plan,
    source::{common, counts},
    transfers::Region,
};

/// Fewer values are sent sooner than the shader is compiled.
pub const WORTH_DRAWING: usize = 1 << 17;
const THREADS: usize = 64;
/// Values that a thread makes.
const BATCH: usize = 32;

pub struct Drawer {
    uniform: Buffer,
    shader: Arc<Shader>,
}

pub fn source(plan: &Plan) -> String {
    counts(&[("THREADS", THREADS), ("BATCH", BATCH)])
        + &common(plan)
        + include_str!("../../../shaders/draw.wgsl")
}

impl Drawer {
    pub fn new(device: &Device, plan: &Plan) -> Self {
        Self {
            uniform: device.uniform("draw", abi::Draw::default()),
            shader: Shader::new("draw", source(plan), &[Uniform, Uniform, Write]),
        }
    }

    pub fn shader(&self) -> Arc<Shader> {
        self.shader.clone()
    }

    /// Fills a whole plane, and says whether these values are of a kind that it can make.
    pub fn draw(&self, executor: &Executor, region: &Region<'_>, values: &Source) -> bool {
        let (key, low, scale) = match *values {
            Source::Constant(value) => (0, value as f32, 0.0),
            Source::Random { key, low, high } => (key, low, random_scale(low, high)),
            _ => return false,
        };
        let draw = abi::Draw {
            key: [key as u32, (key >> 32) as u32],
            low,
            scale,
            width: region.width() as u32,
            field: region.field(),
            ..abi::Draw::default()
        };
        executor.device.write(&self.uniform, 0, &[draw]);
        let Region { lattice, lane, .. } = region;
        let mut commands = Commands::default();
        for (shard, stored) in lane.buffers.iter().enumerate() {
            let threads = lattice.plan.shards[shard].slots.len() * region.width().div_ceil(BATCH);
            let buffers = [&self.uniform, &lattice.shards[shard].uniform, stored];
            let dispatch = Dispatch::new(&self.shader, &buffers, threads.div_ceil(THREADS));
            commands.dispatch(dispatch.each_doing(THREADS * BATCH.min(region.width())));
        }
        executor.submit(&commands);
        true
    }
}
