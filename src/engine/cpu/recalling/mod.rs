//! Steps a memory on the CPU. The planes of a pixel share their window, so a step takes one box sum for each pattern:
//!
//! ```text
//! m_p(pixel) = box(sum over planes of d_p x)        s(cell) = sum over p of g_p(cell) m_p(pixel)
//! ```
//!
//! Vector lanes run across the patterns. A step reads each gain once.

mod descent;
mod engine;
mod overlaps;
mod step;
mod sums;
#[cfg(test)]
mod tests;
mod weighing;

pub use engine::Recalling;
