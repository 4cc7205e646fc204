//! The kernel of a memory, with the arithmetic that `cpu/recalling` describes.
//!
//! Its lattice is a plain line of all the cells, with no halo, and each shard holds whole pixels. The patterns are cut
//! into *groups*. Neither cut changes a bit.

mod cut;
mod kernel;
mod shaders;
mod terms;
#[cfg(test)]
mod tests;

pub use cut::Cut;
pub use kernel::Memory;
#[cfg(test)]
pub use shaders::Shaders;
pub use terms::Terms;
