//! The structs that host and shaders share. `shaders/common.wgsl` documents their fields.

use bytemuck::{Pod, Zeroable};

/// Steps whose statistics the device keeps, and so the most in one submission.
pub const HISTORY: usize = 64;
/// The most steps in a *round*, whose statistics are finished together.
pub const ROUND: usize = 16;
/// The most cells that a thread takes.
pub const ALIGN: usize = 8;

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
    pub rank: u32,
    pub block_phase: u32,
    pub overrides: u32,
    pub outside: f32,
    pub padding: u32,
    pub disturbance: Disturbance,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Disturbance {
    pub updates: [u32; 2],
    pub noise: [u32; 2],
    pub step: [u32; 2],
    pub update_limit: u32,
    pub deviation: f32,
    pub first: u32,
    pub cells: u32,
    pub inside_start: u32,
    pub inside_end: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Shard {
    pub first_slot: u32,
    pub slots: u32,
    pub window: u32,
    pub positions: u32,
    pub is_last: u32,
    pub padding: [u32; 3],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Control {
    pub stopped: u32,
    pub taken: u32,
    padding: [u32; 2],
    pub history: [[f32; 4]; HISTORY],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Transfer {
    pub first_cell: u32,
    pub cells: u32,
    pub width: u32,
    pub field: u32,
    pub spacing: u32,
    pub lane: u32,
    pub padding: [u32; 2],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Draw {
    pub key: [u32; 2],
    pub low: f32,
    pub scale: f32,
    pub width: u32,
    pub field: u32,
    pub zero: u32,
    pub padding: u32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Late {
    pub later: u32,
    pub stores: u32,
    pub padding: [u32; 2],
}
