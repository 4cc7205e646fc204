//! *Passes*: several steps for each load and store of the weights. `shaders/pass.wgsl` explains the kernel.

mod capacity;
mod costs;
mod coverage;
mod kernel;
mod search;
mod shape;
pub mod source;
#[cfg(test)]
pub mod tests;

pub use capacity::Capacity;
pub use costs::Costs;
pub use coverage::Coverage;
pub use kernel::Passes;
pub use shape::Wishes;
