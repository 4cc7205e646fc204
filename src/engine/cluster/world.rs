//! All the ranks of the job.

use caw_base::error::Error;
use mpi::{topology::SimpleCommunicator, traits::*};

pub fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

/// Ends the whole job, whose other ranks would otherwise wait for this one.
pub fn abort(error: &Error) -> ! {
    eprintln!("error: rank {}: {error}", world().rank());
    world().abort(1)
}
