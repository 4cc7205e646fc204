//! What a device lets one workgroup have.

use wgpu::Adapter;

use crate::engine::gpu::{
    adapter,
    allotment::{AMD, NVIDIA},
};

/// A processor deals its registers out to so many threads at a time.
const THREADS_TOGETHER: usize = 128;

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub threads: usize,
    pub workgroup_bytes: usize,
    /// Of 32 bits, for all its threads together.
    pub registers: usize,
    pub registers_a_thread: usize,
    /// A strip takes over half of a processor and meets at a barrier in each turn. That pays only where the registers
    /// are known to suffice, and barriers are cheap.
    pub suits_strips: bool,
    /// A CPU spills registers cheaply, and its workgroup memory is no faster than any other.
    pub is_software: bool,
}

impl Capacity {
    pub fn of(adapter: &Adapter) -> Self {
        let limits = adapter.limits();
        let is_software = adapter::is_software(adapter);
        let vendor = adapter.get_info().vendor;
        // No interface tells these. Intel and Apple give a thread half as many as the others.
        let (registers, registers_a_thread) = match vendor {
            _ if is_software => (usize::MAX, 640),
            AMD | NVIDIA => (64 << 10, 255),
            _ => (48 << 10, 128),
        };
        Self {
            threads: limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x)
                as usize,
            workgroup_bytes: limits.max_compute_workgroup_storage_size as usize,
            registers,
            registers_a_thread,
            suits_strips: !is_software && matches!(vendor, AMD | NVIDIA),
            is_software,
        }
    }

    /// For each of so many threads.
    pub fn registers_among(self, threads: usize) -> usize {
        self.registers_a_thread.min(self.registers / threads.next_multiple_of(THREADS_TOGETHER) / 8 * 8)
    }
}
