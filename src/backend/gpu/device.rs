//! One engine's buffers, pipelines and submissions on a [`Connection`].

#![allow(unsafe_code)]

use std::cell::RefCell;

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use wgpu::{
    BindGroup, BindGroupLayout, Buffer, BufferUsages, CommandEncoder, ComputePipeline, SubmissionIndex,
};

use super::connection::Connection;
use crate::error::Result;

/// The largest upload.
const STAGED_BYTES: usize = 4 << 20;

/// How a shader binds a buffer.
#[derive(Clone, Copy)]
pub enum Access {
    Uniform,
    Read,
    Write,
}

pub struct Device {
    pub connection: Connection,
    /// Copies that go ahead of the next submission.
    uploads: RefCell<Vec<Upload>>,
}

struct Upload {
    staging: Buffer,
    destination: Buffer,
    offset: u64,
}

/// A read-back that is on its way.
pub struct Ticket {
    staging: Buffer,
    submission: Option<SubmissionIndex>,
    mapped: OneshotReceiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Device {
    pub fn new(connection: &Connection) -> Self {
        Self { connection: connection.clone(), uploads: RefCell::default() }
    }

    fn raw(&self) -> &wgpu::Device {
        &self.connection.device
    }

    /// `None` if the device had no room for what `allocate` asked and `spare` bytes more. What it did get is
    /// then free again.
    pub fn try_allocating<T>(&self, spare: usize, allocate: impl FnOnce() -> T) -> Result<Option<T>> {
        let made = self.connection.try_allocating(|| {
            let _reserved = self.storage(spare / 4);
            let made = allocate();
            // The memory budget counts an allocator's block only once it has been taken.
            let _staged =
                [(); 3].map(|()| self.buffer(spare.clamp(4, STAGED_BYTES) / 4 * 4, BufferUsages::MAP_WRITE));
            made
        });
        if made.is_none() {
            self.uploads.take();
        }
        self.wait().map(|()| made)
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        let is_upload = usage.contains(BufferUsages::MAP_WRITE);
        self.raw().create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage: usage | if is_upload { BufferUsages::COPY_SRC } else { BufferUsages::COPY_DST },
            mapped_at_creation: is_upload,
        })
    }

    /// Staging may share the card's memory, and finished work gives its share back.
    fn staging(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.connection.try_allocating(|| self.buffer(bytes, usage)).unwrap_or_else(|| {
            // The connection remembers a failure, and the caller's next wait reports it.
            let _ = self.wait();
            self.buffer(bytes, usage)
        })
    }

    /// A zeroed buffer of 32-bit words. A binding must hold at least one vector.
    pub fn storage(&self, words: usize) -> Buffer {
        self.buffer(4 * words.max(4), BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub fn table(&self, words: &[u32]) -> Buffer {
        let buffer = self.buffer(4 * words.len(), BufferUsages::STORAGE);
        self.write(&buffer, 0, words);
        buffer
    }

    pub fn uniform<T: bytemuck::Pod>(&self, value: T) -> Buffer {
        self.uniforms(&[value])
    }

    pub fn uniforms<T: bytemuck::Pod>(&self, values: &[T]) -> Buffer {
        let buffer = self.buffer(size_of_val(values), BufferUsages::UNIFORM);
        self.write(&buffer, 0, values);
        buffer
    }

    /// Takes effect before the next submission. wgpu's own `write_buffer` would give the device up for lost
    /// as soon as its staging passed the memory budget.
    pub fn write<T: bytemuck::Pod>(&self, buffer: &Buffer, first: usize, values: &[T]) {
        let staging = self.staging(size_of_val(values), BufferUsages::MAP_WRITE);
        if let Ok(mut view) = staging.get_mapped_range_mut(..) {
            view.copy_from_slice(bytemuck::cast_slice(values));
        }
        staging.unmap();
        let offset = (first * size_of::<T>()) as u64;
        self.uploads.borrow_mut().push(Upload { staging, destination: buffer.clone(), offset });
    }

    pub fn clear<'a>(&self, buffers: impl IntoIterator<Item = &'a Buffer>) {
        let mut encoder = self.raw().create_command_encoder(&Default::default());
        buffers.into_iter().for_each(|buffer| encoder.clear_buffer(buffer, 0, None));
        self.submit(encoder);
    }

    pub fn layout(&self, bindings: &[Access]) -> BindGroupLayout {
        self.layout_of(&layout_entries(bindings))
    }

    pub fn layout_of(&self, entries: &[wgpu::BindGroupLayoutEntry]) -> BindGroupLayout {
        self.raw().create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries })
    }

    pub fn bind(&self, layout: &BindGroupLayout, buffers: &[&Buffer]) -> BindGroup {
        self.bind_entries(layout, &buffer_entries(buffers))
    }

    pub fn bind_entries(&self, layout: &BindGroupLayout, entries: &[wgpu::BindGroupEntry<'_>]) -> BindGroup {
        self.raw().create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries })
    }

    pub fn pipeline(&self, layout: &BindGroupLayout, source: &str, entry: &str) -> ComputePipeline {
        #[cfg(test)]
        let source = &(self.connection.tamper)(source)[..];
        log::trace!("compiling {entry}:\n{source}");
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let checks =
            wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        // SAFETY: only the guard against endless loops is off, and every loop in these shaders counts up to a
        // bound. The guard would stop drivers from unrolling.
        let module = unsafe { self.raw().create_shader_module_trusted(descriptor, checks) };
        let layout = self.raw().create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(layout)],
            ..Default::default()
        });
        self.raw().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: Some(&layout),
            module: &module,
            entry_point: Some(entry),
            // Every shader writes its workgroup memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    /// Records one compute pass.
    pub fn encode(&self, record: impl FnOnce(&mut Pass<'_>)) -> CommandEncoder {
        let mut encoder = self.raw().create_command_encoder(&Default::default());
        record(&mut Pass(encoder.begin_compute_pass(&Default::default())));
        encoder
    }

    pub fn submit(&self, encoder: CommandEncoder) -> Option<SubmissionIndex> {
        let mut copies = self.raw().create_command_encoder(&Default::default());
        for Upload { staging, destination, offset } in self.uploads.take() {
            copies.copy_buffer_to_buffer(&staging, 0, &destination, offset, staging.size());
        }
        self.connection.queue.submit([copies.finish(), encoder.finish()])
    }

    /// Submits the work, followed by a read-back of the start of `source`.
    pub fn submit_and_read(&self, mut encoder: CommandEncoder, source: &Buffer, bytes: usize) -> Ticket {
        let staging = self.staging(bytes, BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(source, 0, &staging, 0, bytes as u64);
        let submission = self.submit(encoder);
        let (sender, mapped) = oneshot_channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        Ticket { staging, submission, mapped }
    }

    pub fn redeem<T: bytemuck::Pod>(&self, ticket: Ticket, out: &mut [T]) -> Result<()> {
        self.connection.wait_for(ticket.submission)?;
        let mapped = pollster::block_on(ticket.mapped.receive()).and_then(std::result::Result::ok);
        let view = mapped.and_then(|()| ticket.staging.get_mapped_range(..).ok());
        let view = view.ok_or_else(|| self.connection.lost("a result could not be read"))?;
        bytemuck::cast_slice_mut(out).copy_from_slice(&view);
        Ok(())
    }

    /// Waits for all that has been written and submitted.
    pub fn wait(&self) -> Result<()> {
        if !self.uploads.borrow().is_empty() {
            self.submit(self.raw().create_command_encoder(&Default::default()));
        }
        self.connection.wait_for(None)
    }
}

pub fn layout_entries(bindings: &[Access]) -> Vec<wgpu::BindGroupLayoutEntry> {
    let entry = |(binding, access): (u32, &Access)| {
        let ty = match access {
            Access::Uniform => wgpu::BufferBindingType::Uniform,
            _ => wgpu::BufferBindingType::Storage { read_only: matches!(access, Access::Read) },
        };
        let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
        wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
    };
    (0..).zip(bindings).map(entry).collect()
}

pub fn buffer_entries<'a>(buffers: &[&'a Buffer]) -> Vec<wgpu::BindGroupEntry<'a>> {
    let entry = |(binding, buffer): (u32, &&'a Buffer)| wgpu::BindGroupEntry {
        binding,
        resource: buffer.as_entire_binding(),
    };
    (0..).zip(buffers).map(entry).collect()
}

pub struct Pass<'a>(wgpu::ComputePass<'a>);

impl Pass<'_> {
    pub fn dispatch(&mut self, pipeline: &ComputePipeline, bindings: &BindGroup, workgroups: usize) {
        self.dispatch_at(pipeline, bindings, &[], workgroups);
    }

    /// Grids over 65,535 workgroups spill into a second dimension, with a few workgroups to spare.
    pub fn dispatch_at(
        &mut self,
        pipeline: &ComputePipeline,
        bindings: &BindGroup,
        offsets: &[u32],
        workgroups: usize,
    ) {
        let rows = workgroups.div_ceil(u16::MAX.into());
        self.0.set_pipeline(pipeline);
        self.0.set_bind_group(0, bindings, offsets);
        self.0.dispatch_workgroups(workgroups.div_ceil(rows) as u32, rows as u32, 1);
    }
}
