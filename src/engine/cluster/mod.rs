//! One lattice across the ranks of an MPI job.
//!
//! Rank 0 runs the program with a [`Cluster`] as its engine. That broadcasts each call as a command, which all
//! ranks, itself included, carry out on their own slabs.

mod command;
mod leader;
mod member;
mod partition;
mod rank;
mod world;

pub use leader::Cluster;
pub use rank::Rank;
