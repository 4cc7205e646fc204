//! A thin layer over a wgpu device that turns its failures into errors.

#![allow(unsafe_code)]

use std::sync::{Arc, OnceLock};

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use wgpu::{Adapter, BindGroup, BindGroupLayout, Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::adapter::describe;
use crate::error::{Error, Result, failed};

/// How a shader binds a buffer.
#[derive(Clone, Copy)]
pub enum Access {
    Uniform,
    Read,
    Write,
}

pub struct Device {
    pub adapter: Adapter,
    pub raw: wgpu::Device,
    queue: wgpu::Queue,
    /// The first thing that went wrong.
    fault: Arc<OnceLock<String>>,
}

/// A read-back that is on its way.
pub struct Ticket {
    staging: Buffer,
    submission: Option<wgpu::SubmissionIndex>,
    mapped: OneshotReceiver<std::result::Result<(), wgpu::BufferAsyncError>>,
}

impl Device {
    pub fn new(adapter: &Adapter) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (raw, queue) = pollster::block_on(adapter.request_device(&descriptor)).map_err(|error| {
            failed!("cannot open {} ({error}); try another --device, or --backend cpu", describe(adapter))
        })?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        raw.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| format!("reported an error ({error})"));
        }));
        raw.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("was lost ({})", format!("{reason:?} {message}").trim()));
        });
        Ok(Self { adapter: adapter.clone(), raw, queue, fault })
    }

    pub fn failure(&self, fallback: impl std::fmt::Display) -> Error {
        let what = self.fault.get().cloned().unwrap_or_else(|| fallback.to_string());
        failed!("the device {} {what}; check the driver, or use --backend cpu", describe(&self.adapter))
    }

    pub fn check(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |what| Err(self.failure(what)))
    }

    /// `None` if the device ran out of memory for what `allocate` asked.
    pub fn try_allocating<T>(&self, allocate: impl FnOnce() -> T) -> Option<T> {
        let scope = self.raw.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let made = allocate();
        pollster::block_on(scope.pop()).is_none().then_some(made)
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        let (size, usage) = (bytes as u64, usage | BufferUsages::COPY_DST);
        self.raw.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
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
        let buffer = self.buffer(size_of::<T>(), BufferUsages::UNIFORM);
        self.write(&buffer, 0, &[value]);
        buffer
    }

    /// Takes effect before the next submission.
    pub fn write<T: bytemuck::Pod>(&self, buffer: &Buffer, first: usize, values: &[T]) {
        self.queue.write_buffer(buffer, (first * size_of::<T>()) as u64, bytemuck::cast_slice(values));
    }

    pub fn layout(&self, bindings: &[Access]) -> BindGroupLayout {
        let entry = |(binding, access): (u32, &Access)| {
            let ty = match access {
                Access::Uniform => wgpu::BufferBindingType::Uniform,
                _ => wgpu::BufferBindingType::Storage { read_only: matches!(access, Access::Read) },
            };
            let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
            wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
        };
        let entries: Vec<_> = (0..).zip(bindings).map(entry).collect();
        self.raw.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    pub fn bind(&self, layout: &BindGroupLayout, buffers: &[&Buffer]) -> BindGroup {
        let entries: Vec<_> = (0..)
            .zip(buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        self.raw.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }

    pub fn pipeline(&self, layout: &BindGroupLayout, source: &str, entry: &str) -> ComputePipeline {
        log::trace!("compiling {entry}:\n{source}");
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(source.into()) };
        let checks =
            wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        // SAFETY: only the guard against endless loops is off, and every loop in these shaders counts up to a
        // bound. The guard would stop drivers from unrolling.
        let module = unsafe { self.raw.create_shader_module_trusted(descriptor, checks) };
        let layout = self.raw.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(layout)],
            ..Default::default()
        });
        self.raw.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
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
        let mut encoder = self.raw.create_command_encoder(&Default::default());
        record(&mut Pass(encoder.begin_compute_pass(&Default::default())));
        encoder
    }

    pub fn submit(&self, encoder: CommandEncoder) {
        self.queue.submit([encoder.finish()]);
    }

    /// Submits the work, followed by a read-back of the start of `source`.
    pub fn submit_and_read(&self, mut encoder: CommandEncoder, source: &Buffer, bytes: usize) -> Ticket {
        let staging = self.buffer(bytes, BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(source, 0, &staging, 0, bytes as u64);
        let submission = self.queue.submit([encoder.finish()]);
        let (sender, mapped) = oneshot_channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
        Ticket { staging, submission, mapped }
    }

    pub fn redeem<T: bytemuck::Pod>(&self, ticket: Ticket, out: &mut [T]) -> Result<()> {
        self.wait_for(ticket.submission)?;
        let mapped = pollster::block_on(ticket.mapped.receive()).and_then(std::result::Result::ok);
        let view = mapped.and_then(|()| ticket.staging.get_mapped_range(..).ok());
        bytemuck::cast_slice_mut(out).copy_from_slice(&view.ok_or_else(|| self.failure("was lost"))?);
        Ok(())
    }

    pub fn wait(&self) -> Result<()> {
        self.wait_for(None)
    }

    fn wait_for(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        let wait = wgpu::PollType::Wait { submission_index, timeout: None };
        // wgpu treats a device that is lost during the wait as fatal.
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.raw.poll(wait))) {
            Ok(Ok(_)) => self.check(),
            Ok(Err(error)) => Err(self.failure(format!("stopped answering ({error})"))),
            Err(_) => Err(self.failure("was lost")),
        }
    }
}

pub struct Pass<'a>(wgpu::ComputePass<'a>);

impl Pass<'_> {
    /// Grids over 65,535 workgroups spill into a second dimension, with a few workgroups to spare.
    pub fn dispatch(&mut self, pipeline: &ComputePipeline, bindings: &BindGroup, workgroups: usize) {
        let rows = workgroups.div_ceil(u16::MAX.into());
        self.0.set_pipeline(pipeline);
        self.0.set_bind_group(0, bindings, &[]);
        self.0.dispatch_workgroups(workgroups.div_ceil(rows) as u32, rows as u32, 1);
    }
}
