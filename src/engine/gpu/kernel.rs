//! A *kernel* is one way to step the lattice. It owns its shaders and buffers, and records commands.

use std::{ops::Range, sync::Arc};

use caw_base::error::Result;

use super::{
    abi::ROUND,
    commands::{Commands, Shader},
    device::Device,
    lattice::{Cursor, Lane, Lattice},
    plan::Plan,
    task::Task,
};
use crate::model::{Factors, Plane};

/// Steps whose statistics are finished together.
pub struct Round {
    pub task: Task,
    /// Counted from the start of the run.
    pub steps: Range<usize>,
    /// The terms of factored weights at the start of the run.
    pub rank: usize,
}

/// Says whether a job that holds so many bytes may take so many more.
pub type MayGrow<'a> = &'a dyn Fn(u128, u128) -> bool;

/// Only the first three methods are needed. The defaults suit weights that lie in the lattice's records.
pub trait Kernel: Send {
    /// As reports give it.
    fn name(&self) -> &'static str;

    /// Those of its usual round.
    fn shaders(&self, task: Task) -> Vec<Arc<Shader>>;

    /// The device memory that it takes beside the plan's.
    fn bytes(&self, _plan: &Plan) -> u128 {
        0
    }

    /// The steps of a round and their reduction. It moves the cursor past them.
    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, round: Round) -> Commands;

    /// Applies the corrections that wait in the records, if the cursor says that some do.
    fn settling(&self, _lattice: &Lattice, _cursor: &mut Cursor) -> Commands {
        Commands::default()
    }

    /// The steps that it takes for each load of the weights.
    fn steps_per_pass(&self) -> usize {
        1
    }

    /// The steps of learning that it takes for each store of the weights, where it loads them in every step.
    fn steps_per_store(&self) -> usize {
        1
    }

    /// The shortest round that runs at full speed.
    fn steps_together(&self) -> usize {
        self.steps_per_pass().max(self.steps_per_store())
    }

    fn longest_round(&self) -> usize {
        ROUND
    }

    /// Where a plane lies now.
    fn lane<'a>(&'a self, lattice: &'a Lattice, cursor: &Cursor, plane: Plane) -> Lane<'a> {
        lattice.lane(plane, cursor)
    }

    /// Hears that the host writes a plane.
    fn note_write(&mut self, _plane: Plane) {}

    /// Makes the planes that the host wrote ready for a run. `outside` overrides the fixed boundaries.
    fn preparation(
        &mut self,
        _lattice: &Lattice,
        _cursor: &Cursor,
        _factors: Factors,
        _outside: Option<f64>,
    ) -> Commands {
        Commands::default()
    }

    /// The terms of factored weights that it has room for.
    fn capacity(&self) -> usize {
        usize::MAX
    }

    /// Takes the memory for so many terms, as far as it can.
    fn reserve(
        &mut self,
        _terms: usize,
        _device: &Device,
        _lattice: &Lattice,
        _may_grow: MayGrow<'_>,
    ) -> Result<()> {
        Ok(())
    }

    /// Goes back to an earlier capacity.
    fn shrink_to(&mut self, _capacity: usize) {}
}
