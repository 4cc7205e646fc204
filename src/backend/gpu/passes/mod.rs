//! *Passes*: several steps for each load and store of the weights. `shaders/pass.wgsl` explains the kernel.

mod coverage;
mod kernel;
pub mod source;
mod strip;
#[cfg(test)]
mod tests;

pub use coverage::Coverage;
pub use kernel::Passes;
pub use strip::Capacity;
