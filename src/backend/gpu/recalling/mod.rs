//! Steps a memory on a GPU, with the arithmetic that `cpu/recalling` describes.
//!
//! To fit its buffers, the pixels are cut into *bands* and the patterns into *groups*. Neither cut changes a bit.

mod buffers;
mod engine;
mod shaders;

pub use engine::Recalling;
#[cfg(test)]
pub use shaders::Shaders;
