//! A memory: several patterns in one rule. `docs/memories.md` has the mathematics.

mod coding;
mod contents;
mod pages;
mod terms;
mod window;

pub use coding::{Coding, MOST_BITS, code_of_level, level_of_code};
pub use contents::{Facts, Memory, SETTLED};
pub use pages::Pages;
pub use terms::{GROUP, Gains, SignedTerms, scale_for};
pub use window::{STEEPNESS, Window};
