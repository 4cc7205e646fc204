//! This process's part in an MPI job.

use std::{collections::BTreeMap, mem::ManuallyDrop};

use caw_base::{cancel::Cancel, error::Result};
use mpi::{environment::Universe, traits::*};

use super::{command::Command, member::Member, world::world};
use crate::engine::{Compute, Session};

pub struct Rank {
    /// A panic must not finalise MPI, which would wait for the other ranks.
    universe: ManuallyDrop<Universe>,
    ranks_on_this_machine: usize,
}

impl Rank {
    pub fn join() -> Option<Self> {
        // A session's threads make the calls, one at a time.
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized)?;
        let ranks_on_this_machine = world().split_shared(0).size() as usize;
        Some(Self { universe: ManuallyDrop::new(universe), ranks_on_this_machine })
    }

    pub fn is_first(&self) -> bool {
        world().rank() == 0
    }

    pub fn ranks(&self) -> usize {
        world().size() as usize
    }

    /// The ranks of one machine divide its processors, unless the launcher has bound them more tightly.
    pub fn session(&self, compute: &Compute) -> Result<Session> {
        let cpus = sysinfo::RefreshKind::nothing().with_cpu(sysinfo::CpuRefreshKind::nothing());
        let share = sysinfo::System::new_with_specifics(cpus).cpus().len() / self.ranks_on_this_machine;
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let mut session = Session::with_default_threads(compute, Some(share.clamp(1, allowed)))?;
        session.spans_ranks = self.ranks() > 1;
        Ok(session)
    }

    /// Rank 0 dismisses the others, which serve until then.
    pub fn finish(self, cancel: &Cancel) {
        if self.is_first() {
            Command::Exit.broadcast(0);
        } else {
            self.serve(cancel);
        }
        drop(ManuallyDrop::into_inner(self.universe));
    }

    fn serve(&self, cancel: &Cancel) {
        let mut members = BTreeMap::new();
        loop {
            match Command::receive() {
                (_, Command::Exit) => return,
                (number, Command::Open(description, demand, compute)) => {
                    let session = self
                        .session(&compute)
                        .and_then(|session| session.cancelled_by(cancel).with_threads());
                    let job = description.spec().and_then(|spec| Ok((spec, session?)));
                    // Rank 0 reports a failure.
                    members.extend(Member::open(job, demand).ok().map(|member| (number, member)));
                }
                (number, Command::Close) => drop(members.remove(&number)),
                (number, command) => {
                    if let Some(member) = members.get_mut(&number) {
                        member.session().run(|| member.execute(&command, &[], &mut []));
                    }
                }
            }
        }
    }
}
