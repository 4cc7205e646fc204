//! *Late stores* keep several corrections waiting, so that only some steps write the weights.
//!
//! Each step loads the stale weights, and applies the waiting corrections in order. That is the arithmetic of single
//! steps. A round always ends with a store, which leaves the lattice as single steps would.

mod kernel;
#[cfg(test)]
mod tests;

#[cfg(test)]
pub use kernel::source;
pub use kernel::{LateStores, bytes, cost, steps_that_fit};
