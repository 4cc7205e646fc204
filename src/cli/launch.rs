//! How this process was started: alone, or as one rank of an MPI job.

#[cfg(feature = "mpi")]
use crate::backend::cluster::{self, Rank};
use crate::{
    backend::Compute,
    error::{Result, bad_input, require},
};

/// The variables in which Open MPI and MPICH give the number of ranks.
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

pub struct Launch {
    #[cfg(feature = "mpi")]
    rank: Option<Rank>,
}

#[cfg(feature = "mpi")]
impl Launch {
    /// Starting MPI takes a while, so a process that no launcher started leaves it alone.
    pub fn join() -> Self {
        let launched =
            SIZE_VARIABLES.iter().chain(&["PMIX_RANK"]).any(|name| std::env::var_os(name).is_some());
        Self { rank: launched.then(Rank::join).flatten() }
    }

    pub fn reports(&self) -> bool {
        self.rank.as_ref().is_none_or(Rank::is_first)
    }

    pub fn check(&self, distributes: bool) -> Result<()> {
        require!(
            distributes || !cluster::leads(),
            "only run, relax and simulate use several ranks; start this command without mpirun"
        );
        Ok(())
    }

    /// The ranks of one machine divide its processors, unless the launcher has bound them more tightly.
    fn default_threads(&self) -> Option<usize> {
        let ranks = self.rank.as_ref()?.on_this_machine;
        let cpus = sysinfo::RefreshKind::nothing().with_cpu(sysinfo::CpuRefreshKind::nothing());
        let share = sysinfo::System::new_with_specifics(cpus).cpus().len() / ranks;
        Some(share.clamp(1, std::thread::available_parallelism().ok()?.get()))
    }

    pub fn finish(self) {
        self.rank.into_iter().for_each(Rank::finish);
    }
}

#[cfg(not(feature = "mpi"))]
impl Launch {
    pub fn join() -> Self {
        Self {}
    }

    pub fn reports(&self) -> bool {
        true
    }

    pub fn check(&self, _distributes: bool) -> Result<()> {
        refuse_copies(|name| std::env::var(name).ok())
    }

    fn default_threads(&self) -> Option<usize> {
        None
    }

    pub fn finish(self) {}
}

impl Launch {
    /// Sizes the one pool that all parallel work shares.
    pub fn start_threads(&self, compute: &Compute) -> Result<()> {
        compute.check()?;
        let threads = compute.threads.or_else(|| self.default_threads()).unwrap_or(0);
        // As a member of the pool, this thread hands out work without going to sleep.
        let started =
            rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
        started.map_err(|error| bad_input!("cannot start the threads ({error}); lower --threads"))
    }
}

#[cfg(any(test, not(feature = "mpi")))]
fn refuse_copies(variable: impl Fn(&str) -> Option<String>) -> Result<()> {
    let ranks = SIZE_VARIABLES.iter().find_map(|name| variable(name)?.parse().ok()).unwrap_or(1usize);
    require!(
        ranks <= 1,
        "this build has no MPI, so mpirun would run {ranks} copies of the job; build it with `--features mpi`, or start it without mpirun"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_several_ranks_are_refused_without_mpi() {
        let under = |set: &str, ranks: &str| refuse_copies(|name| (name == set).then(|| ranks.to_owned()));
        assert!(under("OMPI_COMM_WORLD_SIZE", "4").unwrap_err().to_string().contains("4 copies"));
        assert!(under("PMI_SIZE", "2").is_err());
        assert!(under("OMPI_COMM_WORLD_SIZE", "1").is_ok() && under("OTHER", "4").is_ok());
    }
}
