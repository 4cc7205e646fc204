//! The `gpu` back end: the lattice stays on the device, which also reduces E and decides when to stop.
//!
//! A [`plan`] cuts the job into shards, and a [`lattice`] holds their buffers. A [`kernel`] records the [`commands`]
//! that step them, and the [`executor`] runs those.
//!
//! The shaders need no optional feature, and allow for these facts:
//!
//! - A binding may hold only 128 MiB, and a grid dimension 65,535 workgroups.
//! - lavapipe silently ends a thread's loops after 65,535 turns, which limits K.
//! - A driver may fuse a product with a sum in one place and not another, so shaders write `fma` where a cut would
//!   show.
//! - Out-of-range reads differ between drivers, and DirectX 12 rejects a barrier after an early return.
//! - NaN and infinity may be optimised away, so blow-ups are found by size, and `exp` and `tanh` are clamped.
//! - Watchdogs kill long work, sometimes silently. So dispatches are bounded by the measured bandwidth, and the device
//!   counts its own steps. `CAW_MOST_WORK` overrides the bound, in updates, and `CAW_BANDWIDTH` the bytes a second.
//! - wgpu panics if a device is lost during a wait, so one module holds every wait.
//! - wgpu's `write_buffer` loses the device past the memory budget, so transfers use our own ring of mapped buffers.

mod abi;
pub mod adapter;
mod allotment;
mod bounds;
mod cache;
mod checking;
mod choice;
mod commands;
mod connection;
mod device;
mod disturbing;
mod drawing;
mod engine;
mod executor;
mod factored;
mod grouping;
mod halo;
mod kernel;
mod late_stores;
mod lattice;
mod listing;
mod measuring;
mod opening;
mod own_weight;
mod pacing;
mod passes;
mod pipeline;
mod plan;
mod recalling;
mod scheme;
mod setup;
mod single_steps;
mod source;
mod speed;
mod spilling;
pub mod stages;
mod staging;
mod stepper;
mod stepping;
mod stopwatch;
pub mod stream_limit;
pub mod streaming;
mod task;
#[cfg(test)]
pub mod tests;
mod transfers;
mod unseen;
mod walk;
mod window;

pub use connection::Connection;
pub use engine::Gpu;
pub use passes::Wishes;
pub use scheme::Scheme;
pub use setup::Setup;
pub use spilling::Spilling;
