//! The back ends, behind one trait. Each keeps its lattice resident and advances it many steps at a time.

mod box_sum;
pub mod check;
#[cfg(feature = "mpi")]
pub mod cluster;
mod compute;
pub mod conformance;
pub mod cpu;
mod demand;
mod disturbance;
#[cfg(test)]
mod disturbance_tests;
mod draws;
pub mod gpu;
mod interface;
mod launch;
mod layout;
mod mode;
mod open;
pub mod padded;
pub mod parallel;
mod reference;
mod select;
mod session;
mod simd;
mod slab;
mod spec;
mod staged;
mod stats;
#[cfg(test)]
mod tests;
mod threads;

pub use box_sum::BoxSum;
pub use compute::{Backend, Compute};
pub use disturbance::Disturbance;
use disturbance::Lots;
pub use draws::Key;
use interface::copy_in;
pub use interface::{
    Engine, Later, Placement, Profile, Queue, READ_ALONE, copy_plane, in_strides, out_of_room,
};
pub use launch::Launch;
pub use mode::Mode;
pub use open::open;
pub use select::{Opened, open_gpu};
pub use session::Session;
pub use simd::Simd;
use spec::TINY;
pub use spec::{DOMINANCE, Learner, NO_TARGET, Spec};
pub use staged::no_weights;
pub use stats::{BLOW_UP, LARGEST_CHANGE, LARGEST_SUM, Misses, Stats, Stop};
