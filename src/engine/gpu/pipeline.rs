//! A compiled shader, and the bind groups that it has been given.

#![allow(unsafe_code)]

use std::{collections::HashMap, sync::Arc};

use wgpu::{
    BindGroup, BindGroupEntry, BindGroupLayout, BindGroupLayoutEntry, BindingResource, Buffer,
    BufferBindingType, ComputePass, ComputePipeline,
};

use super::{
    abi::HISTORY,
    commands::{Access, Dispatch, Shader},
    connection::Compiled,
    device::Device,
};

/// Words between two values of a uniform buffer that every device can tell apart.
const SPACING: usize = 64;
/// Where `shaders/common.wgsl` reads a dispatch's piece, first step and number of steps.
const CLOCK_BINDINGS: [u32; 3] = [29, 30, 31];

/// A table of every number that a dispatch may be told. Pointing into it costs less than writing a buffer.
pub struct Clock(Buffer);

impl Clock {
    pub fn new(device: &Device) -> Self {
        Self::counting_to(HISTORY, device)
    }

    pub fn counting_to(numbers: usize, device: &Device) -> Self {
        let table: Vec<u32> = (0..numbers * SPACING).map(|word| (word / SPACING) as u32).collect();
        Self(device.uniforms("clock", &table))
    }

    pub fn numbers(&self) -> usize {
        self.0.size() as usize / (4 * SPACING)
    }

    fn one_number(&self) -> BindingResource<'_> {
        BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.0,
            offset: 0,
            size: wgpu::BufferSize::new(16),
        })
    }
}

pub struct Pipeline {
    shader: Arc<Shader>,
    compiled: Compiled,
    bind_groups: HashMap<Vec<Buffer>, BindGroup>,
}

impl Pipeline {
    pub fn new(device: &Device, shader: &Arc<Shader>) -> Self {
        let compiled = device.connection.pipeline(shader, |shader| {
            let layout = layout_of(device, shader);
            Compiled { pipeline: compile(device, shader, &layout), layout }
        });
        Self { shader: shader.clone(), compiled, bind_groups: HashMap::new() }
    }

    /// Whether anything else still holds the shader.
    pub fn is_wanted(&self) -> bool {
        Arc::strong_count(&self.shader) > 1
    }

    pub fn forget_bindings(&mut self) {
        self.bind_groups.clear();
    }

    pub fn prepare(&mut self, device: &Device, clock: &Clock, buffers: &[Buffer]) {
        if !self.bind_groups.contains_key(buffers) {
            self.bind_groups.insert(buffers.to_vec(), self.bind(device, clock, buffers));
        }
    }

    pub fn dispatch(
        &mut self,
        device: &Device,
        clock: &Clock,
        pass: &mut ComputePass<'_>,
        dispatch: &Dispatch,
        piece: usize,
        workgroups: usize,
    ) {
        let Dispatch { buffers, steps, .. } = dispatch;
        self.prepare(device, clock, buffers);
        let offsets = [piece, steps.start % HISTORY, steps.len()].map(|number| (4 * SPACING * number) as u32);
        pass.set_pipeline(&self.compiled.pipeline);
        pass.set_bind_group(0, &self.bind_groups[buffers], &offsets);
        pass.dispatch_workgroups(workgroups as u32, 1, 1);
    }

    fn bind(&self, device: &Device, clock: &Clock, buffers: &[Buffer]) -> BindGroup {
        let mut entries = Vec::new();
        for (binding, buffer) in (0..).zip(buffers) {
            entries.push(BindGroupEntry { binding, resource: buffer.as_entire_binding() });
        }
        for binding in CLOCK_BINDINGS {
            entries.push(BindGroupEntry { binding, resource: clock.one_number() });
        }
        let label = Some(self.shader.label);
        device.raw().create_bind_group(&wgpu::BindGroupDescriptor {
            label,
            layout: &self.compiled.layout,
            entries: &entries,
        })
    }
}

fn layout_of(device: &Device, shader: &Shader) -> BindGroupLayout {
    let entry = |binding, ty, has_dynamic_offset| BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None },
        count: None,
    };
    let mut entries = Vec::new();
    for (binding, access) in (0..).zip(&shader.bindings) {
        let ty = match access {
            Access::Uniform => BufferBindingType::Uniform,
            Access::Read => BufferBindingType::Storage { read_only: true },
            Access::Write => BufferBindingType::Storage { read_only: false },
        };
        entries.push(entry(binding, ty, false));
    }
    for binding in CLOCK_BINDINGS {
        entries.push(entry(binding, BufferBindingType::Uniform, true));
    }
    let descriptor = wgpu::BindGroupLayoutDescriptor { label: Some(shader.label), entries: &entries };
    device.raw().create_bind_group_layout(&descriptor)
}

fn compile(device: &Device, shader: &Shader, layout: &BindGroupLayout) -> ComputePipeline {
    let (label, source) = (Some(shader.label), shader.source.as_str());
    log::trace!("compiling {}:\n{source}", shader.entry);
    let descriptor = wgpu::ShaderModuleDescriptor { label, source: wgpu::ShaderSource::Wgsl(source.into()) };
    let guards_buffers = device.connection.adapter.get_info().backend == wgpu::Backend::Vulkan;
    let checks = wgpu::ShaderRuntimeChecks {
        force_loop_bounding: false,
        bounds_checks: !(shader.is_trusted && guards_buffers),
        ..wgpu::ShaderRuntimeChecks::checked()
    };
    // SAFETY: every loop in these shaders counts up to a bound. The guard would stop drivers from unrolling.
    // A trusted shader keeps within its workgroup memory, and wgpu turns on Vulkan's robust access to buffers.
    // Clamping each index takes so many registers that a strip spills, and runs at a quarter of its speed.
    let module = unsafe { device.raw().create_shader_module_trusted(descriptor, checks) };
    let layout = device.raw().create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(layout)],
        ..Default::default()
    });
    device.raw().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: Some(&layout),
        module: &module,
        entry_point: Some(shader.entry),
        // Every shader writes its workgroup memory before it reads it.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    })
}
