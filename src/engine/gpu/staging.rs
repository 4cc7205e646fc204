//! The mapped buffers through which data comes and goes. They are made once, and used again and again.

use std::sync::{Arc, OnceLock};

use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};
use wgpu::{Buffer, CommandEncoder, MapMode, SubmissionIndex};

/// The bytes of the smallest buffer and of the largest. Each size is a power of two.
pub const SMALLEST: usize = 16 << 10;
pub const LARGEST: usize = 4 << 20;

pub fn size_for(bytes: usize) -> usize {
    bytes.next_power_of_two().max(SMALLEST)
}

#[derive(Clone)]
pub struct Submitted {
    /// `None` if the device took nothing.
    pub index: Option<SubmissionIndex>,
    /// Counts one engine's submissions, from 1.
    pub number: u64,
}

/// A buffer that the host gets once the device is done with it.
pub struct Returning {
    pub buffer: Buffer,
    pub after: Submitted,
    is_mapped: Arc<OnceLock<bool>>,
    answer: OneshotReceiver<()>,
}

impl Returning {
    pub fn new(buffer: Buffer, mode: MapMode, after: Submitted) -> Self {
        let (is_mapped, (sender, answer)) = (Arc::new(OnceLock::new()), oneshot_channel());
        let flag = is_mapped.clone();
        buffer.map_async(mode, .., move |outcome| {
            flag.get_or_init(|| outcome.is_ok());
            drop(sender);
        });
        Self { buffer, after, is_mapped, answer }
    }

    pub fn is_back(&self) -> bool {
        self.is_mapped.get() == Some(&true)
    }

    /// Once its submission is done. Another thread's wait may have seen that first, and not yet have said so.
    pub fn comes_back(&self) -> bool {
        pollster::block_on(self.answer.receive());
        self.is_back()
    }
}

/// A buffer that takes uploads until the next submission.
struct Open {
    buffer: Buffer,
    used: usize,
}

struct Upload {
    staged: (Buffer, usize),
    destination: (Buffer, usize),
    bytes: usize,
}

#[derive(Default)]
pub struct Ring {
    /// Mapped for writing.
    pub for_uploads: Vec<Buffer>,
    /// Not mapped.
    pub for_reads: Vec<Buffer>,
    open: Vec<Open>,
    uploads: Vec<Upload>,
    /// The oldest first.
    sent: Vec<Returning>,
}

fn take(buffers: &mut Vec<Buffer>, bytes: usize) -> Option<Buffer> {
    let index = buffers.iter().position(|buffer| buffer.size() as usize == size_for(bytes))?;
    Some(buffers.swap_remove(index))
}

impl Ring {
    pub fn take_for_read(&mut self, bytes: usize) -> Option<Buffer> {
        take(&mut self.for_reads, bytes)
    }

    /// Stages the bytes for a place in a buffer, if it has room for them.
    pub fn stage(&mut self, bytes: &[u8], destination: &Buffer, offset: usize) -> bool {
        let open = self.open.pop_if(|open| open.used + bytes.len() <= open.buffer.size() as usize);
        let open = open.or_else(|| {
            self.collect();
            take(&mut self.for_uploads, bytes.len()).map(|buffer| Open { buffer, used: 0 })
        });
        open.map(|open| self.append(open, bytes, destination, offset)).is_some()
    }

    /// The same in a new buffer, which joins the ring.
    pub fn stage_in(&mut self, buffer: Buffer, bytes: &[u8], destination: &Buffer, offset: usize) {
        self.append(Open { buffer, used: 0 }, bytes, destination, offset);
    }

    fn append(&mut self, Open { buffer, used }: Open, bytes: &[u8], destination: &Buffer, offset: usize) {
        // A buffer that could not be made has left its error with the connection.
        if let Ok(mut view) = buffer.get_mapped_range_mut(used as u64..(used + bytes.len()) as u64) {
            view.copy_from_slice(bytes);
        }
        let (staged, destination) = ((buffer.clone(), used), (destination.clone(), offset));
        self.uploads.push(Upload { staged, destination, bytes: bytes.len() });
        self.open
            .push(Open { buffer, used: used + bytes.len().next_multiple_of(wgpu::MAP_ALIGNMENT as usize) });
    }

    pub fn has_uploads(&self) -> bool {
        !self.uploads.is_empty()
    }

    pub fn forget_uploads(&mut self) {
        self.uploads.clear();
        self.open.clear();
    }

    /// Records the uploads in `copies`, which `submit` must submit.
    pub fn send(
        &mut self,
        mut copies: CommandEncoder,
        submit: impl FnOnce(CommandEncoder) -> Submitted,
    ) -> Submitted {
        for Upload { staged: (staging, from), destination: (buffer, to), bytes } in self.uploads.drain(..) {
            copies.copy_buffer_to_buffer(&staging, from as u64, &buffer, to as u64, bytes as u64);
        }
        self.open.iter().for_each(|open| open.buffer.unmap());
        let submitted = submit(copies);
        let returning = |open: Open| Returning::new(open.buffer, MapMode::Write, submitted.clone());
        self.sent.extend(self.open.drain(..).map(returning));
        submitted
    }

    fn collect(&mut self) {
        let returned = self.sent.extract_if(.., |sent| sent.is_back());
        self.for_uploads.extend(returned.map(|sent| sent.buffer));
    }

    /// If the device has yet to take so many staged bytes, the submission after which about half of them are left.
    pub fn backlog(&mut self, bytes: usize) -> Option<Submitted> {
        self.collect();
        let sent: u64 = self.sent.iter().map(|sent| sent.buffer.size()).sum();
        (sent >= bytes as u64).then(|| self.sent[self.sent.len() / 2].after.clone())
    }

    /// Frees the large buffers that are not in use.
    pub fn trim(&mut self) {
        self.collect();
        for buffers in [&mut self.for_uploads, &mut self.for_reads] {
            buffers.retain(|buffer| buffer.size() as usize == SMALLEST);
        }
    }
}
