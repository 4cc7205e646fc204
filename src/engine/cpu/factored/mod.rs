//! Factored weights on the CPU. A step takes one box sum for each term, whatever the radius:
//!
//! ```text
//! s(i) = c box(x)(i) + sum over j of g_j(i) box(x_j x)(i)
//! ```
//!
//! Each term has planes of its own, so a step reads every number once and in order.

mod boxes;
mod conclude;
mod engine;
mod passes;
mod terms;

pub use engine::Factored;
