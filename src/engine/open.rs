//! Opens an engine in this process, or across the ranks of an MPI job.

use caw_base::{error::Result, room::Room};

use super::{
    Session, Spec,
    demand::Demand,
    select::{Opened, Seat, open_here},
};

/// Opens an engine that is expected to take about so many steps.
pub fn open(spec: &Spec, steps: usize, session: &Session) -> Result<Opened> {
    #[cfg(feature = "mpi")]
    if session.spans_ranks {
        return super::cluster::Cluster::open(spec, steps, session);
    }
    let demand = Demand::new(spec, steps, 1);
    open_here(spec, demand, session, Seat { local_rank: 0, room: Room::ALONE })
}
