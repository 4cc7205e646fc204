//! Makes random and constant planes on the device, so that they need not cross the bus.

use wgpu::{BindGroupLayout, ComputePipeline};

use super::{
    Gpu, abi,
    device::Access::{Uniform, Write},
    plan::Plan,
    source::{common, counts},
};
use crate::{
    backend::Engine,
    data::{Source, random_scale},
    error::Result,
    model::Plane,
};

/// Fewer values are sent sooner than the shader is compiled.
pub const WORTH_DRAWING: usize = 1 << 17;
const THREADS: usize = 64;
/// Values that a thread makes.
const BATCH: usize = 32;
/// About so many values are held to the host's.
const SAMPLE: usize = 256;

pub struct Drawer {
    layout: BindGroupLayout,
    pipeline: ComputePipeline,
}

pub fn source(plan: &Plan) -> String {
    counts(&[("THREADS", THREADS), ("BATCH", BATCH)])
        + &common(plan)
        + include_str!("../../../shaders/draw.wgsl")
}

impl Gpu {
    /// Says whether the plane now holds the source's values. If not, it may hold anything.
    pub(super) fn draw(&mut self, plane: Plane, values: &Source) -> Result<bool> {
        let (key, low, scale) = match *values {
            _ if plane.is_factor() || self.spec().is_shared(plane) => return Ok(false),
            Source::Constant(value) => (0, value as f32, 0.0),
            Source::Random { key, low, high } => (key, low, random_scale(low, high)),
            _ => return Ok(false),
        };
        self.before_writing(plane);
        let width = self.spec().width(plane);
        let uniform = self.device.uniform(abi::Draw {
            key: [key as u32, (key >> 32) as u32],
            low,
            scale,
            width: width as u32,
            field: self.plan.record.field(plane).map_or(u32::MAX, |field| field as u32),
            ..abi::Draw::default()
        });
        let drawer = self.drawer.take().unwrap_or_else(|| {
            let layout = self.device.layout(&[Uniform, Uniform, Write]);
            Drawer { pipeline: self.device.pipeline(&layout, &source(&self.plan), "main"), layout }
        });
        for (index, stored) in self.lane(plane).buffers.into_iter().enumerate() {
            let bindings = self.device.bind(&drawer.layout, &[&uniform, &self.shards[index].uniform, stored]);
            let threads = self.plan.shards[index].slots.len() * width.div_ceil(BATCH);
            // A submission for each shard stays far from any watchdog.
            self.device.submit(
                self.device
                    .encode(|pass| pass.dispatch(&drawer.pipeline, &bindings, threads.div_ceil(THREADS))),
            );
        }
        self.drawer = Some(drawer);
        self.ends_as(plane, values)
    }

    /// WGSL lets a device round either way, and flush the smallest numbers to 0.
    fn ends_as(&mut self, plane: Plane, values: &Source) -> Result<bool> {
        let width = self.spec().width(plane);
        let count = SAMPLE.div_ceil(width).min(self.spec().model.cells());
        let first = self.spec().model.cells() - count;
        let [mut found, mut wanted] = [(); 2].map(|()| vec![0.0; count * width]);
        self.read(plane, first, &mut found)?;
        values.fill(first * width, &mut wanted)?;
        Ok(found.into_iter().map(f32::to_bits).eq(wanted.into_iter().map(f32::to_bits)))
    }
}
