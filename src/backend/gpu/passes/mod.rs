//! *Passes*: several steps for each load and store of the weights. `shaders/pass.wgsl` explains the kernel.

mod coverage;
mod kernel;
pub mod source;
#[cfg(test)]
mod tests;
mod tile;

pub use coverage::Coverage;
pub use kernel::Passes;
pub use tile::Capacity;
