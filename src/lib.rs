//! Finds the rules of cellular automata with weights (CAW; Kou et al., arXiv 2209.12434).
//!
//! Every cell of a lattice has its own weights over its neighbourhood. A delta rule corrects them until the
//! lattice relaxes to a target pattern. Describe a [`Job`], start it where [`Compute`] says, and drive the
//! [`Automaton`] that comes back:
//!
//! ```
//! use caw_gpu::{Compute, Field, Job, Status};
//!
//! let mut job = Job::new(&[10_000]);
//! job.radius = vec![20];
//! let mut automaton = job.start(&Compute::default())?;
//! assert_eq!(automaton.learn()?.status, Status::Converged);
//!
//! // The frozen rule regrows the target from noise.
//! let relaxed = automaton.relax(&Field::Random(0.0, 1.0), 100)?;
//! assert!(relaxed.max_error.is_some_and(|error| error < 0.02));
//! # Ok::<(), caw_gpu::Error>(())
//! ```

mod automaton;
mod backend;
mod bench;
mod cli;
mod error;
mod fit;
mod interrupt;
mod io;
mod learn;
mod memory;
mod model;
mod paper;
mod render;
mod simulate;
mod verify;

pub use backend::{Backend, Compute};
#[doc(hidden)]
pub use cli::main as program_main;
pub use error::{Error, ErrorKind, Result};
pub use learn::{Automaton, Job, Learned, Method, Relaxed, Status};
pub use model::{Array, Boundary, Field, Neighborhood};
