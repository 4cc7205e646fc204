//! The structs that host and shaders share. `shaders/common.wgsl` documents their fields.

use bytemuck::{Pod, Zeroable};

/// Steps whose statistics the device keeps, and so the most in one submission.
pub const HISTORY: usize = 64;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Run {
    pub eta: f32,
    pub threshold: f32,
    pub every: u32,
    pub phase: u32,
    pub frozen: u32,
    pub counted_start: u32,
    pub counted_end: u32,
    pub unused: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Shard {
    pub first_slot: u32,
    pub slots: u32,
    pub window: u32,
    pub is_last: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Control {
    pub stopped: u32,
    pub taken: u32,
    padding: [u32; 2],
    pub running: [f32; 4],
    pub history: [[f32; 4]; HISTORY],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Transfer {
    pub first_cell: u32,
    pub cells: u32,
    pub width: u32,
    pub field: u32,
}
