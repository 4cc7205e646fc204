//! *Passes*: several steps for each load and store of the weights. `shaders/pass.wgsl` explains the kernel.

mod choosing;
mod coverage;
mod recording;
pub mod source;
#[cfg(test)]
mod tests;
mod tile;

pub use coverage::Coverage;
pub use recording::Passes;
pub use tile::Capacity;
