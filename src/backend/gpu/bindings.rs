//! What a dispatch is given: its buffers, and the steps that it covers.

use std::{cell::RefCell, collections::HashMap, ops::Range};

use wgpu::{BindGroup, BindGroupLayout, Buffer, BufferSize, ComputePipeline};

use super::{
    abi::HISTORY,
    device::{Access, Device, Pass, buffer_entries, layout_entries},
};

/// Words between two values of a uniform buffer that every device can tell apart.
const SPACING: usize = 64;
/// Where `shaders/tally.wgsl` reads its two numbers.
const CLOCK_BINDINGS: [u32; 2] = [14, 15];

/// A table of every number that a dispatch may be told. Pointing into it costs less than writing a buffer.
#[derive(Clone)]
pub struct Clock(Buffer);

/// Dispatches kernels of one layout, which ends with the clock. It makes each bind group once.
pub struct Binder {
    layout: BindGroupLayout,
    clock: Clock,
    made: RefCell<HashMap<Vec<Buffer>, BindGroup>>,
}

/// One dispatch of such a kernel.
pub struct Launch<'a> {
    pub pipeline: &'a ComputePipeline,
    pub buffers: &'a [&'a Buffer],
    /// Counted from the start of the run.
    pub steps: Range<usize>,
    pub workgroups: usize,
}

impl Clock {
    pub fn new(device: &Device) -> Self {
        let table: Vec<u32> = (0..HISTORY * SPACING).map(|word| (word / SPACING) as u32).collect();
        Self(device.uniforms(&table))
    }
}

impl Binder {
    pub fn new(device: &Device, clock: &Clock, bindings: &[Access]) -> Self {
        let ty = wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset: true,
            min_binding_size: None,
        };
        let visibility = wgpu::ShaderStages::COMPUTE;
        let mut entries = layout_entries(bindings);
        entries.extend(CLOCK_BINDINGS.map(|binding| wgpu::BindGroupLayoutEntry {
            binding,
            visibility,
            ty,
            count: None,
        }));
        Self { layout: device.layout_of(&entries), clock: clock.clone(), made: RefCell::default() }
    }

    pub fn pipeline(&self, device: &Device, source: &str) -> ComputePipeline {
        device.pipeline(&self.layout, source, "main")
    }

    pub fn dispatch(&self, device: &Device, pass: &mut Pass<'_>, launch: Launch<'_>) {
        let key = launch.buffers.iter().copied().cloned().collect();
        let mut made = self.made.borrow_mut();
        let bindings = made.entry(key).or_insert_with(|| self.bind(device, launch.buffers));
        let offsets =
            [launch.steps.start % HISTORY, launch.steps.len()].map(|number| (4 * SPACING * number) as u32);
        pass.dispatch_at(launch.pipeline, bindings, &offsets, launch.workgroups);
    }

    /// Lets go of the buffers that have been bound.
    pub fn forget(&mut self) {
        self.made.take();
    }

    fn bind(&self, device: &Device, buffers: &[&Buffer]) -> BindGroup {
        let number = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.clock.0,
            offset: 0,
            size: BufferSize::new(16),
        });
        let mut entries = buffer_entries(buffers);
        entries
            .extend(CLOCK_BINDINGS.map(|binding| wgpu::BindGroupEntry { binding, resource: number.clone() }));
        device.bind_entries(&self.layout, &entries)
    }
}
