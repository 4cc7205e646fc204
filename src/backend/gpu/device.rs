//! One engine's buffers and submissions on a [`Connection`].

use std::{cell::RefCell, ops::Range};

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use wgpu::{Buffer, BufferUsages, CommandEncoder, SubmissionIndex};

use super::connection::Connection;
use crate::error::Result;

/// The largest upload.
const STAGED_BYTES: usize = 4 << 20;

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

    pub fn raw(&self) -> &wgpu::Device {
        &self.connection.device
    }

    /// `None` if the device had no room for what `allocate` asked and `spare` bytes more. What it did get is
    /// then free again.
    pub fn try_allocating<T>(&self, spare: usize, allocate: impl FnOnce() -> T) -> Result<Option<T>> {
        let made = self.connection.try_allocating(|| {
            let _reserved = self.storage("reserve", spare / 4);
            let made = allocate();
            // The memory budget counts an allocator's block only once it has been taken.
            let _staged = [(); 3].map(|()| {
                self.buffer("reserve", spare.clamp(4, STAGED_BYTES) / 4 * 4, BufferUsages::MAP_WRITE)
            });
            made
        });
        if made.is_none() {
            self.uploads.take();
        }
        self.wait().map(|()| made)
    }

    fn buffer(&self, label: &str, bytes: usize, usage: BufferUsages) -> Buffer {
        let is_upload = usage.contains(BufferUsages::MAP_WRITE);
        self.raw().create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size: bytes as u64,
            usage: usage | if is_upload { BufferUsages::COPY_SRC } else { BufferUsages::COPY_DST },
            mapped_at_creation: is_upload,
        })
    }

    /// Staging may share the card's memory, and finished work gives its share back.
    fn staging(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.connection.try_allocating(|| self.buffer("staging", bytes, usage)).unwrap_or_else(|| {
            // The connection remembers a failure, and the caller's next wait reports it.
            let _ = self.wait();
            self.buffer("staging", bytes, usage)
        })
    }

    /// A zeroed buffer of 32-bit words. A binding must hold at least one vector.
    pub fn storage(&self, label: &str, words: usize) -> Buffer {
        self.buffer(label, 4 * words.max(4), BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub fn for_queries(&self, label: &str, bytes: usize) -> Buffer {
        self.buffer(label, bytes, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC)
    }

    pub fn table(&self, label: &str, words: &[u32]) -> Buffer {
        let buffer = self.buffer(label, 4 * words.len(), BufferUsages::STORAGE);
        self.write(&buffer, 0, words);
        buffer
    }

    pub fn uniform<T: bytemuck::Pod>(&self, label: &str, value: T) -> Buffer {
        self.uniforms(label, &[value])
    }

    pub fn uniforms<T: bytemuck::Pod>(&self, label: &str, values: &[T]) -> Buffer {
        let buffer = self.buffer(label, size_of_val(values), BufferUsages::UNIFORM);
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

    pub fn encoder(&self) -> CommandEncoder {
        self.raw().create_command_encoder(&Default::default())
    }

    pub fn submit(&self, encoder: CommandEncoder) -> Option<SubmissionIndex> {
        let mut copies = self.encoder();
        for Upload { staging, destination, offset } in self.uploads.take() {
            copies.copy_buffer_to_buffer(&staging, 0, &destination, offset, staging.size());
        }
        self.connection.queue.submit([copies.finish(), encoder.finish()])
    }

    /// Submits the work, followed by a read-back of some bytes of `source`.
    pub fn submit_and_read(
        &self,
        mut encoder: CommandEncoder,
        source: &Buffer,
        bytes: Range<usize>,
    ) -> Ticket {
        let staging = self.staging(bytes.len(), BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(source, bytes.start as u64, &staging, 0, bytes.len() as u64);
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
            self.submit(self.encoder());
        }
        self.connection.wait_for(None)
    }
}
