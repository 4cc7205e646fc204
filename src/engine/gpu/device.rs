//! One engine's buffers and submissions on a [`Connection`].

use std::{
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use caw_base::error::Result;
use wgpu::{Buffer, BufferUsages, CommandEncoder};

use super::{
    connection::Connection,
    staging::{self, Returning, Ring, Submitted},
};

/// The bytes that the host may stage ahead of the device when it loads a plane.
const MOST_BACKLOG: usize = 8 * staging::LARGEST;
/// The small staging buffers of each kind that a run of steps has in use at once, at most.
const STOCK: usize = 4;

/// Its copies stand for the same engine.
#[derive(Clone)]
pub struct Device {
    pub connection: Connection,
    traffic: Arc<Mutex<Traffic>>,
}

#[derive(Default)]
struct Traffic {
    ring: Ring,
    last: Option<Submitted>,
    /// The number of the last submission that was waited for.
    awaited: u64,
}

/// A read-back that is on its way.
pub struct Ticket {
    staging: Returning,
    bytes: usize,
}

impl Device {
    pub fn new(connection: &Connection) -> Self {
        Self { connection: connection.clone(), traffic: Arc::default() }
    }

    pub fn raw(&self) -> &wgpu::Device {
        &self.connection.device
    }

    fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` if the device had no room for what `allocate` asked and `spare` bytes more. What it did get is
    /// then free again.
    pub fn try_allocating<T>(&self, spare: usize, allocate: impl FnOnce() -> T) -> Result<Option<T>> {
        self.flush();
        self.traffic().ring.trim();
        let made = self.connection.try_allocating(|| {
            let _reserved = self.storage("reserve", spare / 4);
            let made = allocate();
            // The memory budget counts an allocator's block only once it has been taken.
            let _staged = [(); 3].map(|()| {
                let bytes = spare.clamp(4, staging::LARGEST) / 4 * 4;
                self.create("reserve", bytes, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC, false)
            });
            made
        });
        if made.is_none() {
            self.traffic().ring.forget_uploads();
            self.connection.wait_for(None)?;
        }
        self.connection.check().map(|()| made)
    }

    fn create(&self, label: &str, bytes: usize, usage: BufferUsages, mapped_at_creation: bool) -> Buffer {
        let size = bytes as u64;
        self.raw().create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size,
            usage,
            mapped_at_creation,
        })
    }

    fn buffer(&self, label: &str, bytes: usize, usage: BufferUsages) -> Buffer {
        self.create(label, bytes, usage | BufferUsages::COPY_DST, false)
    }

    fn for_upload(&self, bytes: usize) -> Buffer {
        self.create(
            "staging",
            staging::size_for(bytes),
            BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC,
            true,
        )
    }

    fn for_read(&self, bytes: usize) -> Buffer {
        self.buffer("staging", staging::size_for(bytes), BufferUsages::MAP_READ)
    }

    /// Staging may share the card's memory, and finished work gives its share back.
    fn more_staging(&self, make: impl Fn() -> Buffer) -> Buffer {
        self.connection.try_allocating(&make).unwrap_or_else(|| {
            self.flush();
            // The connection remembers a failure, and the caller's next wait reports it.
            let _ = self.connection.wait_for(None);
            self.traffic().ring.trim();
            make()
        })
    }

    /// Makes the staging that steps need, so that they allocate nothing.
    pub fn stock(&self) {
        for _ in 0..STOCK {
            let for_upload = self.more_staging(|| self.for_upload(0));
            let for_read = self.more_staging(|| self.for_read(0));
            let ring = &mut self.traffic().ring;
            ring.for_uploads.push(for_upload);
            ring.for_reads.push(for_read);
        }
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
        let offsets = (first * size_of::<T>()..).step_by(staging::LARGEST);
        for (bytes, offset) in bytemuck::cast_slice(values).chunks(staging::LARGEST).zip(offsets) {
            if !self.traffic().ring.stage(bytes, buffer, offset) {
                let more = self.more_staging(|| self.for_upload(bytes.len()));
                self.traffic().ring.stage_in(more, bytes, buffer, offset);
            }
        }
    }

    /// Bounds the staging memory. It waits only if the device has fallen far behind the host's writes.
    pub fn keep_pace(&self) -> Result<()> {
        let backlog = self.traffic().ring.backlog(MOST_BACKLOG);
        backlog.map_or_else(|| self.connection.check(), |submitted| self.wait_for(&submitted))
    }

    pub fn encoder(&self) -> CommandEncoder {
        self.raw().create_command_encoder(&Default::default())
    }

    pub fn submit(&self, encoder: CommandEncoder) -> Submitted {
        let Traffic { ring, last, .. } = &mut *self.traffic();
        let number = last.as_ref().map_or(1, |last| last.number + 1);
        let submit = |copies: CommandEncoder| Submitted {
            index: self.connection.queue.submit([copies.finish(), encoder.finish()]),
            number,
        };
        last.insert(ring.send(self.encoder(), submit)).clone()
    }

    /// Submits what has been written.
    pub fn flush(&self) {
        if self.traffic().ring.has_uploads() {
            self.submit(self.encoder());
        }
    }

    /// Submits the work, followed by a read-back of some bytes of `source`.
    pub fn submit_and_read(
        &self,
        mut encoder: CommandEncoder,
        source: &Buffer,
        bytes: Range<usize>,
    ) -> Ticket {
        let idle = self.traffic().ring.take_for_read(bytes.len());
        let staging = idle.unwrap_or_else(|| self.more_staging(|| self.for_read(bytes.len())));
        encoder.copy_buffer_to_buffer(source, bytes.start as u64, &staging, 0, bytes.len() as u64);
        Ticket {
            staging: Returning::new(staging, wgpu::MapMode::Read, self.submit(encoder)),
            bytes: bytes.len(),
        }
    }

    /// Waits for a read-back, and so for all before it.
    pub fn wait_for_ticket(&self, Ticket { staging, bytes }: &Ticket) -> Result<()> {
        // A large one was asked for ahead of its time, and may well be there.
        if 4 * bytes > staging::LARGEST {
            self.connection.poll()?;
            if staging.is_back() {
                let awaited = &mut self.traffic().awaited;
                *awaited = staging.after.number.max(*awaited);
                return Ok(());
            }
        }
        self.wait_for(&staging.after)
    }

    pub fn redeem<T: bytemuck::Pod>(&self, ticket: Ticket, out: &mut [T]) -> Result<()> {
        self.wait_for_ticket(&ticket)?;
        let Ticket { staging, bytes } = ticket;
        let view = staging.comes_back().then(|| staging.buffer.get_mapped_range(..bytes as u64).ok());
        let view = view.flatten().ok_or_else(|| self.connection.lost("a result could not be read"))?;
        bytemuck::cast_slice_mut(out).copy_from_slice(&view);
        drop(view);
        staging.buffer.unmap();
        self.traffic().ring.for_reads.push(staging.buffer);
        Ok(())
    }

    fn wait_for(&self, submitted: &Submitted) -> Result<()> {
        if submitted.number > self.traffic().awaited {
            self.connection.wait_for(submitted.index.clone())?;
            self.traffic().awaited = submitted.number;
        }
        self.connection.check()
    }

    /// Waits for all that has been written and submitted.
    pub fn wait(&self) -> Result<()> {
        self.flush();
        let last = self.traffic().last.clone();
        last.map_or_else(|| self.connection.check(), |last| self.wait_for(&last))
    }
}
