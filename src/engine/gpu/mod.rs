//! The `gpu` back end: the lattice stays on the device, which also reduces E and decides when to stop.
//!
//! A [`plan`] cuts the job into shards, and a [`lattice`] holds their buffers. A [`kernel`] records the [`commands`]
//! that step them, and the [`executor`] runs those.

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
