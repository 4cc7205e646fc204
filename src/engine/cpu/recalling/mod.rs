//! Steps a memory on the CPU. The planes of a pixel share their window, so a step takes one box sum for each pattern:
//!
//! ```text
//! m_p(pixel) = box(sum over planes of d_p x)        s(cell) = sum over p of g_p(cell) m_p(pixel)
//! ```
//!
//! Vector lanes run across the patterns. A step reads each gain once, and that sets its pace.

mod engine;
mod step;
mod sums;

pub use engine::Recalling;
