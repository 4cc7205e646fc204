//! How this process was started: alone, or as one rank of an MPI job.

#[cfg(feature = "mpi")]
use super::cluster::Rank;
use caw_base::{
    cancel::Cancel,
    error::{Result, require},
};

use super::{Compute, Session};

/// The variables in which Open MPI, MPICH and `srun` give the number of ranks.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
/// The variables in which launchers give this process's rank.
const RANK_VARIABLES: [&str; 3] = ["PMIX_RANK", "PMI_RANK", "SLURM_PROCID"];
/// Set to 1, this says that the processes of a launcher are meant to run jobs of their own.
const INDEPENDENT: &str = "CAW_INDEPENDENT";

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// How this process was started: alone, or as one rank of an MPI job, which needs the `mpi` feature.
///
/// Every rank joins and finishes. In between, the first runs tasks, one at a time, and must drop what they return.
/// Learning, relaxing and simulating then use all the ranks.
///
/// ```
/// use caw_gpu::{Cancel, Compute, Job, Launch, learn};
///
/// let launch = Launch::join();
/// if launch.is_first() {
///     let session = launch.session(&Compute::default())?;
///     let report = learn::report(learn::Request::new(Job::new(&[1000])), &session, &mut ())?;
///     assert_eq!(report.placement.ranks, launch.ranks());
/// }
/// launch.finish(&Cancel::default());
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub struct Launch {
    rank: Option<Rank>,
}

/// Without MPI, no process is a rank.
#[cfg(not(feature = "mpi"))]
enum Rank {}

#[cfg(not(feature = "mpi"))]
impl Rank {
    fn join() -> Option<Self> {
        None
    }

    fn is_first(&self) -> bool {
        match *self {}
    }

    fn ranks(&self) -> usize {
        match *self {}
    }

    fn session(&self, _: &Compute) -> Result<Session> {
        match *self {}
    }

    fn finish(self, _: &Cancel) {}
}

impl Launch {
    /// Joins the other ranks. Starting MPI takes a while, so a process that no launcher started leaves it alone.
    pub fn join() -> Self {
        let offers_mpi = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"]
            .into_iter()
            .any(|name| variable(name).is_some());
        Self { rank: (offers_mpi && !is_independent()).then(Rank::join).flatten() }
    }

    /// Whether this process runs the tasks.
    pub fn is_first(&self) -> bool {
        self.rank.as_ref().is_none_or(Rank::is_first)
    }

    /// How many processes have joined.
    pub fn ranks(&self) -> usize {
        self.rank.as_ref().map_or(1, Rank::ranks)
    }

    /// A session over all ranks. Refuses if a launcher has started copies of this process that have not joined.
    pub fn session(&self, compute: &Compute) -> Result<Session> {
        let copies = copies();
        let (cause, fix) = match cfg!(feature = "mpi") {
            true => ("the launcher did not join its processes by MPI", "use mpirun or `srun --mpi=pmix`"),
            false => ("this build has no MPI", "build it with `--features mpi`"),
        };
        require!(
            copies <= 1 || self.ranks() > 1 || is_independent(),
            "{cause}, so {copies} copies of the job would write the same files; {fix}, start one process, or set \
             {INDEPENDENT}=1 if each has a job of its own"
        );
        self.rank.as_ref().map_or_else(|| Session::new(compute), |rank| rank.session(compute))
    }

    /// The first rank dismisses the others. They serve it until then, and pass on a cancellation of their own.
    pub fn finish(self, cancel: &Cancel) {
        self.rank.into_iter().for_each(|rank| rank.finish(cancel));
    }
}

fn is_independent() -> bool {
    variable(INDEPENDENT).as_deref() == Some("1")
}

/// How many processes a launcher has started, at least.
fn copies() -> usize {
    let number = |name: &str| variable(name)?.parse::<usize>().ok();
    // A batch script has SLURM_NTASKS too, and is one process. Only a step runs that many.
    let is_step =
        variable("PMIX_RANK").is_some() || number("SLURM_STEP_ID").is_some_and(|step| step < 1 << 31);
    let size = SIZE_VARIABLES.into_iter().chain(is_step.then_some("SLURM_NTASKS")).find_map(number);
    size.unwrap_or_else(|| {
        RANK_VARIABLES.into_iter().find_map(number).map_or(1, |rank| rank.saturating_add(1))
    })
}
