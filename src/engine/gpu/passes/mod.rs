//! *Passes*: several steps for each load and store of the weights. `shaders/pass.wgsl` explains the kernel.
//!
//! NVIDIA's compiler shapes these shaders. naga's index clamps make a strip spill, so on Vulkan they are off where
//! indices are in range by construction. Reloaded vectors spill too, so a strip's threads take one cell each. Loads on
//! two branches wait for each other, so each shard has copies of the records around it. Turning off robust buffer
//! access gains nothing, nor does staging rows in workgroup memory.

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
