//! Steps a memory that has lost some weights. Each cell loses its own, so no box sum serves, and every weight counts.
//!
//! Only a bit is held for each. A weight is the sum of its cell's gains, with a neighbour's signs in the patterns. So
//! a step looks weights up, by those signs, in small tables of such sums. That is quicker than loading them would be.

mod blocks;
mod engine;
mod losses;
mod sums;

pub use engine::Thinned;
